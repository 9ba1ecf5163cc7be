/*
 * In each round the holder that asked first leaves, and asks again once all has settled. So the
 * flood never pauses by accident: whether an algorithm starves depends on its rules alone.
 */
#include "flood.h"

#include "controller.h"
#include "system.h"
#include "workers.h"

#include <stdio.h>

#define FLOOD_SECONDS 3
#define FLOODERS      4
#define LONE          FLOODERS /* its index: it comes after them */
#define MEMBERS       (FLOODERS + 1)

/* However slow the machine, a fair algorithm has time to let everybody in. */
#define FEWEST_ROUNDS (2 * MEMBERS)

struct member {
    struct worker *worker;
    unsigned request; /* a serial number: a coarse clock could give two the same time */
    int64_t asked_at;
};

/* The flood at one algorithm, and how the lone process has fared. */
struct lane {
    const struct algorithm *algorithm;
    struct member members[MEMBERS];
    struct member *leaver;
    unsigned acquisitions;
    unsigned overtaken;
    int64_t total_wait;
    int64_t longest_wait;
};

static void ask(struct member *member)
{
    static unsigned requests;
    member->request = ++requests;
    member->asked_at = clock_now();
    worker_advance(member->worker);
}

static void prepare_lane(struct lane *lane, const struct algorithm *algorithm, bool of_writers)
{
    *lane = (struct lane){.algorithm = algorithm};
    algorithm->prepare();
    for (unsigned i = 0; i < MEMBERS; i++)
        lane->members[i].worker =
            worker_start(algorithm, i == LONE ? !of_writers : of_writers, i + 1);
}

static void arrive(struct lane *lanes, unsigned count)
{
    for (unsigned member = 0; member < MEMBERS; member++) {
        for (unsigned i = 0; i < count; i++)
            ask(&lanes[i].members[member]);
        controller_settle();
    }
}

static struct member *earliest_holder(struct lane *lane)
{
    struct member *earliest = NULL;
    for (struct member *member = lane->members; member < lane->members + MEMBERS; member++)
        if (member->worker->phase == HOLDING && (!earliest || member->request < earliest->request))
            earliest = member;
    if (!earliest)
        controller_deadlocked(lane->algorithm);
    return earliest;
}

static void note_wait(struct lane *lane, int64_t wait)
{
    if (wait > lane->longest_wait)
        lane->longest_wait = wait;
}

static void release_earliest(struct lane *lane)
{
    const struct member *lone = &lane->members[LONE];
    lane->leaver = earliest_holder(lane);
    if (lane->leaver == lone) {
        lane->acquisitions++;
        lane->total_wait += lone->worker->waited;
        note_wait(lane, lone->worker->waited);
    } else if (lane->leaver->request > lone->request) {
        lane->overtaken++;
    }
    worker_advance(lane->leaver->worker);
}

static void play_round(struct lane *lanes, unsigned count)
{
    controller_pause(MILLISECOND);
    for (unsigned i = 0; i < count; i++)
        release_earliest(&lanes[i]);
    controller_settle();
    for (unsigned i = 0; i < count; i++)
        ask(lanes[i].leaver);
    controller_settle();
}

static double in_milliseconds(int64_t span)
{
    return (double)span / (double)MILLISECOND;
}

static void print_lane(const struct lane *lane)
{
    printf("%-13s %7u ", lane->algorithm->name, lane->acquisitions);
    if (lane->acquisitions)
        printf("%9.1f ms", in_milliseconds(lane->total_wait) / lane->acquisitions);
    else
        printf("%12s", "-");
    printf(" %11.1f ms %11u  %s\n", in_milliseconds(lane->longest_wait), lane->overtaken,
           lane->acquisitions ? "served" : "STARVED");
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
    controller_open(sysv);
    for (unsigned i = 0; i < count; i++)
        prepare_lane(&lanes[i], algorithms[i], of_writers);
    arrive(lanes, count);
    const int64_t end = clock_now() + FLOOD_SECONDS * SECOND;
    for (unsigned round = 0; round < FEWEST_ROUNDS || clock_now() < end; round++)
        play_round(lanes, count);
    for (unsigned i = 0; i < count; i++) {
        const struct member *lone = &lanes[i].members[LONE];
        if (lone->worker->phase == ASKING)
            note_wait(&lanes[i], clock_now() - lone->asked_at);
    }
    controller_close();
    print_report(lanes, count, of_writers);
}
