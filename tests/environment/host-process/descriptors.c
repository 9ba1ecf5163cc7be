/* Programs that close descriptors which are not theirs. */
#include "scenarios.h"

#include <fcntl.h>
#include <sys/stat.h>

static atomic_bool done;
static atomic_bool written;

static void *keep_printing(void *unused)
{
    while (!done)
        for (int fd = STDIN_FILENO; fd <= STDERR_FILENO; fd++)
            written |= write(fd, "a line for the log\n", 19) >= 0;
    return unused;
}

void standard_descriptors_closed(void)
{
    const pid_t child = fork_child();
    if (child == 0) {
        for (int fd = STDIN_FILENO; fd <= STDERR_FILENO; fd++)
            close(fd);
        const pthread_t printer = start_thread(keep_printing, NULL);
        for (int i = 0; i < 50; i++)
            create_use_and_remove();
        done = true;
        join_thread(printer);
        for (int fd = STDIN_FILENO; fd <= STDERR_FILENO; fd++)
            CHECK(fcntl(fd, F_GETFD) < 0);
        _exit(written ? 2 : 0);
    }
    EQUAL(reap(child), 0);
}

static void close_from_three(void)
{
    for (int fd = STDERR_FILENO + 1; fd < 256; fd++)
        close(fd);
}

/* Each step that needs the descriptor follows a call of `spoil`. */
static void use_lock_despite(void (*spoil)(void))
{
    shmrw_t *lock = open_lock(0, &roomy);
    struct actor *other = actor_holding(shmrw_wrlock);
    spoil();
    EXPECT(shmrw_tryrdlock(lock), EBUSY);
    actor_kill(other);
    spoil();
    EXPECT(shmrw_trywrlock(lock), EOWNERDEAD);
    spoil();
    OK(store_large(lock));
    spoil();
    EXPECT(actor_do(actor_start(0), shmrw_tryrdlock), EBUSY);
    OK(shmrw_close(lock));
}

void all_descriptors_closed(void)
{
    use_lock_despite(close_from_three);
}

#define REUSED 16

static void reuse_numbers(void)
{
    close_from_three();
    for (int i = 1; i <= REUSED; i++)
        EQUAL(open("file", O_RDWR | O_CREAT, 0600), STDERR_FILENO + i);
}

/* Asked about the program's own file, the kernel would say that every holder is dead. */
void descriptor_reused(void)
{
    close_from_three();
    use_lock_despite(reuse_numbers);
    for (int i = 1; i <= REUSED; i++) {
        struct stat file;
        CHECK(fstat(STDERR_FILENO + i, &file) == 0);
        EQUAL(file.st_size, 0);
    }
}
