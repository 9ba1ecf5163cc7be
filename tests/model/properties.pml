/*
 * What must hold. It is judged from a record of who has arrived, entered and died, which the
 * protocol keeps through the on_ calls, and not from the words and hints that are being checked.
 */

#define EXCLUSION   1
#define ORDER       2
#define NO_DEADLOCK 4
#define WAKE_UP     8
#define MARK_SET    16
#define MARK_CLEAR  32
#define WHOLE_VALUE 64
#define FREE_TRY    128
#define NO_LIVELOCK 0 /* no assertion: the search itself looks for cycles */

/* A broken variant is checked for one property, so that it is that property which fails. */
#ifndef CHECKED
#define CHECKED 255
#endif
#define REQUIRE(property, condition) assert(!(CHECKED & property) || (condition))

byte wants[PROCESSES]; /* its access, from its arrival until it leaves or dies */
bool half_written;     /* a writer died holding the lock, and nobody has put that right */

/* Sets of processes. */
byte ahead[PROCESSES]; /* arrived before this one, conflict with it, and are still there */
byte holders;
byte calling; /* inside the library, and not asleep */
byte asleep;
byte in_long_sleep;
byte found_busy; /* with TRIES: had somebody ahead on arriving */

#define both_read(i)   (wants[i] == ACCESS_READ && wants[me] == ACCESS_READ)
#define conflicts(i)   (i != me && wants[i] && !both_read(i))
#define excludes_me(i) (conflicts(i) && (holders & BIT(i)))

#define stand_behind(i)    ahead[me] = ahead[me] | conflicts(i) << i
#define let_pass(i)        ahead[i] = ahead[i] & ~BIT(me)
#define let_reader_pass(i) ahead[i] = ahead[i] & ~((wants[i] == ACCESS_READ) << me)

inline on_call()   { calling = calling | BIT(me) }
inline on_return() { calling = calling & ~BIT(me) }
inline on_sleep()  { on_return(); asleep = asleep | BIT(me) }
inline on_waking() { on_call(); asleep = asleep & ~BIT(me) }

/*
 * An arrival is one instant inside queue_join, which has no loop. So a call that begins after
 * another has joined also arrives after it.
 */
inline on_arrival(access) {
    wants[me] = access;
    FOR_ALL(stand_behind);
    found_busy = found_busy | (TRIES && ahead[me]) << me
}

inline on_entry() {
    REQUIRE(EXCLUSION, !ANY(excludes_me));
    REQUIRE(ORDER, !(ahead[me] & ~holders));
    holders = holders | BIT(me)
}

inline on_downgrade() {
    wants[me] = ACCESS_READ;
    FOR_ALL(let_reader_pass)
}

inline on_exit() {
    wants[me] = 0;
    ahead[me] = 0;
    holders = holders & ~BIT(me);
    found_busy = found_busy & ~BIT(me);
    FOR_ALL(let_pass)
}

/* So of several tries on a free lock the first succeeds, and the dead make no try fail. */
inline on_refusal() {
    REQUIRE(FREE_TRY, !TRIES || (found_busy & BIT(me)))
}

inline on_death() {
    half_written = half_written || ((holders & BIT(me)) && wants[me] == ACCESS_WRITE);
    in_long_sleep = in_long_sleep & ~BIT(me);
    on_return();
    on_exit()
}

inline on_repair() {
    half_written = false
}

inline on_result(owner_died) {
    REQUIRE(MARK_SET, owner_died || !half_written);
    REQUIRE(MARK_CLEAR, half_written || !owner_died);
    REQUIRE(WHOLE_VALUE, !value_torn)
}

/* Not even a recovery changes the value or the mark while another process holds the lock. */
inline on_value_write() {
    REQUIRE(EXCLUSION, !(holders & ~BIT(me)))
}

/*
 * Things are at rest when nothing more would happen unless a program made a new call or a deadline
 * passed. Then each sleeper must have a living process ahead of it, and so in the end a holder.
 * So neither a timeout nor a later unlock can hide a wake-up that was lost. And a waiter in a long
 * sleep must still have its predecessor: otherwise it is the first waiter, and should be probing.
 */
#define about_to_wake(i)     ((asleep & BIT(i)) && sleep_ends(i))
#define at_rest              (!calling && !ANY(about_to_wake))
#define sleeps_needlessly(i) ((asleep & BIT(i)) && !ahead[i])
#define lost_predecessor(i) \
    ((asleep & in_long_sleep & BIT(i)) && !is_waiting(views[i].predecessor.index))
#define is_waiting(i)        (wants[i] && !(holders & BIT(i)))

#define deadlocked   (POLLING && at_rest && ANY(sleeps_needlessly))
#define wake_up_lost (!POLLING && at_rest && (ANY(sleeps_needlessly) || ANY(lost_predecessor)))
