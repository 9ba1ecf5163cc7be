/* Printing the value. A function that returns an int returns 0, or reports and returns the status.
 */
#ifndef READER_PRINT_H
#define READER_PRINT_H

#include "../common/hold.h"

/* A private copy of the value, so that a slow pipe does not hold the lock. */
struct copy {
    char *bytes; /* has room for one byte more; the caller frees it */
    size_t size;
};

/* Call under the lock. */
int copy_value(const struct hold *hold, struct copy *copy);

/* Writes all the bytes to standard output. */
int write_out(const char *name, const char *bytes, size_t size);

/* Prints the value once, and ends the hold. */
int print_value(struct hold *hold);

#endif
