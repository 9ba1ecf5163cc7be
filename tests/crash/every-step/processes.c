#include "processes.h"

#include "raw_segment.h"

#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

/* After this a waiter has had its first nap and asked to be woken. Only coverage depends on it. */
#define BEDTIME MILLISECONDS(10)

/* The last seat is this process's own. */
static struct player players[SEATS - 1];
static struct desk *desks;
static bool large_lock;
static unsigned successes[128];

/* The first with a part, from this one on. */
static struct player *playing_from(struct player *player)
{
    while (player < players + COUNT_OF(players) && !player->letter)
        player++;
    return player < players + COUNT_OF(players) ? player : NULL;
}

#define EACH_PLAYER                                                                                \
    struct player *player = playing_from(players);                                                 \
    player;                                                                                        \
    player = playing_from(player + 1)

void cast_start(bool large)
{
    referee_start();
    referee_take_seat(SEATS - 1);
    if (!desks)
        desks = shared_memory(COUNT_OF(players) * sizeof *desks);
    large_lock = large;
    memset(successes, 0, sizeof successes);
}

void cast_end(void)
{
    for (unsigned i = 0; i < COUNT_OF(players); i++)
        if (players[i].pid)
            kill_child(players[i].pid);
}

static void start_process(struct player *player)
{
    if (player->pid)
        kill_child(player->pid);
    player->seat = (unsigned)(player - players);
    player->desk = &desks[player->seat];
    CHECK(sem_init(&player->desk->prompt, 1, 0) == 0);
    player->pid = fork_child();
    if (player->pid == 0)
        part_serve(player->desk, player->seat);
}

static struct player *find_idle(bool with_process)
{
    struct player *found = NULL;
    for (struct player *player = players + COUNT_OF(players); player-- > players;)
        if (!player->letter && (!found || (player->pid != 0) == with_process))
            found = player;
    CHECK(found != NULL);
    return found;
}

struct player *cast_add(char letter, bool traced)
{
    const bool anew = traced && part_needs_new_process(letter);
    struct player *player = find_idle(!anew);
    if (anew || !player->pid)
        start_process(player);
    struct desk *desk = player->desk;
    desk->letter = player->letter = letter;
    desk->victim = player->traced = traced;
    desk->large = large_lock;
    desk->succeeded = desk->staying = false;
    desk->busy = true;
    CHECK(sem_post(&desk->prompt) == 0);
    return player;
}

void cast_update(void)
{
    for (EACH_PLAYER) {
        if (player->desk->busy)
            continue;
        successes[(unsigned char)player->letter] += player->desk->succeeded;
        player->letter = 0;
    }
}

static void check_none_has_failed(void)
{
    int status = 0;
    for (EACH_PLAYER)
        if (!player->traced && waitpid(player->pid, &status, WNOHANG) != 0)
            FAIL("part %c ended with wait status %#x", player->letter, (unsigned)status);
}

void cast_pause(int64_t since, const char *awaited)
{
    const int64_t waited = now() - since;
    if (waited > SECONDS(20))
        FAIL("progress: never came true: %s", awaited);
    if (waited < MILLISECONDS(60)) {
        sleep_for(MILLISECONDS(1) / 2 + waited / 2);
    } else {
        check_none_has_failed();
        sleep_for(MILLISECONDS(30));
    }
}

struct tally cast_tally(void)
{
    struct tally tally = {0};
    for (EACH_PLAYER) {
        const struct activity activity = referee_activity(player->seat);
        tally.playing++;
        tally.staying += player->desk->staying;
        tally.writers += activity.writes || player->traced;
        tally.readers_outside += !activity.writes && !player->desk->staying;
    }
    return tally;
}

unsigned cast_successes(char letter)
{
    return successes[(unsigned char)letter];
}

/* The file starts with the number of the system call that it is blocked or stopped in, if any. */
static bool is_asleep(const struct player *player)
{
    char text[32] = {0};
    (void)snprintf(text, sizeof text, "/proc/%d/syscall", (int)player->pid);
    const int fd = open(text, O_RDONLY);
    if (fd < 0)
        return false;
    const long call = read(fd, text, sizeof text - 1) > 0 ? strtol(text, NULL, 10) : 0;
    close(fd);
    return call > 0 && (call == SYS_futex || call == SYS_nanosleep || call == SYS_clock_nanosleep ||
                        call == SYS_restart_syscall);
}

static bool is_settled(const struct player *player)
{
    if (player->traced || player->desk->staying)
        return true;
    const struct activity activity = referee_activity(player->seat);
    if (!(activity.patient || activity.doing == DOING_NAME) || !is_asleep(player))
        return false;
    if (!player->desk->busy) /* it has finished just now, and sleeps until its next part */
        return false;
    if (activity.doing == DOING_ACQUIRE && !activity.queued)
        referee_watch_queue();
    return true;
}

static bool all_are_settled(void)
{
    for (EACH_PLAYER) {
        if (!is_settled(player))
            return false;
    }
    return true;
}

void cast_settle(void)
{
    CAST_AWAIT(all_are_settled());
}

void cast_dismiss(void)
{
    /* Listed first, since those who enter after them are to stay. */
    const struct player *dismissed[SEATS];
    unsigned left = 0;
    for (EACH_PLAYER) {
        if (player->desk->staying)
            dismissed[left++] = player;
    }
    while (left > 0) {
        const struct player *player = dismissed[--left];
        CHECK(sem_post(&player->desk->prompt) == 0);
        CAST_AWAIT(!player->letter);
    }
}

/* Nobody holds the lock beside a holder that the referee knows of, whatever shmrw_status says. */
static bool may_hold_to_write(const struct player *suspect)
{
    for (EACH_PLAYER) {
        if (player != suspect && referee_activity(player->seat).doing == DOING_HOLD)
            return false;
    }
    return referee_activity(suspect->seat).doing != DOING_ACQUIRE || !lockfile_exists() ||
           is_holding(suspect->pid);
}

void cast_kill(struct player *player)
{
    referee_doom(player->seat, !may_hold_to_write(player));
    kill_child(player->pid);
    referee_bury(player->seat);
    *player = (struct player){0};
}

static bool is_waiter(const struct player *player)
{
    return !player->traced && !player->desk->staying;
}

static bool freeze_asleep(const struct player *player)
{
    int status = 0;
    CHECK(kill(player->pid, SIGSTOP) == 0);
    CHECK(waitpid(player->pid, &status, WUNTRACED) == player->pid && WIFSTOPPED(status));
    if (is_asleep(player))
        return true;
    CHECK(kill(player->pid, SIGCONT) == 0);
    return false;
}

void cast_freeze(void)
{
    bool first = true;
    for (EACH_PLAYER) {
        if (!is_waiter(player))
            continue;
        if (first)
            sleep_for(BEDTIME);
        first = false;
        CAST_AWAIT(is_asleep(player) && freeze_asleep(player));
        player->frozen = true;
    }
}

void cast_thaw(void)
{
    for (EACH_PLAYER) {
        if (player->frozen)
            CHECK(kill(player->pid, SIGCONT) == 0);
        player->frozen = false;
    }
}
