/* Allocation that cannot fail: out of memory, it says so and exits. */
#ifndef TOOLS_MEMORY_H
#define TOOLS_MEMORY_H

#include <stddef.h>

/* Passes on what an allocating call returned, unless that is NULL. */
void *or_exit(void *allocated);

/* An array of zeros, which may be empty. */
void *new_array(size_t count, size_t size);

/* Makes room for one more element. The array starts as NULL, and grows only through this call. */
void *grow_array(void *array, size_t count, size_t size);

#endif
