#include "locks.h"

#include "../common/memory.h"
#include "../common/message.h"
#include "../common/name.h"
#include "api/tools.h"

#include <dirent.h>
#include <errno.h>
#include <fnmatch.h>
#include <limits.h>
#include <search.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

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

static void sort_locks(struct locks *locks)
{
    if (locks->count > 0)
        qsort(locks->each, locks->count, sizeof *locks->each, compare_names);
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
    sort_locks(locks);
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

#define NAMED_LINK     SHMRW_DIRECTORY "/" SHMRW_FILE_PREFIX
#define ANONYMOUS_LINK "/memfd:" SHMRW_MEMFD_NAME " (deleted)"

static int compare_files(const void *left, const void *right)
{
    const struct stat *a = left;
    const struct stat *b = right;
    if (a->st_dev != b->st_dev)
        return a->st_dev < b->st_dev ? -1 : 1;
    return (a->st_ino > b->st_ino) - (a->st_ino < b->st_ino);
}

/* A process may have many descriptors of one lock. `seen` is a tree for tsearch. */
static bool is_first_sight(void **seen, const struct stat *file)
{
    if (tfind(file, seen, compare_files))
        return false;
    or_exit(tsearch(memcpy(new_array(1, sizeof *file), file, sizeof *file), seen, compare_files));
    return true;
}

/* The first `named` locks are those of our own directory. The process may have another. */
static void want_descriptor(struct locks *locks, size_t named, void **seen, const char *path)
{
    char link[PATH_MAX] = {0};
    if (readlink(path, link, sizeof link - 1) < 0)
        return;
    const bool anonymous = strcmp(link, ANONYMOUS_LINK) == 0;
    char *name = strstr(link, NAMED_LINK);
    struct stat file;
    if (!(anonymous || name) || stat(path, &file) != 0 || !S_ISREG(file.st_mode) ||
        !is_first_sight(seen, &file))
        return;

    struct lock lock = {.wanted = true};
    if (anonymous || file.st_nlink == 0) {
        lock.nameless = anonymous ? "anonymous" : "deleted";
    } else {
        lock.name = name + strlen(NAMED_LINK);
        struct stat ours;
        struct lock *same =
            named ? bsearch(&lock, locks->each, named, sizeof lock, compare_names) : NULL;
        if (same && lstat(name_path(lock.name).text, &ours) == 0 && !compare_files(&ours, &file)) {
            same->wanted = true;
            return;
        }
    }
    lock.name = or_exit(strdup(lock.nameless ? path : lock.name));
    lock.path = or_exit(strdup(path));
    add_lock(locks, lock);
}

static int fail_to_inspect(pid_t pid, int error)
{
    if (error == ENOENT && kill(pid, 0) != 0 && errno == ESRCH)
        return complain(STATUS_NO_LOCK, NULL, "there is no process %d", (int)pid);
    if (error == ENOENT || error == EACCES || error == EPERM)
        return complain(STATUS_DENIED, NULL,
                        "/proc does not show the descriptors of pid %d; run this as root, with "
                        "/proc mounted",
                        (int)pid);
    return fail_with(proc_path(pid, "fd").text, error);
}

int locks_list_of_process(struct locks *locks, pid_t pid)
{
    *locks = (struct locks){0};
    DIR *descriptors = opendir(proc_path(pid, "fd").text);
    if (!descriptors)
        return fail_to_inspect(pid, errno);
    /* Root without CAP_SYS_PTRACE may list them, but follow none. */
    char first = 0;
    if (readlink(proc_path(pid, "exe").text, &first, 1) < 0 && errno == EACCES) {
        closedir(descriptors);
        return fail_to_inspect(pid, EACCES);
    }
    add_names(locks, ""); /* anonymous locks need no such directory */
    const size_t named = locks->count;
    void *seen = NULL;
    for (const struct dirent *entry; (entry = readdir(descriptors));) {
        char file[16];
        (void)snprintf(file, sizeof file, "fd/%.10s", entry->d_name);
        want_descriptor(locks, named, &seen, proc_path(pid, file).text);
    }
    closedir(descriptors);
    tdestroy(seen, free);
    sort_locks(locks);
    return 0;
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
    for (size_t i = 0; i < locks->count; i++) {
        struct lock *lock = &locks->each[i];
        if (lock->wanted && !lock->status.snapshot)
            lock_read(lock);
        awaited |= lock_has_waiters(lock);
    }
    for (size_t i = 0; awaited && i < locks->count; i++)
        if (!locks->each[i].wanted)
            lock_read(&locks->each[i]);
}

bool lock_is_shown(const struct lock *lock)
{
    return lock->wanted && lock->error != ENOENT;
}

const char *lock_error_text(const struct lock *lock)
{
    if (lock->error == EPROTO)
        return "not a usable shmrw object";
    if (lock->error == EIDRM && !lock->path && shmrw_tool_foreign_key(lock->name))
        return "its System V segment is in another IPC namespace";
    if (lock->error == EIDRM)
        return "its System V segment is missing";
    return lock->error == EACCES ? "permission denied" : strerror(lock->error);
}

void locks_free(struct locks *locks)
{
    for (size_t i = 0; i < locks->count; i++) {
        lock_forget(&locks->each[i]);
        free(locks->each[i].name);
        free(locks->each[i].path);
    }
    free(locks->each);
    *locks = (struct locks){0};
}

int lock_read(struct lock *lock)
{
    lock->error = lock->path ? shmrw_tool_status_of_file(&lock->status, lock->path)
                             : shmrw_tool_status(&lock->status, lock->name);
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
