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
}

typedef Slot {
    byte word;
    byte awaits[EVENTS];
    bool awaited[EVENTS];
}

typedef Sighting {
    byte index;
    byte word;
}

typedef View {
    Sighting blocker;
    Sighting predecessor;
}

LockState state;
Slot slots[PROCESSES];
View views[PROCESSES]; /* each is private, but the properties look at them */

/* All that is kept of the value and the spare area: whether a copy into each is under way. */
bool value_torn;
bool spare_torn;

/* What the kernel keeps. */
byte wake_sems[PROCESSES];   /* the count of each slot's semaphore */
byte byte_locker[PROCESSES]; /* who has locked each slot's byte, and how */

/* A recovery lock, or the shared lock under which an opener checks a slot, is not ownership. */
#define OWNERS_LOCK        (me + 1)
#define TEMPORARY_LOCK     (8 | me + 1)
#define locked_by_me(lock) (((lock) & 7) == me + 1)

#define view views[me]

/* handle->word. Nobody else writes to a slot whose owner lives, so it is the slot's word. */
#define my_word slots[me].word

/* Once the high-water mark has reached the last slot it never changes, so reading it takes no step. */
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
    forget(view.predecessor)
}
