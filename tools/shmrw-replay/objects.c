/*
 * The lock and the semaphores need their names while they are in use, since shmrw_status goes by
 * name. So that SIGKILL leaves none behind, a cleaner process waits for all the others to be gone
 * and then removes them. If it is killed too, the next replay does.
 */
#include "objects.h"

#include "api/tools.h"
#include "system.h"

#include <errno.h>
#include <glob.h>
#include <inttypes.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/random.h>
#include <sys/wait.h>
#include <unistd.h>

/* A name is shmrw-replay.PID.RANDOM.NUMBER.ROLE. A pid alone may recur, in another container. */
#define OWN_STEM "shmrw-replay.%d.%08" PRIx32
#define ANY_STEM "shmrw-replay.[0-9]*.????????"
#define FILES    SHMRW_DIRECTORY "/" SHMRW_FILE_PREFIX

static char own_stem[40];
static int open_flags;
static pid_t cleaner;

static void remove_matching(const char *stem, int flags)
{
    char pattern[sizeof FILES + sizeof(struct object_name)];
    (void)snprintf(pattern, sizeof pattern, FILES "%s.[0-9]*.*", stem);
    glob_t found;
    if (glob(pattern, GLOB_NOSORT, NULL, &found) != 0)
        return;
    for (size_t i = 0; i < found.gl_pathc; i++) {
        const char *name = found.gl_pathv[i] + strlen(FILES);
        if (shmrw_sem_unlink(name, flags) == EPROTOTYPE)
            shmrw_unlink(name, flags);
    }
    globfree(&found);
}

/* Every other process keeps the pipe's writing end open for as long as it lives. */
static void start_cleaner(void)
{
    int ends[2];
    if (pipe(ends) != 0)
        give_up(NULL, errno);
    cleaner = fork_or_fail();
    if (cleaner == 0) {
        close(ends[1]);
        for (char byte = 0; read(ends[0], &byte, 1) > 0;)
            continue;
        remove_matching(own_stem, SHMRW_FORCE);
        _exit(0);
    }
    close(ends[0]);
    setpgid(cleaner, cleaner); /* so that a signal to the whole job misses it */
}

void objects_begin(bool sysv)
{
    uint32_t random = 0;
    if (getrandom(&random, sizeof random, 0) < 0)
        give_up(NULL, errno);
    (void)snprintf(own_stem, sizeof own_stem, OWN_STEM, (int)getpid(), random);
    open_flags = SHMRW_CREATE | SHMRW_EXCL | (sysv ? SHMRW_SYSV : 0);
    remove_matching(ANY_STEM, 0); /* a replay that is running has its objects open, so they stay */
    start_cleaner();
}

void objects_remove(void)
{
    if (cleaner <= 0)
        return;
    remove_matching(own_stem, SHMRW_FORCE);
    kill(cleaner, SIGKILL);
    waitpid(cleaner, NULL, 0);
    cleaner = 0;
}

static void choose_name(struct object_name *name, const char *role)
{
    static unsigned made;
    (void)snprintf(name->text, sizeof name->text, "%s.%u.%s", own_stem, ++made, role);
}

shmrw_t *objects_new_lock(struct object_name *name)
{
    choose_name(name, "lock");
    shmrw_t *lock = NULL;
    const int error = shmrw_open(&lock, name->text, open_flags, NULL);
    if (error)
        give_up(name->text, error);
    return lock;
}

shmrw_sem_t *objects_new_semaphore(struct object_name *name, const char *role, unsigned value)
{
    choose_name(name, role);
    shmrw_sem_t *semaphore = NULL;
    const int error = shmrw_sem_open(&semaphore, name->text, open_flags, value, NULL);
    if (error)
        give_up(name->text, error);
    return semaphore;
}

void *objects_new_memory(size_t size)
{
    void *memory = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    if (memory == MAP_FAILED)
        give_up(NULL, errno);
    return memory;
}

struct shmrw_snapshot *objects_status(const struct object_name *name)
{
    struct shmrw_snapshot *snapshot = NULL;
    const int error = shmrw_status(&snapshot, name->text);
    if (error)
        give_up(name->text, error);
    return snapshot;
}
