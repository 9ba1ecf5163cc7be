/*
 * What tools that run under one another must know of each other.
 *
 * One that runs under a hold of the same lock would wait for a command that waits for it. Under a
 * hold of another lock, its command works on what both locks guard: it must learn of the outer
 * mark, and its death must leave one there too. Only a hold that is still in force counts, so a
 * daemon that outlives its tool is under none.
 */
#ifndef TOOLS_NESTING_H
#define TOOLS_NESTING_H

#include <shmrw.h>
#include <stdbool.h>
#include <stdint.h>
#include <sys/types.h>

/*
 * Adds a shared slot's token to the command's environment, with the name of its lock if that is
 * marked, or else NULL. Returns 0 or an errno value.
 */
int nesting_declare(uint32_t token, const char *marked_name);

/*
 * Whether another process has the token in its environment, as far as the caller may read that.
 * Sets `unsure` if an exec or an exit has cut the reading short.
 */
bool nesting_inherited_by(pid_t pid, uint32_t token, bool *unsure);

/* Returns 0, or if this process is nested says so and returns the status. `lock` may be NULL. */
int nesting_check(const char *name, const shmrw_t *lock);

/* Whether a tool around this one holds a lock that is marked. */
bool nesting_under_mark(void);

/* Tells the next tool around this one, when this one exits, that a signal killed the command. */
void nesting_report_death(void);

/* Whether an orphan that ended with this status of waitpid was such a report. */
bool nesting_is_report(int wait_status);

#endif
