/* Playing an order: all arrive, one after another, and then holders leave until none is left. */
#include "controller.h"
#include "record.h"

#include <string.h>

struct playback {
    struct record *record;
    struct worker *workers[WORKERS_MAX];
    unsigned step;
    unsigned inside;
    unsigned finished;
};

/* Advances a worker, and notes those who get in as a result. True if any did. */
static bool advance_and_watch(struct playback *playback, unsigned index)
{
    worker_advance(playback->workers[index]);
    controller_settle();

    struct record *record = playback->record;
    const unsigned inside_before = playback->inside;
    for (unsigned i = 0; i < record->count; i++) {
        struct row *row = &record->rows[i];
        if (row->batch || playback->workers[i]->phase != HOLDING)
            continue;
        if (playback->inside++ == 0)
            record->batches++;
        row->batch = record->batches;
        row->entered = playback->step;
    }
    return playback->inside > inside_before;
}

/* The holders release one by one, to catch an algorithm that does not wait for the last. */
static void release_holders(struct playback *playback)
{
    struct record *record = playback->record;
    playback->step++;
    record->holds++;
    for (unsigned i = 0; i < record->count; i++) {
        if (playback->workers[i]->phase != HOLDING)
            continue;
        record->rows[i].left = playback->step;
        playback->inside--;
        playback->finished++;
        if (advance_and_watch(playback, i))
            return;
    }
}

void play(struct record *record)
{
    struct playback playback = {.record = record};
    record->algorithm->prepare();
    for (unsigned i = 0; i < record->count; i++) {
        struct row *row = &record->rows[i];
        playback.workers[i] = worker_start(record->algorithm, row->writes, i + 1);
        memcpy(row->label, playback.workers[i]->label, sizeof row->label);
    }
    for (; playback.step < record->count; playback.step++)
        advance_and_watch(&playback, playback.step);
    while (playback.inside > 0)
        release_holders(&playback);
    if (playback.finished < record->count)
        controller_deadlocked(record->algorithm);
}
