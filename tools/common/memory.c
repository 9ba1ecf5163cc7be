#include "memory.h"

#include "message.h"

#include <errno.h>
#include <stdbool.h>
#include <stdlib.h>

void *or_exit(void *allocated)
{
    if (!allocated)
        exit(fail_with(NULL, ENOMEM));
    return allocated;
}

void *new_array(size_t count, size_t size)
{
    return or_exit(calloc(count ? count : 1, size));
}

/* The room doubles whenever the count reaches a power of two. */
void *grow_array(void *array, size_t count, size_t size)
{
    const bool full = (count & (count - 1)) == 0;
    return full ? or_exit(reallocarray(array, count ? 2 * count : 1, size)) : array;
}
