/* lib/segment/layout.h, and what the kernel keeps. */

#define STAGE_ARRIVING 1
#define STAGE_WAITING  2
#define STAGE_HOLDING  3

#define WORD_STAGE         3
#define WORD_MARK_ON_DEATH 4
#define WORD_READER        8

#define word_stage(word)       ((word) & WORD_STAGE)
#define word_place(word)       ((word) >> 3)
#define word_ticket(word)      ((word) >> 4)
#define word_holds_write(word) (word_stage(word) == STAGE_HOLDING && !((word) & WORD_READER))

#define word_is_ahead(other, mine) (other != 0 && word_place(other) < word_place(mine))

#define SLEEPER_AWAKE        0
#define SLEEPER_ON_SEMAPHORE 1
#define SLEEPER_ON_FUTEX     2

#define AWAITS_ANY_SLOT 255

#define EVENT_EXIT  0
#define EVENT_ENTRY 1
#define EVENTS      2

/* So few that the first slot and the last share a bit. */
#define STRIPE_READER_BITS (PROCESSES - 1)

typedef Queue {
    byte last_ticket;
    byte served;
    byte readers;
    bool marked;
}

typedef LockState {
    byte high_water = (OPENING -> 0 : PROCESSES);
    bool committed;
#if WATCHERS
    byte watchers;
#endif
}

typedef Slot {
    byte word;
    byte awaits[EVENTS];
    bool awaited[EVENTS];
#if STRIPES
    byte tag; /* the number of a queue */
#endif
#if FUTEXES
    byte sleeper;
#endif
#if LIMITS
    byte reader_limit = (RELEASE_1 -> LIMITS : 0); /* release 1 keeps an earlier owner's */
#endif
}

LockState state;
Queue queues[1 + STRIPES]; /* the lock's, and then its stripes' */
Slot slots[PROCESSES];

/* All that is kept of the value and the spare area: whether a copy into each is under way. */
bool value_torn;
bool spare_torn;

/* What the kernel keeps. */
byte wake_sems[PROCESSES];   /* the count of each slot's semaphore */
byte on_futex;               /* the set of those who sleep on their slot's futex */
byte watchers_asleep;        /* the set of those who sleep on state.watchers */
byte byte_locker[PROCESSES]; /* who has locked each slot's byte, and how */

/* A recovery lock, or the shared lock under which an opener checks a slot, is not ownership. */
#define OWNERS_LOCK        (me + 1)
#define TEMPORARY_LOCK     (8 | me + 1)
#define locked_by_me(lock) (((lock) & 7) == me + 1)

/* Once the high-water mark is at the last slot it never changes, so reading it takes no step. */
inline segment_high_water() {
#if OPENING
    IF(state.high_water < PROCESSES)
        STEP
    END;
#endif
    high_water = state.high_water
}

#if STRIPES
#define tag_of(i) slots[i].tag
#else
#define tag_of(i) 0
#endif
