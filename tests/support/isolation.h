/* Other users, and namespaces of a test's own. All of this needs root. */
#ifndef TESTS_ISOLATION_H
#define TESTS_ISOLATION_H

#include "actor.h"

/* Numbers that need no account. Each user's group has the same number as the user. */
enum { USER_A = 65531, USER_B = 65532, OUTSIDER = 65533, TEAM = 65530 /* group of A and B */ };

/* In a child of fork_child: switches to that user permanently, with the umask 077. */
void become_user(uid_t user);

/* Opens the lock under test as that user, in a process that then ends. Gives the result. */
int open_as_user(uid_t user, int flags, const struct shmrw_options *options);

/* An actor with no handle yet, that runs as that user. */
struct actor *actor_of_user(uid_t user);

/* An actor with a handle, that is process 1 of a new pid namespace. */
struct actor *actor_in_pid_namespace(void);

/* Gives the process an empty /dev/shm of this size, and an empty System V namespace. */
void enter_private_shm(size_t size);

/* Replaces what a file holds, such as a setting in /proc/sys. */
__attribute__((format(printf, 2, 3))) void write_setting(const char *path, const char *format, ...);

#endif
