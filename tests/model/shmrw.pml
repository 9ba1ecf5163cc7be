/*
 * The lock's protocol in Promela. `make model` checks it with SPIN.
 *
 * Most files here follow the file of the same name in lib/protocol/, function by function.
 * machine.pml says what a step is, and this file has the programs: processes that use every call of
 * the lock, give up, and are killed or stopped at any step, also while they recover a dead owner's
 * slot.
 *
 * Checked, in every interleaving, for the lock and for each stripe apart (properties.pml):
 *
 *     EXCLUSION    One writer or any number of readers, and no recovery writes beside a holder. An
 *                  upgrade counts as a reader until it enters, and again if it gives up.
 *     ORDER        Nobody enters ahead of a conflicting call that arrived before it.
 *     NO_DEADLOCK  Nobody is left waiting without a living process in its way.
 *     NO_LIVELOCK  No run goes on for ever (where the bounds say CYCLES).
 *     WAKE_UP      Without deaths, nobody stays asleep when it could enter, or stays in a long
 *                  sleep when its predecessor has stopped waiting. Waiters do not poll here, but
 *                  for the cases in sleep.pml in which a waker is unable to wake them.
 *     MARK_SET     EOWNERDEAD is returned after a writer, or its thread, has died holding the
 *                  lock, until a repair;
 *     MARK_CLEAR   and at no other time.
 *     WHOLE_VALUE  No holder finds a store half done.
 *     FREE_TRY     A try fails only if a living process was in its way when it arrived.
 *     UPGRADE      An upgrade is refused if, and only if, a writer, an upgrade or a limited reader
 *                  has queued since its read began.
 *     LIMIT        A limited reader enters only when fewer than its limit are left before it.
 *     CHANGE       A watcher is not told "no change", or left asleep, if a writer has held the lock
 *                  since it last read.
 *     INTERRUPT    An interrupt ends every wait in progress, or else the next, and no later one.
 *
 * configurations.bash has the bounds of each search. Most have three processes and three
 * acquisitions, besides the watchers' reads. None has more than four processes, six acquisitions, two
 * deaths, one interrupt or one stripe. Each has only some of the calls, and many let processes join
 * the queue one at a time.
 *
 * Not modelled:
 *
 *     Memory that is not sequentially consistent. Each weaker ordering in lib/ has its argument
 *     beside it. One of them, in leave_unawaited, lets a wake-up be one probe interval late on x86.
 *
 *     Time: how long a sleep or a try's wait lasts, and so how soon a death is noticed.
 *
 *     The kernel's byte locks and futexes and the C library's semaphores, which are taken to work;
 *     failing system calls, and so a waker that finds only then that it cannot open a semaphore;
 *     damaged bytes; tickets that wrap; more than 64 slots.
 *
 *     Creation, the value's first length, removal, fork and the search for a free slot; an opener
 *     of release 1, which makes a dead holder look alive while it recovers the slot; nested reads,
 *     status, backing off, a slot that a tool shares with its command, and the value's memory.
 *
 *     How a pool hands out its members: each is a process here, so a caller that holds two stripes
 *     is two. That leaves out a thread that arrives in a slot which another is still leaving, and
 *     `make weak-memory` checks it in the real code.
 *
 *     The count and the front waiter of a shmrw_sem_t, whose queue is this one.
 *
 * Nothing but reading ties the model to the C code. variants.bash breaks the model on purpose, to
 * show that each property can fail.
 */

#include "bounds.pml"
#include "machine.pml"
#include "layout.pml"
#include "participant.pml"
#include "properties.pml"

/* What a waiter's clock would tell it. */
#define PROBE_MAY_BE_DUE 0
#define PROBE_DUE        1
#define PROBE_DONE       2

byte acquisitions; /* begun so far */
byte deaths;       /* so far */
byte arrived;      /* the set of those who have begun the only call that they may make */
byte joining;      /* with SERIAL_ARRIVALS: the set of those in queue_join */

#include "interrupt.pml"
#include "sleep.pml"
#include "wakeup.pml"
#include "queue.pml"
#include "value.pml"
#include "death.pml"
#include "slot.pml"
#include "wait.pml"
#include "request.pml"
#include "api.pml"

/* The watchers' reads do not count as acquisitions. */
#define may_begin (acquisitions < ACQUISITIONS && !joining && next_in_line && !is_done)
#define is_done   (ONE_MOVER && me == 0 && arrived & 1)
#if SERIAL_ARRIVALS == 1
#define next_in_line ((acquisitions + THREADS) % PROCESSES == me) /* the threads come last */
#elif SERIAL_ARRIVALS == 2
#define next_in_line (!(arrived & BIT(me)))
#else
#define next_in_line true
#endif

/* The program has the lock, and may keep it for as long as it likes. */
inline hold() {
    on_return();
    STEP_WHEN(true);
    on_call()
}

inline use_lock() {
    hold();
#if UPGRADES
    if
    :: wants[me] == GOAL_READ && me < UPGRADES && !is_release_1 ->
        interrupt_cursor_now();
        request_run_upgrade();
        hold()
    :: true
    fi;
#endif
#if WATCHERS
    if
    :: is_watcher -> shmrw_wait_change(); error = false; hold()
    :: true
    fi;
#endif
    if
    :: wants[me] == GOAL_WRITE && my_queue.marked -> shmrw_consistent()
#if STORES
    :: wants[me] != GOAL_READ && !queue_of(me) -> value_replace()
#endif
    :: true
    fi;
#if DOWNGRADES
    if
    :: wants[me] == GOAL_WRITE -> queue_downgrade(); hold()
    :: true
    fi;
#endif
    if
#if THREAD_ENDS
    :: !is_release_1 -> request_abandon()
#endif
    :: true -> queue_leave()
    fi
}

inline choose_queue() {
#if STRIPES
    word = queue_of(me);
    queue_numbers[me] = ONLY_STRIPES;
    do
    :: queue_of(me) < STRIPES -> queue_numbers[me]++
    :: break
    od;
    changes = queue_of(me) != word;
    word = 0
#else
    skip
#endif
}

inline choose_want() {
    acquisitions++;
    arrived = arrived | (SERIAL_ARRIVALS == 2 || (ONE_MOVER && me == 0)) << me;
    choose_queue();
#if FIXED_LIMITS
    goal = GOAL_READ;
    reader_limits[me] = (me == 2 -> FIXED_LIMITS / 10 : (me == 3 -> FIXED_LIMITS % 10 : 0))
#else
    if
    :: !ONE_MOVER || me == 0 -> goal = GOAL_WRITE
    :: !NO_READS -> goal = GOAL_READ
    :: STORES -> goal = GOAL_STORE
#if LIMITS
    :: !is_release_1 ->
        goal = GOAL_READ;
        do
        :: my_limit < LIMITS -> reader_limits[me]++
        :: my_limit -> break
        od
#endif
    fi
#endif
}

#define drop_byte(i) byte_locker[i] = (locked_by_me(byte_locker[i]) -> 0 : byte_locker[i])

inline die() {
    on_death();
    FOR_ALL(drop_byte);
    joining = joining & ~BIT(me);
    forget_view();
    forget_limit();
#if STRIPES
    queue_numbers[me] = 0;
#endif
    chose_futex = chose_futex & ~BIT(me);
    may_be_missed = may_be_missed & ~BIT(me);
    on_futex = on_futex & ~BIT(me);
    watchers_asleep = watchers_asleep & ~BIT(me);
    forget(arrival);
    forget(earlier);
    goal = 0; word = 0; bits = 0; high_water = 0; i = 0; count = 0; dead_slot = 0; probe = 0;
    yes = false; time_is_up = false; error = false; pending = false; in_recovery = false;
    seen = 0; changes = false
}

/* Promela has no functions, so the local variables of all the inlines are here. */
proctype process() {
    byte goal, word, seen, bits, high_water, i, count, dead_slot, probe;
    bool yes, time_is_up, error, pending, in_recovery, changes;
    Observed arrival, earlier;

    atomic {
        IF(!OPENING)
            goto end_idle
        END;
born:
#if OPENING || GIVING_BACK
end_closed:
        STEP_WHEN(acquisitions < ACQUISITIONS);
        on_call();
        claim();
        on_return();
#endif
end_idle:
        do
        ::  STEP_WHEN(is_watcher || may_begin);
            on_call();
            interrupt_cursor_now();
#if WATCHERS
            IF(is_watcher)
                shmrw_wait_change();
                IF(!error)
                    hold();
                    interrupt_cursor_now();
                    goal = GOAL_READ
                END
            ELSE
                choose_want()
            END_ELSE;
#else
            choose_want();
#endif
            IF(!error)
                request_run();
#if WATCHERS
                IF(error && is_watcher)
                    versions[me] = 0 /* it has not read the change, so it must ask again */
                END
#endif
            END;
            IF(!error)
                use_lock()
            END;
            error = false;
#if GIVING_BACK
            if
            :: true -> slot_release(); on_return(); goto born
            :: true
            fi;
#endif
            on_return()
        od;
killed:
        deaths++;
        d_step { die() };
end_dead:
        OPENING -> goto born
    }
}

#define start(i) byte_locker[i] = (OPENING -> 0 : i + 1); run process()

active proctype scheduler() {
    atomic {
        FOR_ALL(start);
#if THREADS
        run interrupter()
#endif
    }
end:
accept: /* with CYCLES, any cycle is an error */
    do
    :: processor ! RUN
#if DEATHS
    :: processor ! (deaths < DEATHS -> KILL : NO_ORDER)
#endif
    :: (CHECKED & NO_DEADLOCK) && deadlocked -> assert(false)
    :: (CHECKED & WAKE_UP) && wake_up_lost -> assert(false)
#if WATCHERS
    :: (CHECKED & CHANGE) && change_missed -> assert(false)
#endif
#if THREADS
    :: (CHECKED & INTERRUPT) && interrupt_missed -> assert(false)
#endif
    od
}
