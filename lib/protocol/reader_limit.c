#include "protocol/reader_limit.h"

/*
 * A waiter ahead whose limit is no lower than ours can enter no later than we can. It is then
 * enough to sleep until it does, so an exit wakes one limited reader and not all of them.
 */
static bool enters_no_later(const struct shmrw_handle *handle, struct observed waiter)
{
    return waiter.word && handle_slot(handle, waiter.index)->reader_limit >= handle->reader_limit;
}

void limit_scan(const struct shmrw_handle *handle, struct view *view)
{
    const unsigned high_water = segment_high_water(handle->segment);
    unsigned settled_count = 0;
    unsigned arriving_count = 0;
    struct observed settled = {0};
    struct observed arriving = {0};
    for (unsigned i = 0; i < high_water; i++) {
        const struct observed other = {i, handle_slot(handle, i)->word};
        if (!word_is_ahead(other.word, handle->word))
            continue;
        if (word_stage(other.word) == STAGE_ARRIVING) {
            arriving = other;
            arriving_count++;
        } else {
            settled = other;
            settled_count++;
        }
    }
    if (settled_count + arriving_count < handle->reader_limit)
        return;
    view->at_limit = true;
    view->blocker = settled_count >= handle->reader_limit ? settled : arriving;
    if (!enters_no_later(handle, view->predecessor))
        view->predecessor = (struct observed){0};
}

enum owner_state limit_recover(struct shmrw_handle *handle, unsigned *cursor, unsigned probes)
{
    const unsigned high_water = segment_high_water(handle->segment);
    enum owner_state found = OWNER_ALIVE;
    for (unsigned step = 0; step < high_water && probes > 0; step++) {
        const unsigned index = (*cursor)++ % high_water;
        if (!word_is_ahead(handle_slot(handle, index)->word, handle->word))
            continue;
        probes--;
        const enum owner_state owner = slot_recover(handle, index);
        if (owner == OWNER_CLEARED)
            return owner;
        if (owner != OWNER_ALIVE)
            found = owner;
    }
    return found;
}
