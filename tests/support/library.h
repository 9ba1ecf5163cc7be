/*
 * Calls through a table, so that the processes of one test can use different releases. Release 1 is
 * loaded from $RELEASE_1/build: see tests/compatibility/rules.mk. Each release has its own code and
 * private state, as in a statically linked program, so a handle works only with the one that opened
 * it.
 */
#ifndef TESTS_LIBRARY_H
#define TESTS_LIBRARY_H

#include <shmrw.h>

/* The functions of release 1. Later ones are called directly. */
#define RELEASE_1_FUNCTIONS(each)                                                                  \
    each(open) each(close) each(unlink) each(rdlock) each(wrlock) each(tryrdlock) each(trywrlock)  \
        each(rdlock_for) each(wrlock_for) each(downgrade) each(unlock) each(consistent) each(data) \
            each(load) each(store) each(status) each(sem_open) each(sem_close) each(sem_unlink)    \
                each(sem_wait) each(sem_trywait) each(sem_wait_for) each(sem_post) each(sem_value)

/* NOLINTNEXTLINE(bugprone-macro-parentheses): the argument is a member's name */
#define LIBRARY_MEMBER(name) __typeof__(shmrw_##name) *name;

struct library {
    RELEASE_1_FUNCTIONS(LIBRARY_MEMBER)
};

extern const struct library this_release;

/* Loads it on the first call. Call before forking, if addresses must be the same in all children.
 */
const struct library *release_1(void);

/* The release that this process uses. It starts as this_release. */
extern const struct library *library;

#endif
