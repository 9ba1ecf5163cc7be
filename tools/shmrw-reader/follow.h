/* shmrw-reader --follow */
#ifndef READER_FOLLOW_H
#define READER_FOLLOW_H

#include "../common/hold.h"

/* Prints the value whenever it differs, until that fails. Ends the hold, and returns the status. */
int follow_value(struct hold *hold);

#endif
