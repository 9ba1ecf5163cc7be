/*
 * lib/protocol/sleep.c. Without FUTEXES, `sleeper` is left out and a waker always posts, as in
 * release 1. WORD_KNOWS_FUTEX is not stored, since the slot's number tells the release.
 */

/* A poll that would find nothing new is left out, so a waiter that is stuck shows as stuck. */
#define moved_or_died(i, observed) \
    (observed.word && (word_for(i, observed.index) != observed.word || !byte_locker[observed.index]))
#define is_ahead_of(i, other)      word_is_ahead(word_for(i, other), slots[i].word)
#define is_dead_ahead_of(i, other) (is_ahead_of(i, other) && !byte_locker[other])
#define limit_news(i) \
    (LIMITS && views[i].at_limit && \
     (COUNT_FOR(i, is_ahead_of) < limit_of(i) || COUNT_FOR(i, is_dead_ahead_of)))
#define has_news(i) \
    (moved_or_died(i, views[i].blocker) || moved_or_died(i, views[i].predecessor) || limit_news(i))

/* Release 1 does not know AWAITS_ANY_SLOT, but a waiter that uses it wakes often, to probe. */
#define awaits_any(i) (views[i].at_limit && !views[i].predecessor.word)

/* A process without semaphores cannot wake release 1, which then relies on its time limit. */
#define cannot_be_woken(i) (NO_SEMAPHORES && runs_release_1(i))
#define polls(i) \
    (POLLING || (RELEASE_1 && awaits_any(i)) || cannot_be_woken(i) || (may_be_missed & BIT(i)))

#define uses_futex(i) (FUTEXES && (chose_futex & BIT(i)))
#define is_woken(i)   (uses_futex(i) -> !(on_futex & BIT(i)) : wake_sems[i])
#define sleep_ends(i) (is_woken(i) || (polls(i) && has_news(i)))

/* A process that cannot use the semaphores has asked for the futex before anybody waits. */
#define has_semaphores (me >= NO_SEMAPHORES)
#define futex_asked    (NO_SEMAPHORES > 0)

/* wakers_of, in lib/protocol/wakeup.c */
#define awaits_release(is_old) \
    ((!view.at_limit && runs_release_1(view.blocker.index) == is_old) || \
     ((in_long_sleep & BIT(me)) && runs_release_1(view.predecessor.index) == is_old))
#define waker_release_1   awaits_release(true)
#define waker_knows_futex (awaits_any(me) || awaits_release(false))

/* Any sleep may find itself in a crowd. */
inline sleep_prepare() {
#if FUTEXES
    IF(!is_release_1)
        STEP;
        if
        :: has_semaphores && (waker_release_1 || !futex_asked) ->
            may_be_missed = may_be_missed | (futex_asked && waker_knows_futex) << me;
            slots[me].sleeper = SLEEPER_ON_SEMAPHORE
        :: !has_semaphores || !waker_release_1 ->
            may_be_missed = may_be_missed | waker_release_1 << me;
            chose_futex = chose_futex | BIT(me);
            slots[me].sleeper = SLEEPER_ON_FUTEX
        fi
    END
#else
    skip
#endif
}

/* The end of wakeup_sleep. Others only ever store SLEEPER_AWAKE, so a repeat takes no step. */
inline sleep_end() {
#if FUTEXES
    chose_futex = chose_futex & ~BIT(me);
    may_be_missed = may_be_missed & ~BIT(me);
    IF(!is_release_1 && slots[me].sleeper != SLEEPER_AWAKE)
        STEP; slots[me].sleeper = SLEEPER_AWAKE
    END
#else
    skip
#endif
}

/* Without WAKE_UPS there is no request to withdraw, so giving up before a sleep covers this. */
#define may_time_out (TIMEOUTS || (UPGRADE_TIMEOUTS && (upgrading & BIT(me))))
#define DEADLINES    (WAKE_UPS && may_time_out)

inline sleep_until() {
#if FUTEXES
    IF(uses_futex(me))
        STEP; on_futex = on_futex | (slots[me].sleeper == SLEEPER_ON_FUTEX) << me
    END;
#endif
    on_sleep();
    STEP_WHEN(sleep_ends(me) || DEADLINES);
    on_waking();
    if
    :: is_woken(me) -> wake_sems[me] = wake_sems[me] - !uses_futex(me)
    :: polls(me) && has_news(me) -> probe = (DEATHS -> PROBE_DUE : PROBE_MAY_BE_DUE)
    :: DEADLINES -> time_is_up = true
    fi;
    on_futex = on_futex & ~BIT(me)
}

/* A late wake-up is the same as a sleeper that is slow to wake, unless the waker may die first. */
#if DEATHS
#define WAKING_STEP STEP
#else
#define WAKING_STEP skip
#endif

inline sem_post(index) {
    IF(has_semaphores)
        WAKING_STEP; wake_sems[index]++
    END
}

#if FUTEXES
/* wake_if_on_futex, and then the post if the sleeper has chosen its semaphore. */
inline wake_by_its_choice(index) {
    STEP;
    if
    :: slots[index].sleeper == SLEEPER_ON_FUTEX ->
        slots[index].sleeper = SLEEPER_AWAKE;
        WAKING_STEP; on_futex = on_futex & ~BIT(index)
    :: slots[index].sleeper == SLEEPER_ON_SEMAPHORE -> sem_post(index)
    :: else
    fi
}
#endif

inline sleep_wake_slot(index) {
#if FUTEXES
    IF(is_release_1)
        sem_post(index)
    ELSE
        STEP;
        if
        :: slots[index].word && runs_release_1(index) -> sem_post(index)
        :: slots[index].word && !runs_release_1(index) -> wake_by_its_choice(index)
        :: else
        fi
    END_ELSE
#else
    sem_post(index)
#endif
}

/* futex_wake_all comes a step after the exchange, and the waker may die in between. */
inline sleep_wake_watchers() {
#if WATCHERS
    IF(!is_release_1)
        STEP; word = state.watchers;
        IF(word & 1)
            STEP;
            IF(state.watchers == word)
                state.watchers++;
                word = 0;
                STEP; watchers_asleep = 0
            END
        END;
        word = 0
    END
#else
    skip
#endif
}
