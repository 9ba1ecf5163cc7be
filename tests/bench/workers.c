#include "workers.h"

#include <errno.h>
#include <shmrw.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

static struct run *current; /* NULL in a child */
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

void *map_shared(size_t size)
{
    void *memory = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    must(memory == MAP_FAILED ? errno : 0, "mmap");
    return memory;
}

void run_begin(struct run *run, const struct contender *contender)
{
    *run = (struct run){.contender = contender, .arena = map_shared(sizeof *run->arena)};
    must_call(pipe(run->start), "pipe");
    if (contender->create)
        contender->create(run->arena->lock);
    current = run;
}

static void attach_and_await_start(const struct run *run)
{
    current = NULL;
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    if (run->contender->attach)
        run->contender->attach(run->arena->lock);
    run->arena->attached++;
    if (run->start[1] < 0)
        return;
    char nothing = 0;
    close(run->start[1]);
    must_call((int)read(run->start[0], &nothing, 1), "read");
}

struct worker *run_add(struct run *run, worker_task *task, const void *argument)
{
    must(run->size == WORKERS_MAX ? E2BIG : 0, "run_add");
    struct worker *worker = &run->arena->workers[run->size];
    (void)fflush(NULL);
    const pid_t pid = must_call(fork(), "fork");
    if (pid == 0) {
        attach_and_await_start(run);
        task(run, worker, argument);
        _exit(EXIT_SUCCESS);
    }
    run->pids[run->size++] = pid;
    return worker;
}

void run_start(struct run *run)
{
    const int64_t deadline = now() + 60 * SECOND;
    while (run->arena->attached < run->size) {
        must(now() > deadline ? ETIMEDOUT : 0, "waiting for the processes to attach");
        sleep_for(MILLISECOND);
    }
    close(run->start[1]);
    run->start[1] = -1;
}

static void keep_idle_handles(const struct run *run, struct worker *self, const void *count)
{
    (void)run;
    for (unsigned i = 0; i < *(const unsigned *)count; i++) {
        shmrw_t *lock = NULL;
        must(shmrw_open(&lock, contender_lock_name(), 0, NULL), "shmrw_open");
        must(shmrw_rdlock(lock), "shmrw_rdlock");
        must(shmrw_unlock(lock), "shmrw_unlock");
    }
    self->result = 1;
    pause();
}

void run_add_idle_handles(struct run *run, unsigned count)
{
    const struct worker *keeper = run_add(run, keep_idle_handles, &count);
    for (const int64_t deadline = now() + 60 * SECOND; !keeper->result; sleep_for(MILLISECOND))
        must(now() > deadline ? ETIMEDOUT : 0, "waiting for the slots to be claimed");
}

static uint64_t total_count(const struct run *run)
{
    uint64_t count = 0;
    for (unsigned i = 0; i < run->size; i++)
        count += run->arena->workers[i].count;
    return count;
}

double run_rate(const struct run *run, int64_t duration)
{
    sleep_for(duration / 2); /* until every process has run, and any convoy has formed */
    const int64_t start = now();
    const uint64_t before = total_count(run);
    run->arena->measuring = true;
    sleep_for(duration);
    const uint64_t count = total_count(run) - before;
    return (double)count * SECOND / (double)(now() - start);
}

/* False if any failed. */
static bool reap(struct run *run)
{
    bool well = true;
    for (; run->size > 0; run->size--) {
        int status = 0;
        while (waitpid(run->pids[run->size - 1], &status, 0) < 0 && errno == EINTR)
            continue;
        well &= status == 0 || (WIFSIGNALED(status) && WTERMSIG(status) == SIGKILL);
    }
    return well;
}

static int64_t processor_time(const pid_t *pids, unsigned count)
{
    int64_t total = 0;
    for (unsigned i = 0; i < count; i++) {
        clockid_t clock = 0;
        struct timespec used;
        must(clock_getcpuclockid(pids[i], &clock), "clock_getcpuclockid");
        must_call(clock_gettime(clock, &used), "clock_gettime");
        total += used.tv_sec * SECOND + used.tv_nsec;
    }
    return total;
}

double processor_percent(const pid_t *pids, unsigned count, int64_t duration)
{
    sleep_for(duration / 2);
    const int64_t start = now();
    const int64_t before = processor_time(pids, count);
    sleep_for(duration);
    const int64_t used = processor_time(pids, count) - before;
    return 100.0 * (double)used / (double)(now() - start);
}

double run_processor_percent(const struct run *run, int64_t duration)
{
    return processor_percent(run->pids, run->size, duration);
}

void run_join(struct run *run)
{
    run->arena->stop = true;
    must(reap(run) ? 0 : ECANCELED, run->contender->name);
}

/* All stop before any dies, or a survivor would find a dead writer's half-done work. */
static bool kill_workers(struct run *run)
{
    current = NULL;
    siginfo_t stopped;
    for (unsigned i = 0; i < run->size; i++)
        kill(run->pids[i], SIGSTOP);
    for (unsigned i = 0; i < run->size; i++)
        waitid(P_PID, (id_t)run->pids[i], &stopped, WSTOPPED | WEXITED | WNOWAIT);
    for (unsigned i = 0; i < run->size; i++)
        kill(run->pids[i], SIGKILL);
    const bool well = reap(run);
    if (run->contender->destroy)
        run->contender->destroy(run->arena->lock);
    close(run->start[0]);
    close(run->start[1]);
    munmap(run->arena, sizeof *run->arena);
    return well;
}

void run_end(struct run *run)
{
    must(kill_workers(run) ? 0 : ECANCELED, run->contender->name);
}

static void clean_up(void)
{
    if (current)
        kill_workers(current);
}

static void note_signal(int number)
{
    fatal_signal = number;
}

void run_clean_up_at_exit(void)
{
    const struct sigaction action = {.sa_handler = note_signal, .sa_flags = SA_RESTART};
    must(atexit(clean_up) ? ENOMEM : 0, "atexit");
    sigaction(SIGINT, &action, NULL);
    sigaction(SIGTERM, &action, NULL);
    sigaction(SIGHUP, &action, NULL);
}
