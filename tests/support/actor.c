#include "actor.h"

#include <errno.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

static struct actor *actors; /* all of them, the newest first */

static shmrw_t *own_lock; /* in an actor's process */

__attribute__((noreturn)) static void take_cues(struct actor *self)
{
    for (;;) {
        while (sem_wait(&self->cue) != 0)
            EXPECT(errno, EINTR);
        self->began_at = now();
        self->result =
            self->call ? self->call(own_lock) : self->timed_call(own_lock, self->argument);
        self->ended_at = now();
        self->busy = false;
    }
}

/* A process that the test has reaped counts too: its pid is no longer the test's to signal. */
static bool has_ended(const struct actor *actor)
{
    siginfo_t info = {0};
    return waitid(P_PID, (id_t)actor->pid, &info, WEXITED | WNOHANG | WNOWAIT) != 0 || info.si_pid;
}

static void dismiss_cast(void)
{
    for (const struct actor *actor = actors; actor; actor = actor->next)
        if (!has_ended(actor))
            kill(actor->pid, SIGKILL);
    for (const struct actor *actor = actors; actor; actor = actor->next)
        waitpid(actor->pid, NULL, 0);
}

struct actor *actor_fork(shmrw_t *inherited)
{
    struct actor *actor = shared_memory(sizeof *actor);
    CHECK(sem_init(&actor->cue, 1, 0) == 0);
    const pid_t pid = fork_child();
    if (pid == 0) {
        own_lock = inherited;
        take_cues(actor);
    }
    actor->pid = pid;
    CHECK(actors || atexit(dismiss_cast) == 0);
    actor->next = actors;
    actors = actor;
    return actor;
}

static void give_cue(struct actor *actor, action *call, timed_action *timed_call, int64_t argument)
{
    CHECK(!actor->busy);
    actor->call = call;
    actor->timed_call = timed_call;
    actor->argument = argument;
    actor->busy = true;
    CHECK(sem_post(&actor->cue) == 0);
}

void actor_begin(struct actor *actor, action *call)
{
    give_cue(actor, call, NULL, 0);
}

void actor_begin_for(struct actor *actor, timed_action *call, int64_t timeout_ns)
{
    give_cue(actor, NULL, call, timeout_ns);
}

static void await_place(const struct actor *actor)
{
    AWAIT(!actor->busy || is_waiting(actor->pid));
    if (!actor->busy)
        FAIL("process %d did not have to wait, and got %d", (int)actor->pid, actor->result);
}

void actor_queue(struct actor *actor, action *acquire)
{
    actor_begin(actor, acquire);
    await_place(actor);
}

void actor_queue_for(struct actor *actor, timed_action *acquire, int64_t timeout_ns)
{
    actor_begin_for(actor, acquire, timeout_ns);
    await_place(actor);
}

bool actor_is_busy(const struct actor *actor)
{
    return actor->busy;
}

int actor_result(const struct actor *actor)
{
    const int64_t limit = now() + SECONDS(20);
    while (actor->busy && !has_ended(actor) && now() < limit)
        sleep_for(100000);
    return actor->busy ? NO_RESULT : actor->result;
}

int actor_result_unless_tired(const struct actor *actor, int refusal)
{
    const int result = actor_result(actor);
    return result == refusal && actor->ended_at - actor->began_at > MILLISECONDS(200) ? 0 : result;
}

int actor_do(struct actor *actor, action *call)
{
    actor_begin(actor, call);
    return actor_result(actor);
}

int actor_pass(struct actor *actor)
{
    const int result = actor_result(actor);
    return result ? result : actor_do(actor, shmrw_unlock);
}

static int open_own_lock(shmrw_t *earlier, int64_t flags)
{
    (void)earlier;
    return shmrw_open(&own_lock, lock_name(), create_flags() | (int)flags, NULL);
}

int actor_open(struct actor *actor, int flags)
{
    give_cue(actor, NULL, open_own_lock, flags);
    return actor_result(actor);
}

struct actor *actor_start(int flags)
{
    struct actor *actor = actor_fork(NULL);
    OK(actor_open(actor, flags));
    return actor;
}

struct actor *actor_holding(action *acquire)
{
    struct actor *actor = actor_start(0);
    OK(actor_do(actor, acquire));
    return actor;
}

struct actor *actor_waiting(action *acquire)
{
    struct actor *actor = actor_start(0);
    actor_queue(actor, acquire);
    return actor;
}

/* On a loaded machine a short wait may be over before it is seen, so each try doubles it. */
struct actor *actor_about_to_time_out(timed_action *acquire)
{
    struct actor *actor = actor_start(0);
    for (int64_t timeout = MILLISECONDS(20);; timeout *= 2) {
        actor_begin_for(actor, acquire, timeout);
        AWAIT(!actor->busy || is_waiting(actor->pid));
        actor_stop(actor);
        if (is_waiting(actor->pid) && now() < actor->began_at + timeout) {
            sleep_for(timeout);
            return actor;
        }
        actor_continue(actor);
        EXPECT(actor_result(actor), ETIMEDOUT);
    }
}

int open_another_and_close(shmrw_t *lock)
{
    const int result = shmrw_open(&lock, lock_name(), 0, NULL);
    return result ? result : shmrw_close(lock);
}

void actor_stop(const struct actor *actor)
{
    int status = 0;
    CHECK(kill(actor->pid, SIGSTOP) == 0);
    CHECK(waitpid(actor->pid, &status, WUNTRACED) == actor->pid && WIFSTOPPED(status));
}

void actor_continue(const struct actor *actor)
{
    CHECK(kill(actor->pid, SIGCONT) == 0);
}

void actor_kill(const struct actor *actor)
{
    kill_child(actor->pid);
}

/* A process that is still taking its place gets no letter, since the place may change. */
static char letter_for(const struct shmrw_participant *one)
{
    const bool writes = one->flags & SHMRW_IS_WRITER;
    if (one->flags & SHMRW_IS_HOLDING)
        return "RW"[writes];
    return (one->waited_ns > 0 ? "rw" : "??")[writes];
}

bool queue_is(const char *expected)
{
    struct shmrw_snapshot *taken = snapshot();
    bool same = taken->queue_length == strlen(expected);
    for (unsigned i = 0; same && i < taken->queue_length; i++)
        same = letter_for(&taken->queue[i]) == expected[i];
    free(taken);
    return same;
}

struct shmrw_snapshot status_now(void)
{
    struct shmrw_snapshot *taken = snapshot();
    struct shmrw_snapshot copy = *taken;
    free(taken);
    copy.queue = NULL;
    return copy;
}
