#include "trial.h"

#include "host_objects.h"
#include "processes.h"

#include <string.h>

/* An unlink takes some for every file in /dev/shm, whoever it belongs to. */
#define STEPS_MAX 2000000

/* Built with a sanitizer, or without optimising, no call is brief. */
#define BRIEF_POINTS_MAX 250

static struct trial {
    const struct scene *scene;
    enum fate fate;
    struct player *victim;
    struct player *latest;
    struct tracee tracee;

    /* Every lock that has had the name. */
    struct parts locks[8];
    unsigned lock_count;

    /* What the victim's death may have done to the semaphore's count. */
    bool victim_has_stored;
    unsigned units_posted_by_dead;
    unsigned units_dead_may_have;
} trial;

static void play(const char *script);

/* Litter */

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
        FAIL("litter: the name outlasts an unlink");
    for (unsigned i = 0; i < trial.lock_count; i++)
        if (count_parts(&trial.locks[i]) > 0)
            FAIL("litter: %zu objects outlast an unlink", count_parts(&trial.locks[i]));
}

/* Progress */

static unsigned units_posted(void)
{
    return cast_successes('+') + trial.units_posted_by_dead;
}

/* Whether those who still wait have a living holder to wait for, or no unit to take. */
static bool nobody_waits_in_vain(void)
{
    const struct tally tally = cast_tally();
    if (tally.playing == 0)
        return true;
    if (scene_is_of_semaphore(trial.scene))
        return referee_units_taken() + trial.units_dead_may_have >= units_posted();
    return tally.staying > 0 && (tally.writers > 0 || tally.readers_outside == 0);
}

static void await_progress(void)
{
    CAST_AWAIT(nobody_waits_in_vain());
    cast_settle();
}

/* Scripts */

static void give_cue(void)
{
    cast_thaw();
    referee_watch_queue();
    play(trial.scene->cue);
    cast_freeze();
}

static void add_victim(char letter)
{
    trial.victim = cast_add(letter, true);
    trial.tracee = (struct tracee){trial.victim->pid, &trial.victim->desk->leash, give_cue};
    trace_await(&trial.tracee);
}

/* The first store of a post adds the unit. A waiter that has queued may have taken one. */
static void kill_victim(void)
{
    const bool posts = trial.victim->letter == '+';
    trial.units_posted_by_dead = trial.victim_has_stored && posts;
    trial.units_dead_may_have = trial.victim_has_stored && !posts;
    cast_kill(trial.victim);
}

static void meet_fate(void)
{
    if (trial.fate == FATE_KILL) {
        kill_victim();
    } else {
        trace_release(&trial.tracee);
        trial.victim->traced = false;
    }
    cast_thaw();
    await_progress();
}

/* The dead must not stand in the way of a try, or of an unlink. */
static void add_player(char letter)
{
    const struct tally before = cast_tally();
    trial.latest = cast_add(letter, false);
    cast_settle();
    const bool alone = before.playing == 0;
    const bool among_readers = before.staying == before.playing && before.writers == 0;
    if ((letter == 'W' && alone) || (letter == 'R' && among_readers))
        CHECK(trial.latest->desk->succeeded);
    if (strchr("uUz", letter) && alone)
        check_nothing_is_left();
}

static void direct(char direction)
{
    if (direction == '-') {
        cast_dismiss();
        cast_settle();
    } else if (direction == 'k') {
        cast_kill(trial.latest);
    } else if (direction == 'i') {
        part_open_inherited();
    } else {
        add_player(direction);
    }
}

static void play(const char *script)
{
    for (; *script; script++) {
        name_is_taken();
        if (*script == '(') {
            add_victim(script[1]);
            script += strlen("w)");
        } else if (*script == '!') {
            meet_fate();
        } else {
            cast_thaw();
            direct(*script);
        }
    }
}

/* The whole */

static void set_stage(const struct scene *scene, enum fate fate)
{
    trial = (struct trial){.scene = scene, .fate = fate};
    cast_start(strchr(scene->stage, 'S') != NULL);
    play(scene->stage);
    cast_freeze();
}

static void check_units(void)
{
    const unsigned taken = referee_units_taken();
    const unsigned accounted = taken + part_wind_up_semaphore();
    if (accounted > units_posted() || accounted + trial.units_dead_may_have < units_posted())
        FAIL("units: %u are taken or free, of %u posted", accounted, units_posted());
}

static void wind_up(void)
{
    const bool semaphore = scene_is_of_semaphore(trial.scene);
    while (cast_tally().playing > 0) {
        play(semaphore ? "+" : "-");
        await_progress();
    }
    if (cast_successes('x') > 1 || (strchr(trial.scene->stage, 'x') && trial.fate == FATE_PAUSE))
        EQUAL(cast_successes('x'), 1);
    part_close_inherited();
    name_is_taken();
    if (semaphore)
        check_units();
    else
        part_wind_up_lock();
    CHECK(name_is_taken());
    OK(semaphore ? shmrw_sem_unlink(lock_name(), 0) : shmrw_unlink(lock_name(), 0));
    check_nothing_is_left();
}

void trial_survey(const struct scene *scene, bool thorough, struct points *points)
{
    static struct step steps[STEPS_MAX];
    set_stage(scene, FATE_PAUSE);
    const size_t count = trace_survey(&trial.tracee, steps, STEPS_MAX);
    points_choose(points, steps, count, thorough || scene->brief);
    if (!thorough && points->count > BRIEF_POINTS_MAX)
        points_choose(points, steps, count, false);
    EQUAL(trial.victim->desk->succeeded, !scene->fails);
    play("!");
    wind_up();
}

bool trial_run(const struct scene *scene, const struct point *point, enum fate fate,
               const char *sequel)
{
    set_stage(scene, fate);
    const bool reached = trace_run_to(&trial.tracee, point->address, point->nth);
    trial.victim_has_stored = point->after_store || !reached;
    referee_watch_queue();
    play(sequel);
    wind_up();
    return reached;
}
