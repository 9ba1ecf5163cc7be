/* Playing an order: all arrive, one after another, and then holders leave until none is left. */
#include "record.h"
#include "stage.h"

#include <string.h>

struct performance {
    struct record *record;
    struct actor *actors[CAST_MAX];
    unsigned step;
    unsigned inside;
    unsigned finished;
};

/* Cues an actor, and notes those who get in as a result. True if any did. */
static bool cue_and_watch(struct performance *performance, unsigned index)
{
    cast_cue(performance->actors[index]);
    stage_settle();

    struct record *record = performance->record;
    const unsigned inside_before = performance->inside;
    for (unsigned i = 0; i < record->count; i++) {
        struct part *part = &record->parts[i];
        if (part->batch || performance->actors[i]->phase != HOLDING)
            continue;
        if (performance->inside++ == 0)
            record->batches++;
        part->batch = record->batches;
        part->entered = performance->step;
    }
    return performance->inside > inside_before;
}

/* They go one by one, so that whoever does not wait for the last of them is caught. */
static void end_turn(struct performance *performance)
{
    struct record *record = performance->record;
    performance->step++;
    record->turns++;
    for (unsigned i = 0; i < record->count; i++) {
        if (performance->actors[i]->phase != HOLDING)
            continue;
        record->parts[i].left = performance->step;
        performance->inside--;
        performance->finished++;
        if (cue_and_watch(performance, i))
            return;
    }
}

void play(struct record *record)
{
    struct performance performance = {.record = record};
    record->algorithm->prepare();
    for (unsigned i = 0; i < record->count; i++) {
        struct part *part = &record->parts[i];
        performance.actors[i] = cast_add(record->algorithm, part->writes, i + 1);
        memcpy(part->label, performance.actors[i]->label, sizeof part->label);
    }
    for (; performance.step < record->count; performance.step++)
        cue_and_watch(&performance, performance.step);
    while (performance.inside > 0)
        end_turn(&performance);
    if (performance.finished < record->count)
        stage_deadlocked(record->algorithm);
}
