/*
 * The lock's protocol in Promela. `make model` checks it with SPIN.
 *
 * queue.pml, wait.pml, death_detection.pml, wakeup.pml, slot.pml, value_store.pml and rwlock.pml follow the files of
 * the same names in lib/, function by function. machine.pml says what a step is, and this file has
 * the programs: processes that read, write, store, downgrade, give up, and are killed or stopped at
 * any step, also while they clear up after another.
 *
 * Checked, in every interleaving (properties.pml):
 *
 *     EXCLUSION    One writer or any number of readers; and no adopter writes beside a holder.
 *     ORDER        Nobody enters ahead of a conflicting call that arrived before it.
 *     NO_DEADLOCK  Nobody is left waiting without a living process in its way.
 *     NO_LIVELOCK  No run goes on for ever (where the bounds say CYCLES).
 *     WAKE_UP      Without deaths and with polling off, nobody sleeps through its turn, or dozes on
 *                  when its leader has stopped waiting.
 *     MARK_SET     EOWNERDEAD is given after a writer dies holding the lock, until a repair;
 *     MARK_CLEAR   and at no other time.
 *     WHOLE_VALUE  No holder finds a store half done.
 *     FREE_TRY     A try fails only if a living process was in its way when it arrived.
 *
 * The bounds (configurations.bash has each search's):
 *
 *     Deaths, with waiters that poll: three processes, three acquisitions among them and two
 *     deaths, with timeouts, downgrades and pruning; or with reused slots; or with tries. And four
 *     acquisitions and one death, with pruning.
 *
 *     Wake-ups: three processes and three acquisitions, with either the hints or timeouts. And two
 *     processes and four acquisitions, with both, and with downgrades and pruning.
 *
 *     With three processes that join the queue one at a time: stores and two deaths; dozing,
 *     timeouts and downgrades; and wake semaphores together with one death.
 *
 * Not modelled:
 *
 *     Memory that is not sequentially consistent. Each weaker ordering in lib/ has its argument
 *     beside it. One of them, in leave_unawaited, lets a wake-up be late by one nap on x86.
 *
 *     Time: how long a nap, a doze or the grace lasts, and so how soon a death is noticed.
 *
 *     The kernel's byte locks and the C library's semaphores, which are taken to work; failing
 *     system calls; damaged bytes; tickets that wrap; more than 64 slots; creation, removal, fork
 *     and the search for a free slot; nested reads, status, the tools' loans and stepping aside;
 *     and the count of a shmrw_sem_t, whose queue is this one.
 *
 * Nothing but reading ties the model to the C code. variants.bash breaks the model on purpose, to
 * show that each property can fail.
 */

#include "bounds.pml"
#include "machine.pml"
#include "layout.pml"
#include "properties.pml"

/* What a waiter's clock would tell it. */
#define PROBE_MAY_BE_DUE 0
#define PROBE_DUE        1
#define PROBE_DONE       2

byte acquisitions; /* begun so far */
byte deaths;       /* so far */
byte joining;      /* with SERIAL_ARRIVALS: the set of those in queue_join */

#include "wakeup.pml"
#include "queue.pml"
#include "value_store.pml"
#include "death_recovery.pml"
#include "slot.pml"
#include "death_detection.pml"
#include "wait.pml"
#include "rwlock.pml"

#define may_begin (acquisitions < ACQUISITIONS && !joining && (!SERIAL_ARRIVALS || acquisitions % PROCESSES == me))

/* The program has the lock, and may keep it for as long as it likes. */
inline hold() {
    on_return();
    STEP_WHEN(true);
    on_call()
}

inline use_lock() {
    hold();
    if
    :: wants[me] == ACCESS_WRITE && state.marked -> shmrw_consistent()
#if STORES
    :: wants[me] != ACCESS_READ -> value_replace()
#endif
    :: true
    fi;
#if DOWNGRADES
    if
    :: wants[me] == ACCESS_WRITE -> queue_downgrade(); hold()
    :: true
    fi;
#endif
    queue_leave()
}

#define drop_byte(i) byte_locker[i] = (locked_by_me(byte_locker[i]) -> 0 : byte_locker[i])

inline die() {
    on_death();
    FOR_ALL(drop_byte);
    joining = joining & ~BIT(me);
    forget_view();
    access = 0; word = 0; bits = 0; high_water = 0; i = 0; dead_slot = 0; probe = 0;
    yes = false; time_is_up = false; error = false
}

/* Promela has no functions, so the local variables of all the inlines are here. */
proctype process() {
    byte access, word, bits, high_water, i, dead_slot, probe;
    bool yes, time_is_up, error;

    atomic {
        skip; /* a label may not come first */
born:
#if OPENING
end_closed:
        STEP_WHEN(acquisitions < ACQUISITIONS && !byte_locker[me]);
        on_call();
        slot_claim();
        on_return();
#endif
end_idle:
        do
        ::  STEP_WHEN(may_begin);
            acquisitions++;
            if
            :: access = ACCESS_WRITE
            :: access = ACCESS_READ
            :: STORES -> access = ACCESS_WRITE_SAFELY
            fi;
            on_call();
            join_and_enter();
            IF(!error)
                use_lock()
            END;
            error = false;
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
        FOR_ALL(start)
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
    od
}
