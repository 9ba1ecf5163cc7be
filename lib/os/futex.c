#include "os/futex.h"

#include "os/clock.h"

#include <limits.h>
#include <sys/syscall.h>
#include <unistd.h>

/* From <linux/futex.h>, which musl-gcc cannot include. */
enum { FUTEX_OP_WAIT = 0, FUTEX_OP_WAKE = 1 };

/* SYS_futex takes a time as two of the kernel's longs, even where time_t is wider. A span fits. */
#ifdef __x86_64__ /* x32 too */
typedef int64_t futex_time;
#else
typedef long futex_time;
#endif

/* Where a sandbox denies the call, a sleeper polls this often. */
#define POLL_WITHOUT_FUTEX (4 * MILLISECOND)

void futex_wait(_Atomic uint32_t *word, uint32_t expected, int64_t until)
{
    const int64_t left = until - clock_now();
    if (left <= 0)
        return;
    const futex_time span[2] = {(futex_time)(left / SECOND), (futex_time)(left % SECOND)};
    if (syscall(SYS_futex, word, FUTEX_OP_WAIT, expected, span) != 0 && errno != EAGAIN &&
        errno != ETIMEDOUT && errno != EINTR)
        clock_pause(clock_earlier(left, POLL_WITHOUT_FUTEX));
}

void futex_wake_all(_Atomic uint32_t *word)
{
    const int callers_errno = errno;
    syscall(SYS_futex, word, FUTEX_OP_WAKE, INT_MAX);
    errno = callers_errno;
}
