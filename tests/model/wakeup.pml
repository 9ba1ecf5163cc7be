/* lib/protocol/wakeup.c */

#if WAKE_UPS
#define ANNOUNCEMENT(statements) statements
#else
#define ANNOUNCEMENT(statements) skip
#endif

/* A poll that would find nothing new is left out, so a waiter that is stuck shows as stuck. */
#define moved_or_died(observed) \
    (observed.word && (slots[observed.index].word != observed.word || !byte_locker[observed.index]))
#define has_news(i)   (moved_or_died(views[i].blocker) || moved_or_died(views[i].predecessor))
#define sleep_ends(i) (wake_sems[i] || (POLLING && has_news(i)))

/* Without WAKE_UPS there is no request to withdraw, so giving up before a sleep covers this. */
#define DEADLINES (TIMEOUTS && WAKE_UPS)

inline wake_sem_wait() {
    on_sleep();
    STEP_WHEN(sleep_ends(me) || DEADLINES);
    on_waking();
    if
    :: wake_sems[me] -> wake_sems[me]--
    :: POLLING && has_news(me) -> probe = (DEATHS -> PROBE_DUE : PROBE_MAY_BE_DUE)
    :: DEADLINES -> time_is_up = true
    fi
}

/* A late post is the same as a sleeper that is slow to wake, unless the waker may die first. */
inline wake_slot(index) {
#if DEATHS
    STEP;
#endif
    wake_sems[index]++
}

/* The load before the compare-and-exchange only saves time. */
inline wakeup_wake_awaiting(index, event) {
    STEP; slots[index].awaited[event] = false;
    segment_high_water();
    FOR(i, high_water)
        IF(i != me)
            STEP;
            IF(slots[i].awaits[event] == index + 1)
                slots[i].awaits[event] = 0;
                wake_slot(i)
            END
        END;
    NEXT(i);
    high_water = 0
}

inline wakeup_announce(index, event) {
#if WAKE_UPS
    STEP;
    IF(slots[index].awaited[event])
        wakeup_wake_awaiting(index, event)
    END
#else
    skip
#endif
}

inline subscribe(observed, event) {
    STEP; slots[me].awaits[event] = observed.index + 1;
    STEP; slots[observed.index].awaited[event] = true;
    STEP; yes = slots[observed.index].word == observed.word
}

/* Others only ever store 0 here, so storing 0 over 0 takes no step. */
inline clear_awaits(index, event) {
    IF(slots[index].awaits[event])
        STEP; slots[index].awaits[event] = 0
    END
}

inline wakeup_sleep() {
    yes = true;
    ANNOUNCEMENT(subscribe(view.blocker, EVENT_EXIT));
    IF(yes && (in_long_sleep & BIT(me)))
        ANNOUNCEMENT(subscribe(view.predecessor, EVENT_ENTRY))
    END;
    IF(yes)
        yes = false;
        wake_sem_wait()
    END;
    in_long_sleep = in_long_sleep & ~BIT(me);
    ANNOUNCEMENT(clear_awaits(me, EVENT_EXIT); clear_awaits(me, EVENT_ENTRY))
}
