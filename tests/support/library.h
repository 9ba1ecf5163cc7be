/*
 * Calls through a table, so that the processes of one test can use different releases. The earlier
 * one is loaded from $EARLIER_RELEASE/build: see tests/compatibility/rules.mk. Each release has its
 * own code and private state, as in a statically linked program, so a handle works only with the
 * one that opened it.
 */
#ifndef TESTS_LIBRARY_H
#define TESTS_LIBRARY_H

#include <shmrw.h>
#include <stdbool.h>

/* The functions of release 1.0, and those that 1.1 added. Later ones are called directly. */
#define FUNCTIONS_OF_1_0(each)                                                                     \
    each(open) each(close) each(unlink) each(rdlock) each(wrlock) each(tryrdlock) each(trywrlock)  \
        each(rdlock_for) each(wrlock_for) each(downgrade) each(unlock) each(consistent) each(data) \
            each(load) each(store) each(status) each(sem_open) each(sem_close) each(sem_unlink)    \
                each(sem_wait) each(sem_trywait) each(sem_wait_for) each(sem_post) each(sem_value)
#define FUNCTIONS_OF_1_1(each)                                                                     \
    each(interrupt) each(rdlock_limit) each(sem_interrupt) each(upgrade) each(wait_change)

/* NOLINTNEXTLINE(bugprone-macro-parentheses): the argument is a member's name */
#define LIBRARY_MEMBER(name) __typeof__(shmrw_##name) *name;

struct library {
    FUNCTIONS_OF_1_0(LIBRARY_MEMBER)
    FUNCTIONS_OF_1_1(LIBRARY_MEMBER) /* NULL in release 1.0 */
};

/* That release also lacks SHMRW_THREADS, and wakes only those who sleep on a semaphore. */
static inline bool is_release_1_0(const struct library *release)
{
    return !release->upgrade;
}

extern const struct library this_release;

/* The first call loads it. Call before forking, if all children need the same addresses. */
const struct library *earlier_release(void);

/* The release that this process uses. It starts as this_release. */
extern const struct library *library;

#endif
