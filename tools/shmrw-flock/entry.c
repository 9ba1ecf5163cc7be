#include "entry.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/resource.h>
#include <unistd.h>

/* Others can take names too. After so many, do without a place. */
#define TICKET_ATTEMPTS 10000

/* The signal handler reads this, so signals are blocked while the name changes. */
static struct {
    int fd;
    int directory;
    char name[ENTRY_NAME_SIZE];
} entry = {.fd = -1};

int entry_create(const struct file_queue *queue, bool shared)
{
    const char *mode = shared ? ENTRY_SHARED : ENTRY_EXCLUSIVE;
    struct rlimit limit;
    if (getrlimit(RLIMIT_FSIZE, &limit) == 0 && limit.rlim_cur < strlen(mode))
        return EFBIG; /* the write would raise SIGXFSZ */
    entry.directory = dirfd(queue->directory);
    entry.fd = openat(entry.directory, ".", O_TMPFILE | O_WRONLY | O_CLOEXEC, 0600);
    const struct flock whole = {.l_type = F_WRLCK, .l_whence = SEEK_SET};
    if (entry.fd < 0 || write(entry.fd, mode, strlen(mode)) < 0 ||
        fcntl(entry.fd, F_SETLK, &whole) != 0 || fchmod(entry.fd, 0644) != 0)
        return errno;
    return 0;
}

static void block_signals(sigset_t *before)
{
    sigset_t all;
    sigfillset(&all);
    sigprocmask(SIG_BLOCK, &all, before);
}

void entry_remove(void)
{
    if (entry.fd < 0)
        return;
    sigset_t before;
    block_signals(&before);
    /* If somebody has deleted the entry, its name may be another waiter's by now. */
    struct stat file;
    if (fstat(entry.fd, &file) == 0 && file.st_nlink > 0)
        unlinkat(entry.directory, entry.name, 0);
    close(entry.fd);
    entry.fd = -1;
    sigprocmask(SIG_SETMASK, &before, NULL);
}

static void remove_and_die(int number)
{
    entry_remove();
    (void)raise(number);
}

/* The handlers may stay: with no entry they do what the default does, and exec resets them. */
static void catch_fatal_signals(void)
{
    static const int fatal[] = {SIGHUP,  SIGINT,  SIGQUIT, SIGTERM,
                                SIGPIPE, SIGALRM, SIGUSR1, SIGUSR2};
    const struct sigaction action = {.sa_handler = remove_and_die, .sa_flags = (int)SA_RESETHAND};
    for (size_t i = 0; i < sizeof fatal / sizeof *fatal; i++) {
        struct sigaction before;
        if (sigaction(fatal[i], NULL, &before) == 0 && before.sa_handler == SIG_DFL)
            sigaction(fatal[i], &action, NULL);
    }
}

int entry_publish(struct file_queue *queue, uint64_t last)
{
    char path[32];
    (void)snprintf(path, sizeof path, "/proc/self/fd/%d", entry.fd);
    sigset_t before;
    block_signals(&before);
    catch_fatal_signals();
    int error = EEXIST;
    uint64_t ticket = last;
    while (error == EEXIST && ticket < last + TICKET_ATTEMPTS) {
        file_queue_name(queue, ++ticket, entry.name);
        error = linkat(AT_FDCWD, path, entry.directory, entry.name, AT_SYMLINK_FOLLOW) ? errno : 0;
    }
    queue->own_ticket = error ? 0 : ticket;
    sigprocmask(SIG_SETMASK, &before, NULL);
    return error;
}
