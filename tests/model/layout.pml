/*
 * lib/segment/layout.h and lib/protocol/handle.h. Process i has slot i, so `me` stands for
 * handle->index.
 */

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

#define ACCESS_READ         1
#define ACCESS_WRITE        2
#define ACCESS_WRITE_SAFELY 3

typedef LockState {
    byte last_ticket;
    byte served;
    byte readers;
    byte high_water = (OPENING -> 0 : PROCESSES);
    bool marked;
    bool committed;
#if WATCHERS
    byte watchers;
#endif
}

typedef Slot {
    byte word;
    byte awaits[EVENTS];
    bool awaited[EVENTS];
#if FUTEXES
    byte sleeper;
#endif
#if LIMITS
    byte reader_limit = (RELEASE_1 -> LIMITS : 0); /* release 1 keeps an earlier owner's */
#endif
}

typedef Observed {
    byte index;
    byte word;
}

typedef View {
    Observed blocker;
    Observed predecessor;
    bool at_limit;
}

typedef Interrupts {
    bool issued;
    bool delivered;
}

LockState state;
Slot slots[PROCESSES];

/* These are private to each process, but the properties look at them. */
View views[PROCESSES];
byte chose_futex;   /* the set of those whose struct sleep has no semaphore */
byte may_be_missed; /* and of those whose sleep is short */
#if LIMITS
byte reader_limits[PROCESSES];
#define limit_of(i)    reader_limits[i]
#define forget_limit() reader_limits[me] = 0
#else
#define limit_of(i)    0
#define forget_limit() skip
#endif
#if WATCHERS
byte versions[WATCHERS] = 1; /* as if each had read the value that the lock starts with */
#endif
#if THREADS
Interrupts interrupts;
bool interrupt_seen[THREADS];
#endif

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

#define view     views[me]
#define my_limit limit_of(me)

#define is_watcher        (me < WATCHERS)
#define runs_release_1(i) (RELEASE_1 && (i) >= PROCESSES - RELEASE_1 && (i) < PROCESSES)
#define is_release_1      runs_release_1(me)

/* handle->word. Nobody else writes to a slot whose owner lives, so it is the slot's word. */
#define my_word slots[me].word

/* Once the high-water mark is at the last slot it never changes, so reading it takes no step. */
inline segment_high_water() {
#if OPENING
    IF(state.high_water < PROCESSES)
        STEP
    END;
#endif
    high_water = state.high_water
}

inline forget(observed) {
    observed.index = 0;
    observed.word = 0
}

inline forget_view() {
    forget(view.blocker);
    forget(view.predecessor);
    view.at_limit = false
}
