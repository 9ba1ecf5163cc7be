/*
 * A tool that runs under a hold of the same lock would wait for a command that waits for it. Only a
 * hold that is still in force counts, so a daemon that outlives its tool can take the lock again.
 */
#ifndef TOOLS_NESTING_H
#define TOOLS_NESTING_H

#include <shmrw.h>
#include <stdbool.h>
#include <stdint.h>
#include <sys/types.h>

/* Adds a shared slot's token to the command's environment. Returns 0 or an errno value. */
int nesting_declare(uint32_t token);

/* Whether another process has the token in its environment, as far as the caller may read that. */
bool nesting_inherited_by(pid_t pid, uint32_t token);

/* Returns 0, or if this process is nested says so and returns the exit status. `lock` may be NULL.
 */
int nesting_check(const char *name, const shmrw_t *lock);

#endif
