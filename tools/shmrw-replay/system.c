#include "system.h"

#include "../common/message.h"

#include <errno.h>
#include <stdlib.h>
#include <time.h>
#include <unistd.h>

int64_t now(void)
{
    struct timespec time = {0};
    clock_gettime(CLOCK_MONOTONIC, &time);
    return time.tv_sec * SECOND + time.tv_nsec;
}

pid_t fork_or_fail(void)
{
    const pid_t child = fork();
    if (child < 0)
        give_up(NULL, errno);
    return child;
}

void give_up(const char *name, int error)
{
    exit(fail_with(name, error));
}
