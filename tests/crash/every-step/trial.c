#include "trial.h"

#include "host_objects.h"
#include "processes.h"

#include <string.h>

/* An unlink takes steps for every file in /dev/shm, whoever owns it. */
#define STEPS_MAX 2000000

/* Built with a sanitizer, or without optimising, no call is short. */
#define SHORT_POINTS_MAX 250

static struct trial {
    const struct test_case *test_case;
    enum fault fault;
    struct process *victim;
    struct process *latest;
    struct tracee tracee;

    /* Every lock that has had the name. */
    struct parts locks[8];
    unsigned lock_count;

    /* What the victim's death may have done to the semaphore's count. */
    bool victim_has_stored;
    unsigned units_posted_by_dead;
    unsigned units_dead_may_have;
} trial;

static void run_script(const char *script);

/* Leftover objects */

static bool name_is_taken(void)
{
    CHECK(trial.lock_count < COUNT_OF(trial.locks));
    struct header header;
    if (!read_lockfile_if_any(&header))
        return false;
    const struct parts named = {header.identity};
    if (trial.lock_count == 0 || named.identity.id != trial.locks[trial.lock_count - 1].identity.id)
        trial.locks[trial.lock_count++] = named;
    return true;
}

static void check_nothing_is_left(void)
{
    if (name_is_taken())
        FAIL("leftovers: the name outlasts an unlink");
    for (unsigned i = 0; i < trial.lock_count; i++)
        if (count_parts(&trial.locks[i]) > 0)
            FAIL("leftovers: %zu objects outlast an unlink", count_parts(&trial.locks[i]));
}

/* Progress */

static unsigned units_posted(void)
{
    return role_successes('+') + trial.units_posted_by_dead;
}

/* Whether those who still wait have a living holder to wait for, or no unit to take. */
static bool nobody_waits_in_vain(void)
{
    const struct counts counts = processes_count();
    if (counts.late_watchers > 0)
        return false;
    if (counts.active == counts.idle_watchers)
        return true;
    if (case_uses_semaphore(trial.test_case))
        return referee_units_taken() + trial.units_dead_may_have >= units_posted();
    return counts.parked > 0 && (counts.writers > 0 || counts.readers_outside == 0);
}

static void await_progress(void)
{
    PROCESSES_AWAIT(nobody_waits_in_vain());
    processes_settle();
}

/* Scripts */

static void unblock_victim(void)
{
    processes_thaw();
    referee_watch_queue();
    run_script(trial.test_case->unblock);
    processes_freeze();
}

static void add_victim(char letter)
{
    trial.victim = process_add(letter, true);
    struct trace_control *control = &trial.victim->mailbox->control;
    PROCESSES_AWAIT(control->thread != 0);
    trial.tracee = (struct tracee){control->thread, control, unblock_victim};
    trace_await(&trial.tracee);
}

/* The first store of a post adds the unit. A waiter that has queued may have taken one. */
static void kill_victim(void)
{
    const bool posts = trial.victim->letter == '+';
    trial.units_posted_by_dead = trial.victim_has_stored && posts;
    trial.units_dead_may_have = trial.victim_has_stored && !posts;
    process_kill(trial.victim);
}

static void kill_or_resume_victim(void)
{
    if (trial.fault == FAULT_KILL) {
        kill_victim();
    } else {
        trace_release(&trial.tracee);
        trial.victim->traced = false;
    }
    processes_thaw();
    await_progress();
}

/* The dead must not stand in the way of a try, or of an unlink. */
static void add_process(char letter)
{
    const struct counts before = processes_count();
    trial.latest = process_add(letter, false);
    processes_settle();
    const bool alone = before.active == 0;
    const bool among_readers = before.parked == before.active && before.writers == 0;
    if ((letter == 'W' && before.active == before.idle_watchers) ||
        (letter == 'R' && among_readers))
        CHECK(trial.latest->mailbox->succeeded);
    if (strchr("uUz", letter) && alone)
        check_nothing_is_left();
}

static void run_command(char command)
{
    if (command == '-') {
        processes_release();
        processes_settle();
    } else if (command == 'k') {
        process_kill(trial.latest);
    } else if (command == 'I') {
        process_interrupt(trial.victim);
    } else if (command == 'i') {
        role_open_inherited(victims_library);
    } else {
        add_process(command);
    }
}

static void run_script(const char *script)
{
    for (; *script; script++) {
        name_is_taken();
        if (*script == '(') {
            add_victim(script[1]);
            script += strlen("w)");
        } else if (*script == '!') {
            kill_or_resume_victim();
        } else {
            processes_thaw();
            run_command(*script);
        }
    }
}

/* A whole trial */

/* Only the dead and release 1.0 may fail to wake a waiter. */
static bool needs_probing(const struct test_case *test_case, enum fault fault,
                          const char *continuation)
{
    return fault == FAULT_KILL || strchr(test_case->setup, 'k') || strchr(continuation, 'k') ||
           is_release_1_0(victims_library) || is_release_1_0(others_library);
}

static void set_up(const struct test_case *test_case, enum fault fault)
{
    trial = (struct trial){.test_case = test_case, .fault = fault};
    processes_start((struct settings){roles_capacity(test_case->setup), test_case->futex,
                                      case_uses_stripe(test_case), case_is_anonymous(test_case)});
    run_script(test_case->setup);
    processes_freeze();
}

static void check_units(void)
{
    const unsigned taken = referee_units_taken();
    const unsigned accounted = taken + role_drain_semaphore();
    if (accounted > units_posted() || accounted + trial.units_dead_may_have < units_posted())
        FAIL("units: %u are taken or free, of %u posted", accounted, units_posted());
}

static void finish(void)
{
    const bool semaphore = case_uses_semaphore(trial.test_case);
    await_progress();
    while (processes_count().active > 0) {
        processes_interrupt_watchers();
        run_script(semaphore ? "+" : "-");
        await_progress();
    }
    if (role_successes('x') > 1 ||
        (strchr(trial.test_case->setup, 'x') && trial.fault == FAULT_PAUSE))
        EQUAL(role_successes('x'), 1);
    if (case_is_anonymous(trial.test_case)) {
        role_check_lock_is_free();
        return;
    }
    role_close_inherited();
    name_is_taken();
    if (semaphore)
        check_units();
    else
        role_check_lock_is_free();
    CHECK(name_is_taken());
    OK(semaphore ? library->sem_unlink(lock_name(), 0) : library->unlink(lock_name(), 0));
    check_nothing_is_left();
}

void trial_survey(const struct test_case *test_case, bool thorough, struct points *points)
{
    static struct step steps[STEPS_MAX];
    set_up(test_case, FAULT_PAUSE);
    const size_t count = trace_survey(&trial.tracee, steps, STEPS_MAX);
    points_choose(points, steps, count, thorough || test_case->is_short);
    if (!thorough && points->count > SHORT_POINTS_MAX)
        points_choose(points, steps, count, false);
    EQUAL(trial.victim->mailbox->succeeded, !test_case->fails);
    if (test_case->futex && victims_library == others_library) {
        /* A semaphore always has one, for posts from signal handlers. */
        const struct parts parts = find_parts();
        EQUAL(count_wake_sems(&parts), case_uses_semaphore(test_case));
    }
    run_script("!");
    finish();
}

bool trial_run(const struct test_case *test_case, const struct point *point, enum fault fault,
               const char *continuation)
{
    set_up(test_case, fault);
    const bool reached = trace_run_to(&trial.tracee, point->address, point->nth);
    trial.victim_has_stored = point->after_store || !reached;
    referee_watch_queue();
    if (!needs_probing(test_case, fault, continuation))
        processes_disable_probing();
    run_script(continuation);
    finish();
    return reached;
}
