#ifndef WRITER_UPDATE_H
#define WRITER_UPDATE_H

#include "../common/hold.h"

/* Under the write lock, passes the value through the request's command. Returns the exit status. */
int update_value(struct hold *hold);

#endif
