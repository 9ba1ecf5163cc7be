#include "workers.h"

#include "../common/message.h"
#include "objects.h"
#include "system.h"

#include <errno.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

static struct worker *workers; /* WORKERS_MAX of them, shared */
static unsigned count;
static const struct worker *violators[2]; /* the first two that broke exclusion */

/* In a worker */

void worker_require(int error)
{
    if (error)
        _exit(error);
}

static void await_go(struct worker *self)
{
    while (sem_wait(&self->go) != 0)
        worker_require(errno == EINTR ? 0 : errno);
}

static _Noreturn void run_worker(struct worker *self)
{
    const struct algorithm *algorithm = self->algorithm;
    for (;;) {
        await_go(self);
        const int64_t asked = clock_now();
        self->writes ? algorithm->writer_enters() : algorithm->reader_enters();
        self->waited = clock_now() - asked;
        self->phase = HOLDING;

        await_go(self);
        self->writes ? algorithm->writer_leaves() : algorithm->reader_leaves();
        self->phase = IDLE;
    }
}

/* In the controller */

struct worker *worker_start(const struct algorithm *algorithm, bool writes, unsigned number)
{
    if (!workers)
        workers = objects_new_memory(WORKERS_MAX * sizeof *workers);
    struct worker *worker = &workers[count++];
    worker->algorithm = algorithm;
    worker->writes = writes;
    (void)snprintf(worker->label, sizeof worker->label, "%c%u", writes ? 'W' : 'R', number);
    if (sem_init(&worker->go, 1, 0) != 0)
        give_up(NULL, errno);

    const pid_t controller = getpid();
    const pid_t child = fork_or_fail();
    if (child == 0) {
        worker_require(prctl(PR_SET_PDEATHSIG, SIGKILL) == 0 ? 0 : errno);
        worker_require(getppid() == controller ? 0 : ESRCH);
        run_worker(worker);
    }
    worker->pid = child;
    return worker;
}

void worker_advance(struct worker *worker)
{
    worker->phase = worker->phase == IDLE ? ASKING : LEAVING;
    sem_post(&worker->go);
}

unsigned workers_in_call(void)
{
    unsigned in_call = 0;
    for (unsigned i = 0; i < count; i++) {
        const int phase = workers[i].phase;
        in_call += phase == ASKING || phase == LEAVING;
    }
    return in_call;
}

void workers_check_alive(void)
{
    for (struct worker *worker = workers; worker < workers + count; worker++) {
        int status = 0;
        if (waitpid(worker->pid, &status, WNOHANG) != worker->pid)
            continue;
        worker->pid = 0;
        if (WIFEXITED(status))
            give_up(worker->label, WEXITSTATUS(status));
        exit(complain(STATUS_RESOURCE, worker->label, "killed by signal %d; play it again",
                      WTERMSIG(status)));
    }
}

static bool hold_in_conflict(const struct worker *a, const struct worker *b)
{
    return a->phase == HOLDING && b->phase == HOLDING && a->algorithm == b->algorithm &&
           (a->writes || b->writes);
}

/* No worker releases the lock until it is told to, so no overlap can begin and end unseen. */
void workers_check_exclusion(void)
{
    for (unsigned later = 1; later < count && !violators[0]; later++) {
        for (unsigned earlier = 0; earlier < later && !violators[0]; earlier++) {
            if (hold_in_conflict(&workers[later], &workers[earlier])) {
                violators[0] = &workers[earlier];
                violators[1] = &workers[later];
            }
        }
    }
}

int workers_report_violation(void)
{
    if (!violators[0])
        return 0;
    return complain(STATUS_BROKEN, violators[0]->algorithm->name,
                    "exclusion was broken: %s and %s held the lock together", violators[0]->label,
                    violators[1]->label);
}

void workers_kill(void)
{
    for (unsigned i = 0; i < count; i++)
        if (workers[i].pid)
            kill(workers[i].pid, SIGKILL);
    for (unsigned i = 0; i < count; i++) {
        if (workers[i].pid)
            waitpid(workers[i].pid, NULL, 0);
        workers[i].pid = 0;
    }
}
