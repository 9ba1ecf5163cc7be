#include "processes.h"

#include "raw_segment.h"
#include "threads.h"

#include <signal.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

/* By now a waiter has probed once and asked to be woken. Only coverage depends on this. */
#define TIME_TO_SUBSCRIBE MILLISECONDS(10)

const struct library *victims_library = &this_release;
const struct library *others_library = &this_release;

/* The last participant id belongs to the runner itself. */
static struct process processes[PARTICIPANTS - 1];
static struct mailbox *mailboxes;
static struct settings trial_settings;
static unsigned successes[128];

/* The first process that has a role, from this one on. */
static struct process *first_active(struct process *process)
{
    while (process < processes + COUNT_OF(processes) && !process->letter)
        process++;
    return process < processes + COUNT_OF(processes) ? process : NULL;
}

#define EACH_ACTIVE_PROCESS                                                                        \
    struct process *process = first_active(processes);                                             \
    process;                                                                                       \
    process = first_active(process + 1)

void processes_start(struct settings settings)
{
    referee_start();
    referee_join(PARTICIPANTS - 1);
    role_begin_trial(settings);
    if (!mailboxes)
        mailboxes = shared_memory(COUNT_OF(processes) * sizeof *mailboxes);
    trial_settings = settings;
    for (unsigned i = 0; i < COUNT_OF(processes); i++)
        mailboxes[i].no_probing = false;
    memset(successes, 0, sizeof successes);
}

void processes_disable_probing(void)
{
    for (unsigned i = 0; i < COUNT_OF(processes); i++)
        mailboxes[i].no_probing = true;
}

void processes_end(void)
{
    for (unsigned i = 0; i < COUNT_OF(processes); i++)
        if (processes[i].pid)
            kill_child(processes[i].pid);
}

static void start_process(struct process *process)
{
    if (process->pid)
        kill_child(process->pid);
    process->id = (unsigned)(process - processes);
    process->mailbox = &mailboxes[process->id];
    CHECK(sem_init(&process->mailbox->proceed, 1, 0) == 0);
    process->pid = fork_child();
    if (process->pid == 0)
        role_serve(process->mailbox, process->id);
}

static struct process *find_idle(bool with_process)
{
    struct process *found = NULL;
    for (struct process *process = processes + COUNT_OF(processes); process-- > processes;)
        if (!process->letter && (!found || (process->pid != 0) == with_process))
            found = process;
    CHECK(found != NULL);
    return found;
}

struct process *process_add(char letter, bool traced)
{
    const bool anew = trial_settings.anonymous || (traced && role_needs_new_process(letter));
    struct process *process = find_idle(!anew);
    if (anew || !process->pid)
        start_process(process);
    struct mailbox *mailbox = process->mailbox;
    mailbox->letter = process->letter = letter;
    mailbox->victim = process->traced = traced;
    mailbox->library = traced ? victims_library : others_library;
    if (is_release_1_0(mailbox->library) && role_is_new_in_1_1(letter))
        mailbox->library = &this_release;
    mailbox->control.thread = 0;
    process->interrupted = false;
    mailbox->settings = trial_settings;
    mailbox->succeeded = mailbox->parked = false;
    mailbox->busy = true;
    CHECK(sem_post(&mailbox->proceed) == 0);
    return process;
}

void processes_update(void)
{
    for (EACH_ACTIVE_PROCESS) {
        if (process->mailbox->busy)
            continue;
        successes[(unsigned char)process->letter] += process->mailbox->succeeded;
        process->letter = 0;
    }
}

static void check_none_has_failed(void)
{
    int status = 0;
    for (EACH_ACTIVE_PROCESS)
        if (!process->traced && waitpid(process->pid, &status, WNOHANG) != 0)
            FAIL("role %c ended with wait status %#x", process->letter, (unsigned)status);
}

void processes_back_off(int64_t since, const char *awaited)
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

/* A limited reader also counts the limited readers that wait ahead of it. */
static bool may_be_at_limit(unsigned limit)
{
    unsigned others = 0;
    for (EACH_ACTIVE_PROCESS)
        others += process->mailbox->parked || referee_activity(process->id).limit;
    return limit > 0 && others > limit;
}

struct counts processes_count(void)
{
    struct counts counts = {0};
    for (EACH_ACTIVE_PROCESS) {
        const struct activity activity = referee_activity(process->id);
        const bool parked = process->mailbox->parked;
        counts.active++;
        counts.parked += parked;
        counts.writers += activity.writes || process->traced;
        if (activity.doing != DOING_WATCH)
            counts.readers_outside +=
                !activity.writes && !parked && !may_be_at_limit(activity.limit);
        else if (referee_has_missed_change(process->id))
            counts.late_watchers++;
        else
            counts.idle_watchers++;
    }
    return counts;
}

unsigned role_successes(char letter)
{
    return successes[(unsigned char)letter];
}

static bool is_asleep(const struct process *process)
{
    return thread_is_asleep(process->pid);
}

static bool is_settled(const struct process *process)
{
    if (process->traced || process->mailbox->parked)
        return true;
    const struct activity activity = referee_activity(process->id);
    if (process->interrupted || !(activity.untimed || activity.doing == DOING_NAME) ||
        !is_asleep(process))
        return false;
    if (!process->mailbox->busy) /* it has finished just now, and sleeps until its next role */
        return false;
    if ((activity.doing == DOING_ACQUIRE || activity.doing == DOING_UPGRADE) && !activity.queued)
        referee_watch_queue();
    return true;
}

static bool all_are_settled(void)
{
    for (EACH_ACTIVE_PROCESS) {
        if (!is_settled(process))
            return false;
    }
    return true;
}

void processes_settle(void)
{
    PROCESSES_AWAIT(all_are_settled());
}

void processes_release(void)
{
    /* List them first: those who get the lock after them must keep it. */
    const struct process *released[PARTICIPANTS];
    unsigned left = 0;
    for (EACH_ACTIVE_PROCESS) {
        if (process->mailbox->parked)
            released[left++] = process;
    }
    while (left > 0) {
        const struct process *process = released[--left];
        CHECK(sem_post(&process->mailbox->proceed) == 0);
        PROCESSES_AWAIT(!process->letter);
    }
}

/* If the referee knows of another holder, this is no writer, whatever shmrw_status says. */
static bool may_hold_to_write(const struct process *suspect)
{
    for (EACH_ACTIVE_PROCESS) {
        if (process != suspect && referee_activity(process->id).doing == DOING_HOLD)
            return false;
    }
    const enum doing doing = referee_activity(suspect->id).doing;
    return (doing != DOING_ACQUIRE && doing != DOING_UPGRADE) || !lockfile_exists() ||
           is_holding(suspect->pid);
}

void process_kill(struct process *process)
{
    referee_before_kill(process->id, !may_hold_to_write(process));
    const pid_t thread = process->mailbox->control.thread;
    if (process->traced && thread != process->pid) {
        /* The process cannot be reaped until its traced thread has been. */
        CHECK(kill(process->pid, SIGKILL) == 0);
        EQUAL(waitpid(thread, NULL, __WALL), thread);
    }
    kill_child(process->pid);
    referee_after_kill(process->id);
    *process = (struct process){0};
}

void process_interrupt(struct process *process)
{
    process->interrupted = true;
    CHECK(kill(process->pid, INTERRUPT_SIGNAL) == 0);
}

void processes_interrupt_watchers(void)
{
    for (EACH_ACTIVE_PROCESS) {
        if (referee_activity(process->id).doing == DOING_WATCH && !process->interrupted)
            process_interrupt(process);
    }
}

static bool is_waiter(const struct process *process)
{
    return !process->traced && !process->mailbox->parked;
}

static bool freeze_asleep(const struct process *process)
{
    int status = 0;
    CHECK(kill(process->pid, SIGSTOP) == 0);
    CHECK(waitpid(process->pid, &status, WUNTRACED) == process->pid && WIFSTOPPED(status));
    if (is_asleep(process))
        return true;
    CHECK(kill(process->pid, SIGCONT) == 0);
    return false;
}

void processes_freeze(void)
{
    bool first = true;
    for (EACH_ACTIVE_PROCESS) {
        if (!is_waiter(process))
            continue;
        if (first)
            sleep_for(TIME_TO_SUBSCRIBE);
        first = false;
        PROCESSES_AWAIT(is_asleep(process) && freeze_asleep(process));
        process->frozen = true;
    }
}

/* Also those without a role: one may have finished just before it was frozen. */
void processes_thaw(void)
{
    for (struct process *process = processes; process < processes + COUNT_OF(processes);
         process++) {
        if (process->frozen)
            CHECK(kill(process->pid, SIGCONT) == 0);
        process->frozen = false;
    }
}
