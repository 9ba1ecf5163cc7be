/*
 * The calls under test, and what other processes do around them. A script is a string of roles (see
 * role.h) and commands. Each role starts a process, which runs as far as it can before the script
 * continues. The commands are:
 *
 *     (w)   the victim, here in role w, prepares for its call
 *     !     the victim is killed or resumed; then somebody must get the lock, if anybody wants it
 *     -     the holders unlock
 *     k     the latest process is killed
 *     I     the victim gets a signal, whose handler interrupts its handle
 *     i     a handle is opened for later processes to inherit
 */
#ifndef STEP_CASES_H
#define STEP_CASES_H

#include <stdbool.h>
#include <stddef.h>

struct test_case {
    const char *name;
    const char *setup;                /* runs before the victim's call */
    const char *unblock;              /* runs when the victim has waited for a while */
    const char *const *continuations; /* one runs while it is stopped; NULL ends them */
    unsigned stores;                  /* the call changes shared memory at least this often */
    unsigned system_calls;            /* and makes at least this many system calls */
    bool is_short;                    /* so the suite stops it at every instruction */

    bool futex; /* waiters sleep on futexes, and not on wake semaphores */
    bool fails; /* if undisturbed, the call gives up */
};

extern const struct test_case test_cases[];
extern const size_t test_case_count;

/* Whether its name begins with `group`. */
bool case_in_group(const struct test_case *test_case, const char *group);

bool case_uses_semaphore(const struct test_case *test_case);

/* The roles of these two groups act on a stripe, and on a lock with no name. */
bool case_uses_stripe(const struct test_case *test_case);
bool case_is_anonymous(const struct test_case *test_case);

/* Whether the victim makes a call that release 1.0 lacks. */
bool case_needs_new_victim(const struct test_case *test_case);

/* Whether others sleep in a way that release 1.0 does not wake, and so look for themselves. */
bool case_has_new_sleeper(const struct test_case *test_case);

#endif
