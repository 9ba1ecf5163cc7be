/*
 * In each round the holder that asked first leaves, and asks again once all has settled. The flood
 * thus never lets up by accident: whether an algorithm starves depends on its rules alone.
 */
#include "flood.h"

#include "cast.h"
#include "stage.h"
#include "system.h"

#include <stdio.h>

#define FLOOD_SECONDS 3
#define FLOODERS      4
#define LONER         FLOODERS /* its index: it comes after them */
#define MEMBERS       (FLOODERS + 1)

/* However slow the machine, a fair algorithm has time to let everybody in. */
#define FEWEST_ROUNDS (2 * MEMBERS)

struct member {
    struct actor *actor;
    unsigned request; /* counts up, whereas a coarse clock may give two the same time */
    int64_t asked_at;
};

/* The flood at one algorithm, and how the loner has fared. */
struct lane {
    const struct algorithm *algorithm;
    struct member members[MEMBERS];
    struct member *leaver;
    unsigned turns;
    unsigned overtaken;
    int64_t total_wait;
    int64_t longest_wait;
};

static void ask(struct member *member)
{
    static unsigned requests;
    member->request = ++requests;
    member->asked_at = now();
    cast_cue(member->actor);
}

static void prepare_lane(struct lane *lane, const struct algorithm *algorithm, bool of_writers)
{
    *lane = (struct lane){.algorithm = algorithm};
    algorithm->prepare();
    for (unsigned i = 0; i < MEMBERS; i++)
        lane->members[i].actor = cast_add(algorithm, i == LONER ? !of_writers : of_writers, i + 1);
}

static void arrive(struct lane *lanes, unsigned count)
{
    for (unsigned member = 0; member < MEMBERS; member++) {
        for (unsigned i = 0; i < count; i++)
            ask(&lanes[i].members[member]);
        stage_settle();
    }
}

static struct member *earliest_holder(struct lane *lane)
{
    struct member *earliest = NULL;
    for (struct member *member = lane->members; member < lane->members + MEMBERS; member++)
        if (member->actor->phase == HOLDING && (!earliest || member->request < earliest->request))
            earliest = member;
    if (!earliest)
        stage_deadlocked(lane->algorithm);
    return earliest;
}

static void note_wait(struct lane *lane, int64_t wait)
{
    if (wait > lane->longest_wait)
        lane->longest_wait = wait;
}

static void end_turn(struct lane *lane)
{
    const struct member *loner = &lane->members[LONER];
    lane->leaver = earliest_holder(lane);
    if (lane->leaver == loner) {
        lane->turns++;
        lane->total_wait += loner->actor->waited;
        note_wait(lane, loner->actor->waited);
    } else if (lane->leaver->request > loner->request) {
        lane->overtaken++;
    }
    cast_cue(lane->leaver->actor);
}

static void play_round(struct lane *lanes, unsigned count)
{
    stage_pause(MILLISECOND);
    for (unsigned i = 0; i < count; i++)
        end_turn(&lanes[i]);
    stage_settle();
    for (unsigned i = 0; i < count; i++)
        ask(lanes[i].leaver);
    stage_settle();
}

static double in_milliseconds(int64_t span)
{
    return (double)span / (double)MILLISECOND;
}

static void print_lane(const struct lane *lane)
{
    printf("%-13s %7u ", lane->algorithm->name, lane->turns);
    if (lane->turns)
        printf("%9.1f ms", in_milliseconds(lane->total_wait) / lane->turns);
    else
        printf("%12s", "-");
    printf(" %11.1f ms %11u  %s\n", in_milliseconds(lane->longest_wait), lane->overtaken,
           lane->turns ? "served" : "STARVED");
}

static void print_report(const struct lane *lanes, unsigned count, bool of_writers)
{
    printf("%d %s kept coming for %d seconds. This is how one %s fared among them.\n\n", FLOODERS,
           of_writers ? "writers" : "readers", FLOOD_SECONDS, of_writers ? "reader" : "writer");
    printf("%-13s %7s %12s %14s %11s\n", "algorithm", "turns", "mean wait", "longest wait",
           "overtaken");
    for (unsigned i = 0; i < count; i++)
        print_lane(&lanes[i]);
}

void flood(const struct algorithm *const *algorithms, unsigned count, bool of_writers, bool sysv)
{
    struct lane lanes[ALGORITHMS];
    stage_open(sysv);
    for (unsigned i = 0; i < count; i++)
        prepare_lane(&lanes[i], algorithms[i], of_writers);
    arrive(lanes, count);
    const int64_t end = now() + FLOOD_SECONDS * SECOND;
    for (unsigned round = 0; round < FEWEST_ROUNDS || now() < end; round++)
        play_round(lanes, count);
    for (unsigned i = 0; i < count; i++) {
        const struct member *loner = &lanes[i].members[LONER];
        if (loner->actor->phase == ASKING)
            note_wait(&lanes[i], now() - loner->asked_at);
    }
    stage_close();
    print_report(lanes, count, of_writers);
}
