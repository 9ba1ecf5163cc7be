#include "fault.h"

#include "fixture.h"
#include "resources.h"

#include <errno.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

struct fault_mode {
    int error;
    bool lasts; /* that function keeps failing */
    const char *only;
    int (*meddle)(void);
    int (*interject)(void);
};

/* Shared among the processes of one trial. */
static struct trial {
    const char *_Atomic call; /* the one that was hit */
    atomic_int meddler_result;
} * trial;

static struct fault_mode fault_mode;
static unsigned calls_to_go;
static bool armed;
static pid_t meddler;
static long blocks;
static unsigned hits;

/* It is forked first, or it would inherit descriptors that the library has open. */
static void start_meddler(void)
{
    meddler = fork_child();
    if (meddler)
        return;
    AWAIT(trial->call);
    trial->meddler_result = fault_mode.meddle();
    for (;;)
        pause();
}

void dismiss_meddler(void)
{
    kill_child(meddler);
}

int meddler_result(void)
{
    return trial->meddler_result;
}

void fault_arm(void)
{
    armed = true;
}

int fault_disarm(int result)
{
    armed = false;
    return result;
}

bool fault_struck(void)
{
    return trial->call != NULL;
}

bool fault_lasted(void)
{
    return fault_struck() && fault_mode.lasts;
}

static bool can_give_error(const char *call)
{
    static const char *const interruptible[] = {"fallocate", "getrandom",     "nanosleep",
                                                "ppoll",     "sem_clockwait", "sem_timedwait"};
    if (fault_mode.only)
        return strcmp(call, fault_mode.only) == 0;
    for (size_t i = 0; i < COUNT_OF(interruptible); i++)
        if (strcmp(call, interruptible[i]) == 0)
            return true;
    return fault_mode.error != EINTR;
}

bool fault_due(const char *call)
{
    if (!armed || !can_give_error(call))
        return false;
    if (!fault_struck() && calls_to_go-- == 0)
        trial->call = call;
    else if (!fault_lasted() || strcmp(call, trial->call) != 0)
        return false;
    if (fault_mode.interject) {
        const int error = errno;
        OK(fault_mode.interject());
        errno = error;
        return false;
    }
    if (fault_mode.meddle) {
        AWAIT(trial->meddler_result >= 0);
        return false;
    }
    errno = fault_mode.error;
    return true;
}

int fault_after(const char *call, int result)
{
    return fault_due(call) ? -1 : result;
}

int fault_meddle_after(int result)
{
    const int error = errno;
    if (fault_mode.meddle)
        fault_due("its return");
    errno = error;
    return result;
}

void *fault_note_block(void *block)
{
    blocks += block != NULL;
    return block;
}

void fault_free(void *block)
{
    blocks -= block != NULL;
    free(block);
}

int usual_or_fault(int result, int usual)
{
    const bool explained = result == fault_mode.error || result == ENOMEM || result == ENOSPC;
    if (!fault_struck() || !explained)
        EXPECT(result, usual);
    return result;
}

static void play(void (*scene)(void))
{
    if (fault_mode.meddle)
        start_meddler();
    const unsigned descriptors = count_descriptors();
    scene();
    EQUAL(blocks, 0);
    EQUAL(count_mappings(), 0);
    /* If it cannot tell whose a descriptor is, the library will not close it. */
    if (!fault_lasted() || strcmp(trial->call, "fstat") != 0)
        EQUAL(count_descriptors(), descriptors);
}

/* False once the scene has no call of that number. */
static bool run_trial(void (*scene)(void), unsigned number)
{
    *trial = (struct trial){.meddler_result = -1};
    calls_to_go = number;
    const pid_t player = fork_child();
    if (player == 0) {
        alarm(30);
        play(scene);
        _exit(0);
    }
    const int status = reap(player);
    const char *litter = resources_sweep();
    if (status != 0 || litter)
        FAIL("call %u, %s, with error %d%s: exit status %d, left %s", number,
             fault_struck() ? trial->call : "which never came", fault_mode.error,
             fault_mode.lasts ? " for good" : "", status, litter ? litter : "nothing");
    return fault_struck();
}

static void run_trials(void (*scene)(void), struct fault_mode chosen)
{
    if (!trial) {
        trial = shared_memory(sizeof *trial);
        resources_begin();
    }
    fault_mode = chosen;
    for (unsigned number = 0; run_trial(scene, number); number++)
        hits++;
}

unsigned fault_hits(void)
{
    return hits;
}

void fail_each_call(void (*scene)(void))
{
    run_trials(scene, (struct fault_mode){.error = EINTR});
    run_trials(scene, (struct fault_mode){.error = ENOMEM, .lasts = true});
    run_trials(scene, (struct fault_mode){.error = ENOMEM});
}

void fail_each_call_of(const char *function, int error, void (*scene)(void))
{
    run_trials(scene, (struct fault_mode){.error = error, .only = function});
}

void meddle_at_each_call(void (*scene)(void), int (*meddle)(void))
{
    run_trials(scene, (struct fault_mode){.meddle = meddle});
}

void interject_at_each_call(void (*scene)(void), int (*interject)(void))
{
    run_trials(scene, (struct fault_mode){.interject = interject});
}
