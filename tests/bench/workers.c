#include "workers.h"

#include <errno.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

static struct crew *current; /* NULL in a child */
static volatile sig_atomic_t fatal_signal;

void must(int error, const char *what)
{
    if (!error)
        return;
    (void)fprintf(stderr, "\nbench: %s: %s\n", what, strerror(error));
    exit(EXIT_FAILURE);
}

int must_call(int result, const char *what)
{
    must(result < 0 ? errno : 0, what);
    return result;
}

int64_t now(void)
{
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return time.tv_sec * SECOND + time.tv_nsec;
}

void sleep_for(int64_t span)
{
    if (!fatal_signal)
        nanosleep(&(struct timespec){(time_t)(span / SECOND), (long)(span % SECOND)}, NULL);
    if (fatal_signal)
        exit(128 + fatal_signal);
}

void crew_begin(struct crew *crew, const struct contender *contender)
{
    void *memory =
        mmap(NULL, sizeof *crew->stage, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    must(memory == MAP_FAILED ? errno : 0, "mmap");
    *crew = (struct crew){.contender = contender, .stage = memory};
    must_call(pipe(crew->start), "pipe");
    if (contender->create)
        contender->create(crew->stage->lock);
    current = crew;
}

static void attach_and_await_start(const struct crew *crew)
{
    current = NULL;
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    if (crew->contender->attach)
        crew->contender->attach(crew->stage->lock);
    crew->stage->attached++;
    if (crew->start[1] < 0)
        return;
    char nothing = 0;
    close(crew->start[1]);
    must_call((int)read(crew->start[0], &nothing, 1), "read");
}

struct member *crew_add(struct crew *crew, crew_task *task, const void *argument)
{
    must(crew->size == CREW_MAX ? E2BIG : 0, "crew_add");
    struct member *member = &crew->stage->members[crew->size];
    (void)fflush(NULL);
    const pid_t pid = must_call(fork(), "fork");
    if (pid == 0) {
        attach_and_await_start(crew);
        task(crew, member, argument);
        _exit(EXIT_SUCCESS);
    }
    crew->pids[crew->size++] = pid;
    return member;
}

void crew_start(struct crew *crew)
{
    const int64_t deadline = now() + 60 * SECOND;
    while (crew->stage->attached < crew->size) {
        must(now() > deadline ? ETIMEDOUT : 0, "waiting for the processes to attach");
        sleep_for(MILLISECOND);
    }
    close(crew->start[1]);
    crew->start[1] = -1;
}

/* False if any failed. */
static bool reap(struct crew *crew)
{
    bool well = true;
    for (; crew->size > 0; crew->size--) {
        int status = 0;
        while (waitpid(crew->pids[crew->size - 1], &status, 0) < 0 && errno == EINTR)
            continue;
        well &= status == 0 || (WIFSIGNALED(status) && WTERMSIG(status) == SIGKILL);
    }
    return well;
}

void crew_join(struct crew *crew)
{
    crew->stage->stop = true;
    must(reap(crew) ? 0 : ECANCELED, crew->contender->name);
}

/* All stop before any dies, or a survivor would find a dead writer's half-done work. */
static bool dissolve(struct crew *crew)
{
    current = NULL;
    siginfo_t stopped;
    for (unsigned i = 0; i < crew->size; i++)
        kill(crew->pids[i], SIGSTOP);
    for (unsigned i = 0; i < crew->size; i++)
        waitid(P_PID, (id_t)crew->pids[i], &stopped, WSTOPPED | WEXITED | WNOWAIT);
    for (unsigned i = 0; i < crew->size; i++)
        kill(crew->pids[i], SIGKILL);
    const bool well = reap(crew);
    if (crew->contender->destroy)
        crew->contender->destroy(crew->stage->lock);
    close(crew->start[0]);
    close(crew->start[1]);
    munmap(crew->stage, sizeof *crew->stage);
    return well;
}

void crew_end(struct crew *crew)
{
    must(dissolve(crew) ? 0 : ECANCELED, crew->contender->name);
}

static void clean_up(void)
{
    if (current)
        dissolve(current);
}

static void note_signal(int number)
{
    fatal_signal = number;
}

void crew_clean_up_at_exit(void)
{
    const struct sigaction action = {.sa_handler = note_signal, .sa_flags = SA_RESTART};
    must(atexit(clean_up) ? ENOMEM : 0, "atexit");
    sigaction(SIGINT, &action, NULL);
    sigaction(SIGTERM, &action, NULL);
    sigaction(SIGHUP, &action, NULL);
}
