/*
 * lib/protocol/participant.h, and the rest of what a process keeps to itself. Process i has slot i,
 * so `me` stands for self->index.
 */

#define GOAL_READ  1
#define GOAL_WRITE 2
#define GOAL_STORE 3 /* also a write with SHMRW_NOMARK */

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

/* These are private to each process, but the properties look at them. */
View views[PROCESSES];
byte chose_futex;   /* the set of those whose struct sleep has no semaphore */
byte may_be_missed; /* and of those whose sleep is short */
#if STRIPES
byte queue_numbers[PROCESSES];
#define queue_of(i) queue_numbers[i]
#else
#define queue_of(i) 0
#endif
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

#define view     views[me]
#define my_limit limit_of(me)
#define my_queue queues[queue_of(me)]

#define is_watcher        (me < WATCHERS)
#define runs_release_1(i) (RELEASE_1 && (i) >= PROCESSES - RELEASE_1 && (i) < PROCESSES)
#define is_release_1      runs_release_1(me)

/* self->word. Here nobody else writes to a slot whose owner lives, so it is the slot's word. */
#define my_word slots[me].word

/* Leaves it in `seen`, which the caller clears. Others may run between the two reads. */
inline word_in_queue(other) {
    STEP; seen = slots[other].word;
#if STRIPES
    IF(seen)
        STEP; seen = (slots[other].tag == queue_of(me) -> seen : 0)
    END
#endif
}

/* What process i would get from that if nobody ran in between. */
#define word_for(i, other) (tag_of(other) == queue_of(i) -> slots[other].word : 0)

inline forget(observed) {
    observed.index = 0;
    observed.word = 0
}

inline forget_view() {
    forget(view.blocker);
    forget(view.predecessor);
    view.at_limit = false
}
