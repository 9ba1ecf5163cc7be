/*
 * The protocol: Lamport's bakery, with a ticket counter.
 *
 * Each handle owns one slot. One word of the slot says that it is idle, or gives its place in the
 * queue. A writer draws the next ticket. A reader copies the last ticket drawn, which places it
 * just behind that writer, together with the other readers who copied it. Either may enter once no
 * slot that conflicts with it has an earlier place.
 *
 *     idle -> ARRIVING -> (WAITING) -> HOLDING -> idle
 *
 * A place must be visible before it is taken, or a later arrival could miss it. So an arrival first
 * publishes the place that is next right now, and moves back if others draw in between. That does
 * the job of the bakery's "choosing" flag. It also means that one pass over the slots is enough: a
 * slot that is seen idle or behind can never end up ahead.
 *
 * A death can leave nothing half-updated: there is no count of readers, no list, no inner mutex.
 * Unlocking, timing out and clearing away the dead are the same act: clear a word, and wake whoever
 * waits for that. The lock is never handed to a waiter. The waiter reads from the words that it may
 * enter, so a timeout cannot race with a grant.
 *
 * Two hints spare an uncontended call from reading every slot. A stale hint only costs that scan.
 *
 * `served`: no writer with a ticket up to this one is left. Once true, that stays true, so anybody
 * who knows it may store it, however late. It lags after a writer gives up or dies, until the next
 * holder brings it up to date.
 *
 * `readers`: a bit for each slot that may be reading. A reader sets its own and leaves it set, so
 * that from then on it writes only to its own cache line. Now and then a holding writer prunes the
 * bits of idle slots. Bits are missing while it does, so a writer trusts them only if `served`
 * shows that every writer before it has gone.
 *
 * Atomics are sequentially consistent unless they say otherwise, and then they say why that is
 * enough. tests/model/ has the same protocol in Promela: change both together.
 */
#include "protocol/queue.h"

#include "os/clock.h"
#include "protocol/change.h"
#include "protocol/wait_record.h"

/* A writer prunes the list of readers when its ticket is a multiple of this. */
#define PRUNE_INTERVAL 256

static inline uint64_t make_word(uint64_t ticket, bool reader, enum stage stage)
{
    return ticket << WORD_TICKET_SHIFT | (reader ? WORD_READER : 0) | WORD_KNOWS_FUTEX | stage;
}

static inline uint64_t with_stage(uint64_t word, enum stage stage)
{
    return (word & ~WORD_STAGE) | stage;
}

/* Changes the word in a way that a sleeper may await: the store pairs with wakeup_sleep. */
static inline void publish(struct shmrw_handle *handle, uint64_t word)
{
    handle->word = word;
    handle->slot->word = word;
}

/*
 * Changes the word in a way that nobody awaits. Release, so that a process that never saw the
 * idle word before this one still sees what the slot's last holder wrote.
 */
static inline void publish_quietly(struct shmrw_handle *handle, uint64_t word)
{
    handle->word = word;
    atomic_store_explicit(&handle->slot->word, word, memory_order_release);
}

static inline bool blocks(uint64_t other, uint64_t mine)
{
    return !(other & mine & WORD_READER) && word_is_ahead(other, mine);
}

/* The hints */

/* Release: a call that enters because of this hint sees what those writers wrote. */
static inline void note_served(struct state *state, uint64_t ticket)
{
    atomic_store_explicit(&state->served, ticket, memory_order_release);
}

static inline void list_reader(struct state *state, unsigned index)
{
    const uint64_t bit = UINT64_C(1) << index % 64;
    if (RARELY(!(state->readers[index / 64] & bit)))
        state->readers[index / 64] |= bit;
}

/* Takes the lowest bit out of a group of the list, and gives its slot. */
static inline unsigned next_listed(uint64_t *bits, unsigned group)
{
    const unsigned index = group * 64 + (unsigned)__builtin_ctzll(*bits);
    *bits &= *bits - 1;
    return index;
}

/*
 * A reader writes its word and then checks its bit; this clears the bit and then checks the word.
 * So one of the two leaves the bit set. If the pruner dies in between, queue_evict sets them all.
 */
SLOW_PATH static void prune_readers(const struct shmrw_handle *handle)
{
    struct state *state = handle_state(handle);
    const unsigned slots = handle->segment->identity.slots;
    for (unsigned group = 0; group * 64 < slots; group++) {
        uint64_t bits = state->readers[group] ? atomic_exchange(&state->readers[group], 0) : 0;
        while (bits) {
            const unsigned index = next_listed(&bits, group);
            if (index < slots && handle_slot(handle, index)->word & WORD_READER)
                list_reader(state, index);
        }
    }
}

static inline bool listed_reader_blocks(const struct shmrw_handle *handle)
{
    const struct state *state = handle_state(handle);
    const unsigned high_water = segment_high_water(handle->segment);
    for (unsigned group = 0; group * 64 < high_water; group++) {
        for (uint64_t bits = state->readers[group]; bits;) {
            const unsigned index = next_listed(&bits, group);
            if (index < high_water && blocks(handle_slot(handle, index)->word, handle->word))
                return true;
        }
    }
    return false;
}

/* Arriving */

SLOW_PATH static void move_back(struct shmrw_handle *handle, uint64_t word)
{
    publish(handle, word);
    wakeup_announce(handle, handle->index, EVENT_EXIT);
}

FAST_PATH void queue_join(struct shmrw_handle *handle, bool reader)
{
    struct state *state = handle_state(handle);
    const uint64_t last = state->last_ticket;
    uint64_t word = 0;
    if (reader) {
        /* Word, then counter; a writer goes from counter to word. One of us sees the other. */
        publish(handle, make_word(last, true, STAGE_ARRIVING));
        list_reader(state, handle->index);
        word = make_word(state->last_ticket, true, STAGE_ARRIVING);
    } else {
        /* The draw releases the word to all who get this ticket or a later one from the counter. */
        publish_quietly(handle, make_word(last + 1, false, STAGE_ARRIVING));
        word = make_word(++state->last_ticket, false, STAGE_ARRIVING);
    }
    if (RARELY(word != handle->word))
        move_back(handle, word);
}

/* A ticket of its own puts every earlier reader ahead of it, where it can count them. */
void queue_join_as_limited_reader(struct shmrw_handle *handle)
{
    struct state *state = handle_state(handle);
    publish(handle, make_word(state->last_ticket + 1, true, STAGE_ARRIVING));
    list_reader(state, handle->index);
    const uint64_t word = make_word(++state->last_ticket, true, STAGE_ARRIVING);
    if (word != handle->word)
        move_back(handle, word);
}

/*
 * An upgrade draws the ticket just after the reader's own, if that is still free. Its word must be
 * a writer's before the draw, or a reader who copies the new ticket would see no writer ahead. And
 * the word must not move back before the draw, or losing the draw to a writer would lose the read.
 * So it first becomes a writer's word at the old ticket. The slot stays listed as a reader
 * throughout: only a holding writer prunes.
 */
bool queue_join_as_upgrade(struct shmrw_handle *handle)
{
    struct state *state = handle_state(handle);
    const uint64_t read = handle->word;
    uint64_t ticket = word_ticket(read);
    if (state->last_ticket != ticket)
        return false;
    publish(handle, make_word(ticket, false, STAGE_ARRIVING));
    const bool drawn = atomic_compare_exchange_strong(&state->last_ticket, &ticket, ticket + 1);
    move_back(handle, drawn ? make_word(ticket + 1, false, STAGE_ARRIVING) : read);
    return drawn;
}

FAST_PATH bool queue_clear_by_hints(const struct shmrw_handle *handle, bool reader)
{
    const uint64_t ticket = word_ticket(handle->word);
    const uint64_t served = handle_state(handle)->served;
    if (reader)
        return served >= ticket;
    return USUALLY(served + 1 >= ticket) && !listed_reader_blocks(handle);
}

/* Waiting */

/* Readers who share a place are ranked by slot, so that exactly one waiter is the first. */
static bool ranks_before(struct observed a, struct observed b)
{
    const uint64_t place = word_place(a.word);
    return place < word_place(b.word) || (place == word_place(b.word) && a.index < b.index);
}

static void keep_nearer(struct observed *nearest, struct observed other)
{
    if (!nearest->word || ranks_before(*nearest, other))
        *nearest = other;
}

struct view queue_scan(const struct shmrw_handle *handle)
{
    const struct observed self = {handle->index, handle->word};
    const unsigned high_water = segment_high_water(handle->segment);
    struct view view = {0};
    struct observed arriving = {0};
    for (unsigned i = 0; i < high_water; i++) {
        const struct observed other = {i, handle_slot(handle, i)->word};
        if (!other.word || i == self.index)
            continue;
        if (blocks(other.word, self.word))
            keep_nearer(word_stage(other.word) == STAGE_ARRIVING ? &arriving : &view.blocker,
                        other);
        if (word_stage(other.word) == STAGE_WAITING && ranks_before(other, self))
            keep_nearer(&view.predecessor, other);
    }
    if (!view.blocker.word)
        view.blocker = arriving;
    return view;
}

static bool has_moved(const struct shmrw_handle *handle, struct observed observed)
{
    return observed.word && handle_slot(handle, observed.index)->word != observed.word;
}

void queue_rescan(const struct shmrw_handle *handle, struct view *view)
{
    if (view->at_limit || word_stage(view->blocker.word) <= STAGE_ARRIVING ||
        has_moved(handle, view->blocker) || has_moved(handle, view->predecessor))
        *view = queue_scan(handle);
}

bool queue_may_have_writer(const struct shmrw_handle *handle)
{
    const struct state *state = handle_state(handle);
    const uint64_t served = state->served;
    return served != state->last_ticket;
}

void queue_begin_waiting(struct shmrw_handle *handle, int64_t now, int64_t timeout)
{
    const uint8_t limit =
        handle->reader_limit < UINT8_MAX ? (uint8_t)handle->reader_limit : UINT8_MAX;
    /* Relaxed: others read these only after the word that is released next. */
    atomic_store_explicit(&handle->slot->reader_limit, limit, memory_order_relaxed);
    wait_record_write(handle->slot, now, timeout);
    publish_quietly(handle, with_stage(handle->word, STAGE_WAITING));
}

/* Holding */

SLOW_PATH static void enter_after_waiting(struct shmrw_handle *handle, uint64_t word)
{
    /* Unsigned, so that a damaged time cannot overflow. */
    const uint64_t waited = (uint64_t)clock_now() - (uint64_t)handle->slot->since;
    handle->slot->waited_ms = (uint32_t)(waited / MILLISECOND);
    publish(handle, word | WORD_WAITED);
    wakeup_announce(handle, handle->index, EVENT_ENTRY);
}

FAST_PATH void queue_enter(struct shmrw_handle *handle, uint64_t flags)
{
    const uint64_t word = with_stage(handle->word, STAGE_HOLDING) | flags;
    if (RARELY(word_stage(handle->word) == STAGE_WAITING))
        enter_after_waiting(handle, word);
    else
        publish_quietly(handle, word);
    /*
     * Only recovery relies on HOLDING, and a process that learns of a death from the kernel sees
     * all that the dead one stored. So it is enough that the compiler keeps the caller's writes
     * behind this one.
     */
    atomic_signal_fence(memory_order_seq_cst);

    struct state *state = handle_state(handle);
    const uint64_t ticket = word_ticket(word);
    if (flags & WORD_READER) {
        if (RARELY(state->served < ticket))
            note_served(state, ticket);
    } else if (RARELY(ticket % PRUNE_INTERVAL == 0)) {
        prune_readers(handle);
    }
}

/* It is recorded as a wait of no length, so the word says whether the time belongs to this hold. */
void queue_record_entry(struct shmrw_handle *handle)
{
    if (word_stage(handle->word) != STAGE_HOLDING || handle->word & WORD_WAITED)
        return;
    wait_record_write(handle->slot, clock_now(), SHMRW_FOREVER);
    handle->slot->waited_ms = 0;
    publish_quietly(handle, handle->word | WORD_WAITED);
}

void queue_set_marking(struct shmrw_handle *handle, bool marking)
{
    const uint64_t word = handle->word & ~WORD_MARK_ON_DEATH;
    if (word_holds_write(word))
        publish_quietly(handle, marking ? word | WORD_MARK_ON_DEATH : word);
}

/* The readers' place just behind its own ticket is still ahead of every other writer. */
static void become_reader(struct shmrw_handle *handle, uint64_t word)
{
    struct state *state = handle_state(handle);
    list_reader(state, handle->index);
    publish(handle, word | WORD_READER);
    note_served(state, word_ticket(word));
    queue_announce(handle, handle->index);
}

void queue_downgrade(struct shmrw_handle *handle)
{
    become_reader(handle, handle->word & ~WORD_MARK_ON_DEATH);
    change_announce(handle_state(handle));
}

/* It may share the lock again at once: no writer has been ahead of it since its read began. */
void queue_cancel_upgrade(struct shmrw_handle *handle)
{
    become_reader(handle, with_stage(handle->word, STAGE_HOLDING));
}

/* Leaving */

/*
 * Only a call that drew a ticket after a reader can wait for it. A reader that sees no such draw
 * has nobody to wake, and saves the fence that wakeup.h asks for, which is half the cost of a read.
 * Exclusion needs only the release. On ARMv8 the load cannot pass that store. On x86 it can, while
 * the store is in the processor's buffer. To miss its wake-up, a writer would have to draw, spin
 * and subscribe within that instant, and it would still wake after one probe interval.
 */
static inline bool leave_unawaited(struct shmrw_handle *handle, uint64_t ticket)
{
    publish_quietly(handle, 0);
    atomic_signal_fence(memory_order_seq_cst);
    return handle_state(handle)->last_ticket == ticket;
}

FAST_PATH void queue_leave(struct shmrw_handle *handle)
{
    const uint64_t word = handle->word;
    if (USUALLY(word & WORD_READER && leave_unawaited(handle, word_ticket(word))))
        return;
    /* The word goes first, or a kill in between would leave a dead writer that others walk past. */
    publish(handle, 0);
    if (!(word & WORD_READER))
        note_served(handle_state(handle), word_ticket(word));
    wakeup_announce(handle, handle->index, EVENT_EXIT);
    if (!(word & WORD_READER))
        change_announce(handle_state(handle));
}

void queue_announce(struct shmrw_handle *handle, unsigned index)
{
    wakeup_announce(handle, index, EVENT_EXIT);
    wakeup_announce(handle, index, EVENT_ENTRY);
}

void queue_give_up(struct shmrw_handle *handle)
{
    publish(handle, 0);
    queue_announce(handle, handle->index);
}

void queue_evict(struct shmrw_handle *handle, unsigned index)
{
    struct slot *slot = handle_slot(handle, index);
    if (word_holds_write(slot->word)) {
        const unsigned high_water = segment_high_water(handle->segment);
        for (unsigned i = 0; i < high_water; i++)
            list_reader(handle_state(handle), i);
        change_announce(handle_state(handle));
    }
    slot->word = 0;
}
