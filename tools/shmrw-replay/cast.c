#include "cast.h"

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

static struct actor *actors; /* CAST_MAX of them, shared */
static unsigned count;
static const struct actor *clashed[2]; /* the first two that broke exclusion */

/* In an actor */

void actor_require(int error)
{
    if (error)
        _exit(error);
}

static void await_cue(struct actor *self)
{
    while (sem_wait(&self->cue) != 0)
        actor_require(errno == EINTR ? 0 : errno);
}

static _Noreturn void act(struct actor *self)
{
    const struct algorithm *algorithm = self->algorithm;
    for (;;) {
        await_cue(self);
        const int64_t asked = now();
        self->writes ? algorithm->writer_enters() : algorithm->reader_enters();
        self->waited = now() - asked;
        self->phase = HOLDING;

        await_cue(self);
        self->writes ? algorithm->writer_leaves() : algorithm->reader_leaves();
        self->phase = IDLE;
    }
}

/* In the director */

struct actor *cast_add(const struct algorithm *algorithm, bool writes, unsigned number)
{
    if (!actors)
        actors = objects_new_memory(CAST_MAX * sizeof *actors);
    struct actor *actor = &actors[count++];
    actor->algorithm = algorithm;
    actor->writes = writes;
    (void)snprintf(actor->label, sizeof actor->label, "%c%u", writes ? 'W' : 'R', number);
    if (sem_init(&actor->cue, 1, 0) != 0)
        give_up(NULL, errno);

    const pid_t director = getpid();
    const pid_t child = fork_or_fail();
    if (child == 0) {
        actor_require(prctl(PR_SET_PDEATHSIG, SIGKILL) == 0 ? 0 : errno);
        actor_require(getppid() == director ? 0 : ESRCH);
        act(actor);
    }
    actor->pid = child;
    return actor;
}

void cast_cue(struct actor *actor)
{
    actor->phase = actor->phase == IDLE ? ASKING : LEAVING;
    sem_post(&actor->cue);
}

unsigned cast_under_way(void)
{
    unsigned under_way = 0;
    for (unsigned i = 0; i < count; i++) {
        const int phase = actors[i].phase;
        under_way += phase == ASKING || phase == LEAVING;
    }
    return under_way;
}

void cast_check_alive(void)
{
    for (struct actor *actor = actors; actor < actors + count; actor++) {
        int status = 0;
        if (waitpid(actor->pid, &status, WNOHANG) != actor->pid)
            continue;
        actor->pid = 0;
        if (WIFEXITED(status))
            give_up(actor->label, WEXITSTATUS(status));
        exit(complain(STATUS_RESOURCE, actor->label, "killed by signal %d; play it again",
                      WTERMSIG(status)));
    }
}

static bool clash(const struct actor *a, const struct actor *b)
{
    return a->phase == HOLDING && b->phase == HOLDING && a->algorithm == b->algorithm &&
           (a->writes || b->writes);
}

/* Nobody leaves before its cue, so no overlap can begin and end unseen. */
void cast_look_for_clash(void)
{
    for (unsigned later = 1; later < count && !clashed[0]; later++) {
        for (unsigned earlier = 0; earlier < later && !clashed[0]; earlier++) {
            if (clash(&actors[later], &actors[earlier])) {
                clashed[0] = &actors[earlier];
                clashed[1] = &actors[later];
            }
        }
    }
}

int cast_report_clash(void)
{
    if (!clashed[0])
        return 0;
    return complain(STATUS_BROKEN, clashed[0]->algorithm->name,
                    "exclusion was broken: %s and %s held the lock together", clashed[0]->label,
                    clashed[1]->label);
}

void cast_dismiss(void)
{
    for (unsigned i = 0; i < count; i++)
        if (actors[i].pid)
            kill(actors[i].pid, SIGKILL);
    for (unsigned i = 0; i < count; i++) {
        if (actors[i].pid)
            waitpid(actors[i].pid, NULL, 0);
        actors[i].pid = 0;
    }
}
