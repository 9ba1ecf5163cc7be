#include "file_queue.h"

#include "file_access.h"
#include "number.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <limits.h>
#include <signal.h>
#include <stddef.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <unistd.h>

#define ENTRY_PREFIX "shmrw-flock."
#define ENTRY_SHARED "read\n"

/* Others can take names too. After so many, do without a place. */
#define TICKET_ATTEMPTS 10000

/* A sweep passes so many living waiters at most. The last of them to leave sweeps again. */
#define SWEEP_LIVING_MAX 8

/* An entry's text. One of release 1.1 ends after the mode, and the rest is as in `unsaid`. */
struct record {
    char mode[8]; /* "read\n" or "write\n" */
    int64_t first;
    int64_t last;
    uint64_t obstacle;
};

static const struct record unsaid = {.last = INT64_MAX, .obstacle = UINT64_MAX};

struct path {
    char text[sizeof SHMRW_DIRECTORY + NAME_MAX + 1];
};

static struct path entry_path(const struct file_queue *queue, uint64_t ticket)
{
    struct path path;
    (void)snprintf(path.text, sizeof path.text, "%s%" PRIu64, queue->stem, ticket);
    return path;
}

/* ---- The list of tickets ---- */

int file_queue_open(struct file_queue *queue, int fd, bool fcntl)
{
    *queue = (struct file_queue){.fd = fd, .fcntl = fcntl};
    struct stat file;
    if (fstat(fd, &file) != 0)
        return errno;
    (void)snprintf(queue->stem, sizeof queue->stem, SHMRW_DIRECTORY "/" ENTRY_PREFIX "%ju.%ju.%s",
                   (uintmax_t)file.st_dev, (uintmax_t)file.st_ino, fcntl ? "fcntl." : "");
    return file_queue_list(queue);
}

void file_queue_close(struct file_queue *queue)
{
    free(queue->tickets);
}

/* Gives the ticket, or 0 if the name in the directory is not that of an entry of this queue. */
static uint64_t ticket_of(const struct file_queue *queue, const char *name)
{
    const char *stem = queue->stem + sizeof SHMRW_DIRECTORY;
    const size_t length = strlen(stem);
    uint64_t ticket = 0;
    if (strncmp(name, stem, length) == 0)
        (void)parse_decimal(name + length, INT64_MAX, &ticket);
    return ticket;
}

static int compare_tickets(const void *a, const void *b)
{
    const uint64_t first = *(const uint64_t *)a;
    const uint64_t second = *(const uint64_t *)b;
    return (first > second) - (first < second);
}

int file_queue_list(struct file_queue *queue)
{
    DIR *directory = opendir(SHMRW_DIRECTORY);
    if (!directory)
        return errno;
    queue->count = 0;
    size_t room = 0;
    const struct dirent *entry = NULL;
    while ((entry = readdir(directory))) {
        const uint64_t ticket = ticket_of(queue, entry->d_name);
        if (!ticket || ticket == queue->own_ticket)
            continue;
        if (queue->count == room) {
            room = 2 * room + 64;
            uint64_t *tickets = realloc(queue->tickets, room * sizeof *tickets);
            if (!tickets)
                break;
            queue->tickets = tickets;
        }
        queue->tickets[queue->count++] = ticket;
    }
    const int error = entry ? ENOMEM : 0;
    closedir(directory);
    if (queue->count)
        qsort(queue->tickets, queue->count, sizeof *queue->tickets, compare_tickets);
    return error;
}

/* ---- The entries of others ---- */

/* Anybody can put anything under such a name. */
static int open_entry(const char *path)
{
    return open(path, O_RDONLY | O_NOFOLLOW | O_NONBLOCK | O_NOCTTY | O_CLOEXEC);
}

static bool can_be_entry(int fd, struct stat *entry)
{
    return fstat(fd, entry) == 0 && S_ISREG(entry->st_mode) && entry->st_nlink == 1;
}

static struct record read_record(int fd)
{
    struct record record = unsaid;
    return pread(fd, &record, sizeof record, 0) < 0 ? unsaid : record;
}

/* Only a write lock counts, since anybody can take a read lock. `pid` is 0 if it is not known. */
static bool is_alive(int fd, pid_t *pid)
{
    struct flock range = {.l_type = F_RDLCK, .l_whence = SEEK_SET};
    const bool asked = fcntl(fd, F_GETLK, &range) == 0;
    *pid = range.l_pid > 0 ? range.l_pid : 0;
    return asked && range.l_type != F_UNLCK;
}

static bool is_trusted(const struct file_queue *queue, const struct stat *entry,
                       const struct proc_status *process)
{
    if (entry->st_mode & (S_IWGRP | S_IWOTH)) /* the lock on it could be anybody's */
        return false;
    if (entry->st_uid == 0 || entry->st_uid == geteuid())
        return true;
    /* In a set-group-ID directory a file's group says nothing about its creator. */
    struct stat directory;
    const bool own_group = stat(SHMRW_DIRECTORY, &directory) == 0 && !(directory.st_mode & S_ISGID);
    const struct credentials who = {entry->st_uid, own_group ? entry->st_gid : (gid_t)-1,
                                    process->groups, process->group_count};
    return file_access_allows(queue->fd, &who);
}

/* By the wall clock, which may have been set since. */
static int64_t age_of(const struct stat *entry)
{
    const int64_t now = clock_read(CLOCK_REALTIME);
    if (entry->st_mtim.tv_sec < 0 || entry->st_mtim.tv_sec > now / SECOND)
        return 0;
    const int64_t since = entry->st_mtim.tv_sec * SECOND + entry->st_mtim.tv_nsec;
    return now > since ? now - since : 0;
}

bool file_queue_read(const struct file_queue *queue, uint64_t ticket, struct waiter *waiter)
{
    waiter->ticket = ticket;
    waiter->fd = open_entry(entry_path(queue, ticket).text);
    if (waiter->fd < 0)
        return false;
    const struct record record = read_record(waiter->fd);
    waiter->wants = (struct file_lock){
        .fcntl = queue->fcntl,
        .shared = memcmp(record.mode, ENTRY_SHARED, strlen(ENTRY_SHARED)) == 0,
        .waiting = true,
        .first = record.first,
        .last = record.last,
    };
    return true;
}

bool file_queue_identify(const struct file_queue *queue, struct waiter *waiter)
{
    struct stat entry;
    pid_t pid = 0;
    if (!can_be_entry(waiter->fd, &entry) || !is_alive(waiter->fd, &pid))
        return false;
    /* /proc may be that of another pid namespace, and then shows some other process. */
    if (!pid || !proc_status_read(pid, &waiter->process) || waiter->process.user != entry.st_uid)
        waiter->process = (struct proc_status){0};
    waiter->trusted = is_trusted(queue, &entry, &waiter->process);
    waiter->user = entry.st_uid;
    waiter->waited = age_of(&entry);
    return true;
}

bool file_queue_find(const struct file_queue *queue, uint64_t ticket, struct waiter *waiter)
{
    if (!file_queue_read(queue, ticket, waiter))
        return false;
    if (file_queue_identify(queue, waiter))
        return true;
    close(waiter->fd);
    return false;
}

bool file_queue_has(const struct file_queue *queue, uint64_t ticket)
{
    struct stat entry;
    return lstat(entry_path(queue, ticket).text, &entry) == 0;
}

int file_queue_await(const struct waiter *waiter)
{
    const struct flock whole = {.l_type = F_RDLCK, .l_whence = SEEK_SET};
    return fcntl(waiter->fd, F_SETLKW, &whole) == 0 ? 0 : errno;
}

uint64_t file_queue_noted(const struct waiter *waiter)
{
    return read_record(waiter->fd).obstacle;
}

/* ---- The caller's entry ---- */

/* The signal handler reads this, so signals are blocked while it changes. */
static struct {
    int fd;
    struct path path;
    struct timespec times[2]; /* for futimens: the time of arrival stays that of modification */
} own = {.fd = -1};

static void block_signals(sigset_t *before)
{
    sigset_t all;
    sigfillset(&all);
    sigprocmask(SIG_BLOCK, &all, before);
}

static void remove_own(void)
{
    if (own.fd < 0)
        return;
    sigset_t before;
    block_signals(&before);
    /* If somebody has deleted the entry, its name may be another waiter's by now. */
    struct stat entry;
    if (can_be_entry(own.fd, &entry))
        unlink(own.path.text);
    close(own.fd);
    own.fd = -1;
    sigprocmask(SIG_SETMASK, &before, NULL);
}

static void remove_and_die(int number)
{
    remove_own();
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

static int fill_own(const struct file_lock *wants)
{
    struct record record = {"write\n", wants->first, wants->last, unsaid.obstacle};
    if (wants->shared)
        memcpy(record.mode, ENTRY_SHARED, sizeof ENTRY_SHARED);
    struct rlimit limit;
    if (getrlimit(RLIMIT_FSIZE, &limit) == 0 && limit.rlim_cur < sizeof record)
        return EFBIG; /* the write would raise SIGXFSZ */
    own.times[0] = own.times[1] = clock_timespec(clock_read(CLOCK_REALTIME));
    const struct flock whole = {.l_type = F_WRLCK, .l_whence = SEEK_SET};
    if (fcntl(own.fd, F_SETLK, &whole) != 0 || write(own.fd, &record, sizeof record) < 0 ||
        fchmod(own.fd, 0644) != 0)
        return errno;
    return 0;
}

static int publish_own(struct file_queue *queue, const char *draft, uint64_t last)
{
    catch_fatal_signals();
    for (uint64_t ticket = last + 1; ticket <= last + TICKET_ATTEMPTS; ticket++) {
        own.path = entry_path(queue, ticket);
        if (linkat(AT_FDCWD, draft, AT_FDCWD, own.path.text, AT_SYMLINK_FOLLOW) == 0) {
            queue->own_ticket = ticket;
            return 0;
        }
        if (errno != EEXIST)
            break;
    }
    return errno;
}

/* The entry is made whole and then linked into place. Without O_TMPFILE its draft needs a name. */
int file_queue_join(struct file_queue *queue, const struct file_lock *wants, uint64_t last,
                    bool publish)
{
    sigset_t before;
    block_signals(&before);
    char draft[] = SHMRW_DIRECTORY "/" ENTRY_PREFIX "draft.XXXXXX";
    own.fd = open(SHMRW_DIRECTORY, O_TMPFILE | O_WRONLY | O_CLOEXEC, 0600);
    const bool named = own.fd < 0;
    if (named)
        own.fd = mkostemp(draft, O_CLOEXEC);
    else
        (void)snprintf(draft, sizeof draft, "/proc/self/fd/%d", own.fd);
    int error = own.fd < 0 ? errno : fill_own(wants);
    if (!error && publish)
        error = publish_own(queue, draft, last);
    if (named && own.fd >= 0)
        unlink(draft);
    sigprocmask(SIG_SETMASK, &before, NULL);
    return error;
}

void file_queue_note(uint64_t obstacle)
{
    if (pwrite(own.fd, &obstacle, sizeof obstacle, offsetof(struct record, obstacle)) > 0)
        futimens(own.fd, own.times);
}

/* ---- Leaving ---- */

/*
 * Once a dead entry is gone, a new waiter may take its name. The flock admits one remover at a
 * time, so that a link count of 1 shows that the name is still the dead entry's.
 */
static bool lives_or_remove(const char *path)
{
    struct stat entry;
    pid_t pid = 0;
    const int fd = open_entry(path);
    if (fd < 0)
        return false;
    const bool lives = is_alive(fd, &pid);
    if (!lives && can_be_entry(fd, &entry) && (geteuid() == 0 || geteuid() == entry.st_uid) &&
        flock(fd, LOCK_EX | LOCK_NB) == 0 && can_be_entry(fd, &entry))
        unlink(path);
    close(fd);
    return lives;
}

/* It covers the queues of other files too, since nobody may ever lock those again. */
static void sweep(const struct file_queue *queue)
{
    DIR *directory = opendir(SHMRW_DIRECTORY);
    if (!directory)
        return;
    unsigned living_here = 0;
    unsigned living_elsewhere = 0;
    for (const struct dirent *entry = NULL; (entry = readdir(directory));) {
        unsigned *living = ticket_of(queue, entry->d_name) ? &living_here : &living_elsewhere;
        if (*living == SWEEP_LIVING_MAX ||
            strncmp(entry->d_name, ENTRY_PREFIX, strlen(ENTRY_PREFIX)) != 0)
            continue;
        struct path path;
        (void)snprintf(path.text, sizeof path.text, SHMRW_DIRECTORY "/%s", entry->d_name);
        *living += lives_or_remove(path.text);
    }
    closedir(directory);
}

/* The caller's entry goes first: closing any descriptor of it would drop its lock. */
void file_queue_leave(const struct file_queue *queue)
{
    remove_own();
    const uint64_t ticket = queue->own_ticket;
    if (ticket ? !lives_or_remove(entry_path(queue, ticket + 1).text) : queue->count > 0)
        sweep(queue);
}
