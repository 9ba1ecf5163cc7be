/*
 * The protocol: Lamport's bakery, with a ticket counter.
 *
 * Each participant owns one slot. One word of the slot says that it is idle, or gives its place in
 * the queue. A writer draws the next ticket. A reader copies the last ticket drawn, which places it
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
 * A limited reader also waits until fewer than its limit are ahead. It draws a ticket, as a writer
 * does, so the readers who came before it are exactly those with an earlier place. They can only
 * leave or move back, so a count taken in one pass is never too low.
 *
 * A stripe is one more counter with its hints, over the same slots. A slot names its queue before
 * it publishes its word, and the slots of other queues count as idle.
 *
 * Atomics are sequentially consistent unless they say otherwise, and then they say why that is
 * enough. tests/model/ has the same protocol in Promela: change both together.
 */
#include "protocol/queue.h"

#include "os/clock.h"
#include "protocol/sleep.h"
#include "protocol/wait_record.h"

/*
 * A writer prunes the list of readers when its ticket is a multiple of this. A stripe's writers
 * always do, since its next readers are unlikely to be its last ones.
 */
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
static inline void publish(struct participant *self, uint64_t word)
{
    self->word = word;
    self->slot->word = word;
}

/*
 * Changes the word in a way that nobody awaits. Release, so that a process that never saw the
 * idle word before this one still sees what the slot's last holder wrote.
 */
static inline void publish_quietly(struct participant *self, uint64_t word)
{
    self->word = word;
    atomic_store_explicit(&self->slot->word, word, memory_order_release);
}

static inline bool blocks(uint64_t other, uint64_t mine)
{
    return !(other & mine & WORD_READER) && word_is_ahead(other, mine);
}

/* The hints */

/* Release: a call that enters because of this hint sees what those writers wrote. */
static inline void note_served(struct queue *queue, uint64_t ticket)
{
    atomic_store_explicit(&queue->served, ticket, memory_order_release);
}

/* A queue's list of readers. Bit n stands for the slots n, n + size, and so on. */
struct reader_list {
    _Atomic uint64_t *groups;
    unsigned size; /* a power of two */
};

static inline struct reader_list readers_of(struct queue *queue, uint32_t number)
{
    return (struct reader_list){(_Atomic uint64_t *)(void *)(queue + 1),
                                number ? STRIPE_READER_BITS : SHMRW_SLOTS_MAX};
}

static inline _Atomic uint64_t *group_of(struct reader_list list, unsigned index)
{
    return &list.groups[(index & (list.size - 1)) / 64];
}

static inline void list_reader(_Atomic uint64_t *group, unsigned index)
{
    if (RARELY(!(*group >> index % 64 & 1)))
        *group |= UINT64_C(1) << index % 64;
}

static inline void list_self(const struct participant *self)
{
    list_reader(self->reader_group, self->index);
}

/* The first slot that the lowest of a group's bits stands for. */
static inline unsigned first_listed(uint64_t bits, unsigned group)
{
    return group * 64 + (unsigned)__builtin_ctzll(bits);
}

/*
 * A reader writes its word and then checks its bit; this clears the bit and then checks the word.
 * So one of the two leaves the bit set. If the pruner dies in between, queue_evict sets them all.
 */
SLOW_PATH static void prune_readers(const struct participant *self)
{
    const struct reader_list list = readers_of(self->queue, self->queue_number);
    for (unsigned group = 0; group * 64 < list.size; group++) {
        uint64_t bits = list.groups[group] ? atomic_exchange(&list.groups[group], 0) : 0;
        /* Only now, or a new slot's bit could be cleared and its word not be checked. */
        const unsigned high_water = bits ? segment_high_water(self->segment) : 0;
        for (; bits; bits &= bits - 1)
            for (unsigned i = first_listed(bits, group); i < high_water; i += list.size)
                if (word_in_queue(self, i) & WORD_READER)
                    list_reader(group_of(list, i), i);
    }
}

SLOW_PATH static bool listed_reader_blocks(const struct participant *self)
{
    const struct reader_list list = readers_of(self->queue, self->queue_number);
    const unsigned high_water = segment_high_water(self->segment);
    for (unsigned group = 0; group * 64 < high_water && group * 64 < list.size; group++)
        for (uint64_t bits = list.groups[group]; bits; bits &= bits - 1)
            for (unsigned i = first_listed(bits, group); i < high_water; i += list.size)
                if (blocks(word_in_queue(self, i), self->word))
                    return true;
    return false;
}

/* The quick test, which can only tell while one group covers every slot that has been used. */
static inline bool list_is_surely_empty(const struct participant *self)
{
    return USUALLY(state_of(self)->queue.high_water <= 64) &&
           USUALLY(!readers_of(self->queue, self->queue_number).groups[0]);
}

/* Arriving */

SLOW_PATH static void move_back(struct participant *self, uint64_t word)
{
    publish(self, word);
    wakeup_announce(self, self->index, EVENT_EXIT);
}

/* Release: whoever skips the slot because of this tag sees what its last holder wrote. */
FAST_PATH void queue_select(struct participant *self, uint32_t number)
{
    self->queue = segment_queue(self->segment, number);
    self->queue_number = number;
    self->reader_group = group_of(readers_of(self->queue, number), self->index);
    atomic_store_explicit(&self->slot->tag, number << 1, memory_order_release);
}

static inline uint64_t next_word(const struct queue *queue, enum arrival arrival)
{
    const uint64_t ticket = queue->last_ticket + (arrival != AS_READER);
    return make_word(ticket, arrival != AS_WRITER, STAGE_ARRIVING);
}

FAST_PATH uint64_t queue_arrive_if_idle(const struct participant *self, enum arrival arrival)
{
    const uint64_t next = next_word(&state_of(self)->queue, arrival);
    uint64_t idle = 0;
    return USUALLY(atomic_compare_exchange_strong(&self->slot->word, &idle, next)) ? next : 0;
}

FAST_PATH void queue_join(struct participant *self, uint32_t number, enum arrival arrival)
{
    const bool changes = number != self->queue_number;
    if (RARELY(changes))
        queue_select(self, number);

    struct queue *queue = self->queue;
    const bool reader = arrival != AS_WRITER;
    const bool draws = arrival != AS_READER;
    uint64_t next = self->word;
    if (USUALLY(!next)) {
        /*
         * A reader goes from word to counter, and a writer from counter to word, so one sees the
         * other. A writer's draw releases its word to all who get that ticket or a later one.
         */
        next = next_word(queue, arrival);
        if (reader)
            publish(self, next);
        else
            publish_quietly(self, next);
    }
    if (reader)
        list_self(self);
    const uint64_t ticket = draws ? ++queue->last_ticket : queue->last_ticket;
    const uint64_t word = make_word(ticket, reader, STAGE_ARRIVING);
    if (RARELY(word != next))
        move_back(self, word);
    else if (RARELY(changes)) /* a sleeper may have paired the slot's last word with its new tag */
        wakeup_announce(self, self->index, EVENT_EXIT);
}

/*
 * An upgrade draws the ticket just after the reader's own, if that is still free. Its word must be
 * a writer's before the draw, or a reader who copies the new ticket would see no writer ahead. And
 * the word must not move back before the draw, or losing the draw to a writer would lose the read.
 * So it first becomes a writer's word at the old ticket. The slot stays listed as a reader
 * throughout: only a holding writer prunes.
 */
bool queue_join_as_upgrade(struct participant *self)
{
    struct queue *queue = self->queue;
    const uint64_t read = self->word;
    uint64_t ticket = word_ticket(read);
    if (queue->last_ticket != ticket)
        return false;
    publish(self, make_word(ticket, false, STAGE_ARRIVING));
    const bool drawn = atomic_compare_exchange_strong(&queue->last_ticket, &ticket, ticket + 1);
    move_back(self, drawn ? make_word(ticket + 1, false, STAGE_ARRIVING) : read);
    return drawn;
}

FAST_PATH bool queue_clear_by_hints(const struct participant *self, bool reader)
{
    const uint64_t ticket = word_ticket(self->word);
    const uint64_t served = self->queue->served;
    if (reader)
        return served >= ticket;
    return USUALLY(served + 1 >= ticket) &&
           (list_is_surely_empty(self) || !listed_reader_blocks(self));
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

static struct view scan(const struct participant *self)
{
    const struct observed own = {self->index, self->word};
    const unsigned high_water = segment_high_water(self->segment);
    struct view view = {0};
    struct observed arriving = {0};
    for (unsigned i = 0; i < high_water; i++) {
        const struct observed other = {i, word_in_queue(self, i)};
        if (!other.word || i == own.index)
            continue;
        if (blocks(other.word, own.word))
            keep_nearer(word_stage(other.word) == STAGE_ARRIVING ? &arriving : &view.blocker,
                        other);
        if (word_stage(other.word) == STAGE_WAITING && ranks_before(other, own))
            keep_nearer(&view.predecessor, other);
    }
    if (!view.blocker.word)
        view.blocker = arriving;
    return view;
}

/* Gives a view that has no blocker one, if too many readers are ahead. */
static void apply_limit(const struct participant *self, unsigned limit, struct view *view)
{
    const unsigned high_water = segment_high_water(self->segment);
    unsigned ahead = 0;
    unsigned settled_count = 0;
    struct observed settled = {0};
    struct observed arriving = {0};
    for (unsigned i = 0; i < high_water; i++) {
        const struct observed other = {i, word_in_queue(self, i)};
        if (!word_is_ahead(other.word, self->word))
            continue;
        const bool is_settled = word_stage(other.word) != STAGE_ARRIVING;
        *(is_settled ? &settled : &arriving) = other;
        settled_count += is_settled;
        ahead++;
    }
    if (ahead < limit)
        return;
    view->at_limit = true;
    view->blocker = settled_count >= limit ? settled : arriving;
    /*
     * A waiter ahead whose limit is no lower than ours can enter no later than we can. It is then
     * enough to sleep until it does, so an exit wakes one limited reader and not all of them.
     */
    if (view->predecessor.word && slot_at(self, view->predecessor.index)->reader_limit < limit)
        view->predecessor = (struct observed){0};
}

static bool has_moved(const struct participant *self, struct observed observed)
{
    return observed.word && word_in_queue(self, observed.index) != observed.word;
}

void queue_look(const struct participant *self, unsigned reader_limit, struct view *view)
{
    if (view->at_limit || word_stage(view->blocker.word) <= STAGE_ARRIVING ||
        has_moved(self, view->blocker) || has_moved(self, view->predecessor))
        *view = scan(self);
    if (!view->blocker.word && reader_limit)
        apply_limit(self, reader_limit, view);
}

bool queue_may_have_writer(const struct participant *self)
{
    const uint64_t served = self->queue->served;
    return served != self->queue->last_ticket;
}

void queue_begin_waiting(struct participant *self, unsigned reader_limit, int64_t now,
                         int64_t timeout)
{
    const uint8_t limit = reader_limit < UINT8_MAX ? (uint8_t)reader_limit : UINT8_MAX;
    /* Relaxed: others read these only after the word that is released next. */
    atomic_store_explicit(&self->slot->reader_limit, limit, memory_order_relaxed);
    wait_record_write(self->slot, now, timeout);
    publish_quietly(self, with_stage(self->word, STAGE_WAITING));
}

/* Holding */

SLOW_PATH static void enter_after_waiting(struct participant *self, uint64_t word)
{
    /* Unsigned, so that a damaged time cannot overflow. */
    const uint64_t waited = (uint64_t)clock_now() - (uint64_t)self->slot->since;
    self->slot->waited_ms = (uint32_t)(waited / MILLISECOND);
    publish(self, word | WORD_WAITED);
    wakeup_announce(self, self->index, EVENT_ENTRY);
}

FAST_PATH void queue_enter(struct participant *self, uint64_t flags)
{
    const uint64_t word = with_stage(self->word, STAGE_HOLDING) | flags;
    if (RARELY(word_stage(self->word) == STAGE_WAITING))
        enter_after_waiting(self, word);
    else
        publish_quietly(self, word);
    /*
     * Only recovery relies on HOLDING, and a process that learns of a death from the kernel sees
     * all that the dead one stored. So it is enough that the compiler keeps the caller's writes
     * behind this one.
     */
    atomic_signal_fence(memory_order_seq_cst);

    const uint64_t ticket = word_ticket(word);
    if (flags & WORD_READER) {
        if (RARELY(self->queue->served < ticket))
            note_served(self->queue, ticket);
    } else if (RARELY(ticket % PRUNE_INTERVAL == 0 || self->queue_number)) {
        prune_readers(self);
    }
}

/* It is recorded as a wait of no length, so the word says whether the time belongs to this hold. */
void queue_record_entry(struct participant *self)
{
    if (word_stage(self->word) != STAGE_HOLDING || self->word & WORD_WAITED)
        return;
    wait_record_write(self->slot, clock_now(), SHMRW_FOREVER);
    self->slot->waited_ms = 0;
    publish_quietly(self, self->word | WORD_WAITED);
}

/* Call when a writer has gone. Only the lock itself has a value to watch. */
static inline void tell_watchers(const struct participant *self)
{
    if (USUALLY(!self->queue_number))
        sleep_wake_watchers(state_of(self));
}

void queue_set_marking(struct participant *self, bool marking)
{
    const uint64_t word = self->word & ~WORD_MARK_ON_DEATH;
    if (word_holds_write(word))
        publish_quietly(self, marking ? word | WORD_MARK_ON_DEATH : word);
}

/* The readers' place just behind its own ticket is still ahead of every other writer. */
static void become_reader(struct participant *self, uint64_t word)
{
    list_self(self);
    publish(self, word | WORD_READER);
    note_served(self->queue, word_ticket(word));
    queue_announce(self, self->index);
}

void queue_downgrade(struct participant *self)
{
    become_reader(self, self->word & ~WORD_MARK_ON_DEATH);
    tell_watchers(self);
}

/* It may share the lock again at once: no writer has been ahead of it since its read began. */
void queue_cancel_upgrade(struct participant *self)
{
    become_reader(self, with_stage(self->word, STAGE_HOLDING));
}

/* Leaving */

/*
 * Only a call that drew a ticket after a reader can wait for it. A reader that sees no such draw
 * has nobody to wake, and saves the fence that wakeup.h asks for, which is half the cost of a read.
 * Exclusion needs only the release. On ARMv8 the load cannot pass that store. On x86 it can, while
 * the store is in the processor's buffer. To miss its wake-up, a writer would have to draw, spin
 * and subscribe within that instant, and it would still wake after one probe interval.
 */
static inline bool leave_unawaited(struct participant *self, uint64_t ticket)
{
    publish_quietly(self, 0);
    atomic_signal_fence(memory_order_seq_cst);
    return self->queue->last_ticket == ticket;
}

FAST_PATH void queue_leave(struct participant *self)
{
    const uint64_t word = self->word;
    if (word & WORD_READER) {
        if (USUALLY(leave_unawaited(self, word_ticket(word))))
            return;
        /* The fence. It must not store 0 again, since another thread may have arrived by now. */
        self->slot->word |= 0;
        wakeup_announce(self, self->index, EVENT_EXIT);
        return;
    }
    /* The word goes first, or a kill in between would leave a dead writer that others walk past. */
    publish(self, 0);
    note_served(self->queue, word_ticket(word));
    wakeup_announce(self, self->index, EVENT_EXIT);
    tell_watchers(self);
}

void queue_announce(struct participant *self, unsigned index)
{
    wakeup_announce(self, index, EVENT_EXIT);
    wakeup_announce(self, index, EVENT_ENTRY);
}

void queue_give_up(struct participant *self)
{
    publish(self, 0);
    queue_announce(self, self->index);
}

void queue_evict(const struct segment *segment, unsigned index, uint32_t number)
{
    struct slot *slot = &segment->shared->slots[index];
    if (word_holds_write(slot->word)) {
        const unsigned high_water = segment_high_water(segment);
        for (unsigned i = 0; i < high_water; i++)
            list_reader(group_of(readers_of(segment_queue(segment, number), number), i), i);
        sleep_wake_watchers(&segment->shared->state);
    }
    slot->word = 0;
}
