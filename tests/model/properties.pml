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
#define UPGRADE     256
#define LIMIT       512
#define CHANGE      1024
#define INTERRUPT   2048
#define NO_LIVELOCK 0 /* no assertion: the search itself looks for cycles */

/* A broken variant is checked for one property, so that it is that property which fails. */
#ifndef CHECKED
#define CHECKED 4095
#endif
#define REQUIRE(property, condition) assert(!(CHECKED & property) || (condition))

byte wants[PROCESSES];  /* its goal, from its arrival until it leaves or dies */
byte half_written;      /* the set of queues whose writer died holding, and that need a repair */
bool interrupt_unspent; /* it has been issued, and has ended no wait yet */

/* Sets of processes. */
byte ahead[PROCESSES]; /* arrived before this one, conflict with it, and are still there */
byte holders;
byte upgrading; /* hold a read, and have queued to write */
byte calling;   /* inside the library, and not asleep */
byte asleep;
byte in_long_sleep;
byte found_busy; /* with TRIES: had somebody ahead on arriving */
byte followed;   /* with UPGRADES: a writer, upgrade or limited reader has arrived since they did */
byte watching;   /* asleep in shmrw_wait_change */
byte outdated;   /* watchers: a writer has entered since they last read */
byte to_interrupt; /* threads whose present call must return EINTR if it has to wait */

#define in_my_queue(i) (i != me && wants[i] && queue_of(i) == queue_of(me))

#if LIMITS
byte before[PROCESSES]; /* of a limited reader: arrived before it, and are still there */
#define came_before(i, other) (before[i] >> (other) & 1)
#define over_limit(i)         (limit_of(i) && COUNT_FOR(i, came_before) >= limit_of(i))
#define count_before(i)       before[me] = before[me] | (my_limit && in_my_queue(i)) << i
#define count_no_more(i)      before[i] = (i == me -> 0 : before[i] & ~BIT(me))
#else
#define over_limit(i)    false
#define count_before(i)  skip
#define count_no_more(i) skip
#endif

#define both_read(i)   (wants[i] == GOAL_READ && wants[me] == GOAL_READ)
#define conflicts(i)   (in_my_queue(i) && !both_read(i))
#define holds_write(i) ((holders & ~upgrading & BIT(i)) && wants[i] != GOAL_READ)
#define excludes_me(i) \
    (in_my_queue(i) && (holders & BIT(i)) && (wants[me] != GOAL_READ || holds_write(i)))

#define stand_behind(i)    ahead[me] = ahead[me] | conflicts(i) << i
#define follow(i)          followed = followed | in_my_queue(i) << i
#define let_pass(i)        ahead[i] = ahead[i] & ~BIT(me)
#define let_reader_pass(i) ahead[i] = ahead[i] & ~((wants[i] == GOAL_READ) << me)

inline on_call()   { calling = calling | BIT(me) }
inline on_return() { calling = calling & ~BIT(me) }
inline on_sleep()  { on_return(); asleep = asleep | BIT(me) }
inline on_waking() { on_call(); asleep = asleep & ~BIT(me) }

inline on_watcher_sleep()  { on_return(); watching = watching | BIT(me) }
inline on_watcher_waking() { on_call(); watching = watching & ~BIT(me) }

/*
 * An arrival is one instant inside queue_join, which has no loop. So a call that begins after
 * another has joined also arrives after it.
 */
inline on_arrival(goal) {
    wants[me] = goal;
    FOR_ALL(stand_behind);
    FOR_ALL(count_before);
#if UPGRADES
    IF(goal != GOAL_READ || my_limit)
        FOR_ALL(follow)
    END;
#endif
    found_busy = found_busy | (TRIES && (ahead[me] || over_limit(me))) << me
}

/* It stays a holder throughout, so EXCLUSION shows that no writer comes in between. */
inline on_upgrade() {
    REQUIRE(UPGRADE, !(followed & BIT(me)));
    upgrading = upgrading | BIT(me);
    on_arrival(GOAL_WRITE)
}

inline on_upgrade_refused() {
    REQUIRE(UPGRADE, followed & BIT(me))
}

inline on_entry() {
    REQUIRE(EXCLUSION, !ANY(excludes_me));
    REQUIRE(ORDER, !(ahead[me] & (~holders | upgrading)));
    REQUIRE(LIMIT, !over_limit(me));
    holders = holders | BIT(me);
    upgrading = upgrading & ~BIT(me);
#if LIMITS
    before[me] = 0;
#endif
    outdated = (wants[me] == GOAL_READ -> outdated & ~BIT(me) : BIT(WATCHERS) - 1)
}

/* Also when an upgrade gives up. Its read then counts as having begun where the upgrade queued. */
inline on_downgrade() {
    wants[me] = GOAL_READ;
    upgrading = upgrading & ~BIT(me);
    found_busy = found_busy & ~BIT(me);
    ahead[me] = 0;
    FOR_ALL(let_reader_pass)
}

inline on_exit() {
    wants[me] = 0;
    ahead[me] = 0;
    holders = holders & ~BIT(me);
    upgrading = upgrading & ~BIT(me);
    followed = followed & ~BIT(me);
    found_busy = found_busy & ~BIT(me);
    FOR_ALL(count_no_more);
    FOR_ALL(let_pass)
}

/* So of several tries on a free lock the first succeeds, and the dead make no try fail. */
inline on_refusal() {
    REQUIRE(FREE_TRY, !TRIES || (found_busy & BIT(me)))
}

inline on_thread_end() {
    half_written = half_written | (holds_write(me) && wants[me] == GOAL_WRITE) << queue_of(me);
    on_exit()
}

inline on_death() {
    on_thread_end();
    in_long_sleep = in_long_sleep & ~BIT(me);
    on_return()
}

inline on_no_change() {
    REQUIRE(CHANGE, !(outdated & BIT(me)))
}

inline on_interrupt() {
    interrupt_unspent = true;
    to_interrupt = BIT(THREADS) - 1
}

inline on_interruptible_call() {
    to_interrupt = (to_interrupt & ~BIT(me)) | interrupt_unspent << me
}

inline on_eintr() {
    REQUIRE(INTERRUPT, to_interrupt & BIT(me));
    to_interrupt = to_interrupt & ~BIT(me);
    interrupt_unspent = false
}

inline on_repair() {
    half_written = half_written & ~BIT(queue_of(me))
}

inline on_result(owner_died) {
    REQUIRE(MARK_SET, owner_died || !(half_written & BIT(queue_of(me))));
    REQUIRE(MARK_CLEAR, (half_written & BIT(queue_of(me))) || !owner_died);
    REQUIRE(WHOLE_VALUE, queue_of(me) || !value_torn)
}

/* Not even a recovery changes the value, or a queue's mark, while another process holds that. */
#define holds_queue(number, i) (i != me && (holders & BIT(i)) && queue_of(i) == number)

inline on_guarded_write(number) {
    REQUIRE(EXCLUSION, !COUNT_FOR(number, holds_queue))
}

/*
 * Things are at rest when nothing more would happen unless a program made a new call or a deadline
 * passed. Then each sleeper must have a living process ahead of it, and so in the end a holder.
 * So neither a timeout nor a later unlock can hide a wake-up that was lost. And a waiter in a long
 * sleep must still have its predecessor: otherwise it is the first waiter, and should be probing.
 */
#if WATCHERS
#define watcher_wakes(i) ((watching & BIT(i)) && watch_ends((i) % WATCHERS))
#else
#define watcher_wakes(i) false
#endif
#define about_to_wake(i)     (((asleep & BIT(i)) && sleep_ends(i)) || watcher_wakes(i))
#define at_rest              (!calling && !ANY(about_to_wake))
#define sleeps_needlessly(i) ((asleep & BIT(i)) && !ahead[i] && !over_limit(i))
#define is_waiting(i)        (wants[i] && !(holders & ~upgrading & BIT(i)))
#define lost_predecessor(i) \
    ((asleep & in_long_sleep & BIT(i)) && !is_waiting(views[i].predecessor.index))

#define deadlocked   (POLLING && at_rest && ANY(sleeps_needlessly))
#define wake_up_lost (!POLLING && at_rest && (ANY(sleeps_needlessly) || ANY(lost_predecessor)))

/* A watcher may sleep on while a writer holds the lock, since it could not yet read. */
#define change_missed    (WATCHERS && at_rest && (watching & outdated) && !ANY(holds_write))
#define interrupt_missed (THREADS && at_rest && ((asleep | watching) & to_interrupt))
