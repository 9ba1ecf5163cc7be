#include "locks.h"

#include "api/tool_calls.h"
#include "memory.h"

#include <dirent.h>
#include <errno.h>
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

int locks_list(struct locks *locks)
{
    *locks = (struct locks){0};
    DIR *directory = opendir(SHMRW_DIRECTORY);
    if (!directory)
        return errno == ENOENT ? ENOTSUP : errno;
    errno = 0;
    for (const struct dirent *entry; (entry = readdir(directory)); errno = 0)
        if (names_a_lock(entry->d_name))
            locks_add(locks, entry->d_name + PREFIX_LENGTH);
    const int error = errno;
    closedir(directory);
    if (error)
        locks_free(locks);
    else if (locks->count > 0)
        qsort(locks->each, locks->count, sizeof *locks->each, compare_names);
    return error;
}

struct lock *locks_add(struct locks *locks, const char *name)
{
    locks->each = grow_array(locks->each, locks->count, sizeof *locks->each);
    locks->each[locks->count] = (struct lock){.name = or_exit(strdup(name))};
    return &locks->each[locks->count++];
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
