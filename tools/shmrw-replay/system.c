#include "system.h"

#include "../common/message.h"

#include <errno.h>
#include <stdlib.h>
#include <unistd.h>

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
