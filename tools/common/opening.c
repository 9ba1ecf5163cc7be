/*
 * Nothing announces a free slot, least of all that of a dead process, so somebody must poll. Of the
 * tools that wait for one, that is whoever has the turn: a lock on TURN_BYTE of the lock file. The
 * others sleep on a futex, and each that stops waiting wakes the next.
 *
 * They also wake by themselves now and then, since the poller may have been killed or stopped. It
 * touches the file to show that it runs. None of this decides who gets a slot, so whatever fails
 * here only makes them all poll.
 *
 * They do not block on the turn itself: a stopped poller would keep it, and whenever one of those
 * who wait for a file lock leaves, the kernel wakes all who came after it.
 */
#include "opening.h"

#include "api/tools.h"
#include "message.h"
#include "name.h"
#include "nesting.h"

#include <sys/mman.h>
#include <sys/syscall.h>

/* Far beyond the bytes that the library locks. */
#define TURN_BYTE (1 << 30)

/* The poller pauses for an eighth of the time that it has polled, within these bounds. */
#define SHORTEST_PAUSE (2 * MILLISECOND)
#define LONGEST_PAUSE  (100 * MILLISECOND)

/* An attempt on many slots is costly, so a pause is also this many times its processor time. */
#define PAUSE_PER_COST 50

/* The others sleep as long as they have waited, within these bounds. */
#define SHORTEST_SLEEP (100 * MILLISECOND)
#define LONGEST_SLEEP  (3 * SECOND)

/* A poller that has not touched the file for this long counts as gone. */
#define POLLER_TIMEOUT (3 * SECOND)

/* From <linux/futex.h>, which musl-gcc cannot include. */
enum { FUTEX_OP_WAIT = 0, FUTEX_OP_WAKE = 1 };

struct opening {
    const struct request *request;
    const char *name;
    struct creation creation;
};

struct waiting_room {
    int fd;         /* of the lock file, or -1 */
    uint32_t *bell; /* its first word, which never changes, or MAP_FAILED */
    uint32_t bell_value;
};

static int open_once(shmrw_t **lock, const struct opening *opening)
{
    const struct request *request = opening->request;
    if (!request->command && request->role == ROLE_READER)
        return shmrw_open(lock, opening->name, 0, NULL);
    /* A death leaves a mark only while a command runs: see hold_set_marking. */
    const int flags = SHMRW_NOMARK | (request->command ? SHMRW_TOOL_INHERITABLE : 0);
    return creation_open(lock, opening->name, flags, &opening->creation);
}

static struct waiting_room enter_room(const char *name)
{
    const int fd = open(name_path(name).text, O_RDWR | O_CLOEXEC | O_NOFOLLOW | O_NONBLOCK);
    struct waiting_room room = {fd, MAP_FAILED, 0};
    /* Not through the mapping, which faults if the file is cut short. */
    if (pread(fd, &room.bell_value, sizeof room.bell_value, 0) > 0)
        room.bell = mmap(NULL, sizeof *room.bell, PROT_READ, MAP_SHARED, fd, 0);
    return room;
}

/* Returns 0 or an errno value. */
static int use_bell(const struct waiting_room *room, int operation, uint32_t value, int64_t span)
{
#ifdef SYS_futex
    const long timeout[2] = {(long)(span / SECOND), (long)(span % SECOND)};
    return syscall(SYS_futex, room->bell, operation, value, timeout) < 0 ? errno : 0;
#else
    return ENOSYS;
#endif
}

/* Returns false if the time ran out and nobody rang. */
static bool await_bell(const struct waiting_room *room, int64_t span)
{
    const int error = use_bell(room, FUTEX_OP_WAIT, room->bell_value, span);
    if (error && error != ETIMEDOUT)
        clock_pause(span);
    return error != ETIMEDOUT;
}

static void leave_room(const struct waiting_room *room)
{
    const struct flock turn = {.l_type = F_UNLCK, .l_start = TURN_BYTE, .l_len = 1};
    fcntl(room->fd, F_OFD_SETLK, &turn);
    use_bell(room, FUTEX_OP_WAKE, 1, 0);
    if (room->bell != MAP_FAILED)
        munmap(room->bell, sizeof *room->bell);
    if (room->fd >= 0)
        close(room->fd);
}

static bool take_turn(const struct waiting_room *room)
{
    const struct flock turn = {.l_type = F_WRLCK, .l_start = TURN_BYTE, .l_len = 1};
    if (fcntl(room->fd, F_OFD_SETLK, &turn) != 0 && errno == EAGAIN)
        return false;
    futimens(room->fd, NULL);
    return true;
}

static bool poller_is_silent(const struct waiting_room *room)
{
    struct stat file;
    return fstat(room->fd, &file) != 0 ||
           llabs((long long)(time(NULL) - file.st_mtime)) >= POLLER_TIMEOUT / SECOND;
}

static int64_t pause_after(int64_t polled, int64_t cost)
{
    const int64_t by_time = clock_earlier(SHORTEST_PAUSE + polled / 8, LONGEST_PAUSE);
    return by_time > cost * PAUSE_PER_COST ? by_time : cost * PAUSE_PER_COST;
}

static void pause_with_turn(const struct waiting_room *room, int64_t span)
{
    for (; span > SECOND; span -= SECOND) {
        clock_pause(SECOND);
        futimens(room->fd, NULL);
    }
    clock_pause(span);
}

static int wait_for_slot(shmrw_t **lock, const struct opening *opening, int64_t deadline)
{
    if (opening->request->verbose)
        say(opening->name, "every slot is in use; waiting for one");
    const struct waiting_room room = enter_room(opening->name);
    const int64_t start = clock_now();
    int64_t turn_began = start;
    int error = EUSERS;
    bool may_be_free = true;
    for (int64_t now = start; now < deadline; now = clock_now()) {
        /* Asking for the turn walks the kernel's list of locks, which has one for each slot. */
        const bool silent = poller_is_silent(&room);
        const bool has_turn = (may_be_free || silent) && take_turn(&room);
        const int64_t used = clock_read(CLOCK_PROCESS_CPUTIME_ID);
        if ((has_turn || silent) && (error = open_once(lock, opening)) != EUSERS)
            break;
        if (has_turn) {
            may_be_free = true;
            const int64_t cost = clock_read(CLOCK_PROCESS_CPUTIME_ID) - used;
            const int64_t pause = pause_after(now - turn_began, cost);
            pause_with_turn(&room, clock_earlier(pause, deadline - clock_now()));
        } else {
            const int64_t sleep = clock_earlier(SHORTEST_SLEEP + now - start, LONGEST_SLEEP);
            may_be_free =
                await_bell(&room, clock_earlier(sleep, deadline - now)) || sleep < LONGEST_SLEEP;
            turn_began = clock_now();
        }
    }
    leave_room(&room);
    return error == EUSERS ? open_once(lock, opening) : error;
}

int opening_open(shmrw_t **lock, const struct request *request, const struct wanted_lock *wanted,
                 int64_t deadline)
{
    struct opening opening = {request, wanted->name, request->creation};
    opening.creation.has_capacity &= wanted->named;
    int error = open_once(lock, &opening);
    const int status =
        error && error != EUSERS ? 0 : nesting_check(wanted->name, error ? NULL : *lock);
    if (status && !error) {
        shmrw_close(*lock);
        *lock = NULL;
    }
    if (status)
        return status;
    if (error == EUSERS && clock_now() < deadline)
        error = wait_for_slot(lock, &opening, deadline);
    return error ? creation_fail_with(wanted->name, error, &opening.creation) : 0;
}
