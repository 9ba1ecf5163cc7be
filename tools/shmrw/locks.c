#include "locks.h"

#include "../common/memory.h"
#include "../common/message.h"
#include "../common/name.h"
#include "api/tools.h"

#include <dirent.h>
#include <errno.h>
#include <fnmatch.h>
#include <stdlib.h>
#include <string.h>

#define PREFIX_LENGTH (sizeof SHMRW_FILE_PREFIX - 1)

static bool names_a_lock(const char *file)
{
    const size_t length = strlen(file);
    return length > PREFIX_LENGTH && length <= PREFIX_LENGTH + SHMRW_NAME_MAX &&
           strncmp(file, SHMRW_FILE_PREFIX, PREFIX_LENGTH) == 0;
}

static int compare_names(const void *left, const void *right)
{
    return strcmp(((const struct lock *)left)->name, ((const struct lock *)right)->name);
}

static void add_lock(struct locks *locks, struct lock lock)
{
    locks->each = grow_array(locks->each, locks->count, sizeof *locks->each);
    locks->each[locks->count++] = lock;
}

/* Adds all but `except`, which may be empty. Returns 0 or an errno value. */
static int add_names(struct locks *locks, const char *except)
{
    DIR *directory = opendir(SHMRW_DIRECTORY);
    if (!directory)
        return errno == ENOENT ? ENOTSUP : errno;
    errno = 0;
    for (const struct dirent *entry; (entry = readdir(directory)); errno = 0)
        if (names_a_lock(entry->d_name) && strcmp(entry->d_name + PREFIX_LENGTH, except) != 0)
            add_lock(locks, (struct lock){.name = or_exit(strdup(entry->d_name + PREFIX_LENGTH))});
    const int error = errno;
    closedir(directory);
    if (locks->count > 0)
        qsort(locks->each, locks->count, sizeof *locks->each, compare_names);
    return error;
}

static bool matches(char *const patterns[], const char *name)
{
    for (char *const *pattern = patterns; *pattern; pattern++)
        if (fnmatch(*pattern + (**pattern == '/'), name, 0) == 0)
            return true;
    return !*patterns;
}

int locks_list(struct locks *locks, char *const patterns[])
{
    *locks = (struct locks){0};
    for (char *const *pattern = patterns; *pattern; pattern++)
        if (!name_check(*pattern))
            return STATUS_USAGE;
    const int error = add_names(locks, "");
    for (size_t i = 0; i < locks->count; i++)
        locks->each[i].wanted = matches(patterns, locks->each[i].name);
    if (error)
        locks_free(locks);
    return error ? fail_with(SHMRW_DIRECTORY, error) : 0;
}

void locks_list_around(struct locks *locks, struct lock lock)
{
    *locks = (struct locks){0};
    add_lock(locks, lock);
    if (lock_has_waiters(&lock))
        add_names(locks, lock.name);
}

void locks_read(struct locks *locks)
{
    bool awaited = false;
    for (struct lock *lock = locks->each; lock < locks->each + locks->count; lock++) {
        if (lock->wanted && !lock->status.snapshot)
            lock_read(lock);
        awaited |= lock_has_waiters(lock);
    }
    for (size_t i = 0; awaited && i < locks->count; i++)
        if (!locks->each[i].wanted)
            lock_read(&locks->each[i]);
}

void locks_free(struct locks *locks)
{
    for (size_t i = 0; i < locks->count; i++) {
        lock_forget(&locks->each[i]);
        free(locks->each[i].name);
    }
    free(locks->each);
    *locks = (struct locks){0};
}

int lock_read(struct lock *lock)
{
    lock->error = shmrw_tool_status(&lock->status, lock->name);
    return lock->error;
}

void lock_forget(struct lock *lock)
{
    free(lock->status.snapshot);
    free(lock->status.members);
    lock->status = (struct shmrw_tool_status){0};
}

bool lock_has_waiters(const struct lock *lock)
{
    const struct shmrw_snapshot *snapshot = lock->status.snapshot;
    if (!snapshot || snapshot->flags & SHMRW_IS_SEMAPHORE)
        return false;
    for (unsigned i = 0; i < snapshot->queue_length; i++)
        if (!(snapshot->queue[i].flags & (SHMRW_IS_HOLDING | SHMRW_IS_DEAD)))
            return true;
    return false;
}
