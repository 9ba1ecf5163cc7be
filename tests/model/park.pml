/* lib/park.c */

#if PARKING
#define ANNOUNCEMENT(statements) statements
#else
#define ANNOUNCEMENT(statements) skip
#endif

/* A poll that would find nothing new is left out, so a waiter that is stuck shows as stuck. */
#define moved_or_died(sighting) \
    (sighting.word && (slots[sighting.index].word != sighting.word || !byte_locker[sighting.index]))
#define has_news(i)   (moved_or_died(views[i].blocker) || moved_or_died(views[i].leader))
#define sleep_ends(i) (bells[i] || (POLLING && has_news(i)))

/* Without a subscription to undo, giving up in a sleep is the same as being slow to, before it. */
#define DEADLINES (TIMEOUTS && PARKING)

inline bell_sleep() {
    on_sleep();
    STEP_WHEN(sleep_ends(me) || DEADLINES);
    on_waking();
    if
    :: bells[me] -> bells[me]--
    :: POLLING && has_news(me) -> probe = (DEATHS -> PROBE_DUE : PROBE_MAY_BE_DUE)
    :: DEADLINES -> time_is_up = true
    fi
}

/* A late ring is the same as a sleeper that is slow to wake, unless the ringer may die first. */
inline ring_slot(index) {
#if DEATHS
    STEP;
#endif
    bells[index]++
}

/* The load before the compare-and-exchange only saves time. */
inline park_wake_awaiting(index, event) {
    STEP; slots[index].awaited[event] = false;
    segment_reach();
    FOR(i, reach)
        IF(i != me)
            STEP;
            IF(slots[i].awaits[event] == index + 1)
                slots[i].awaits[event] = 0;
                ring_slot(i)
            END
        END;
    NEXT(i);
    reach = 0
}

inline park_announce(index, event) {
#if PARKING
    STEP;
    IF(slots[index].awaited[event])
        park_wake_awaiting(index, event)
    END
#else
    skip
#endif
}

inline subscribe(sighting, event) {
    STEP; slots[me].awaits[event] = sighting.index + 1;
    STEP; slots[sighting.index].awaited[event] = true;
    STEP; yes = slots[sighting.index].word == sighting.word
}

/* Others only ever store 0 here, so storing 0 over 0 takes no step. */
inline clear_awaits(index, event) {
    IF(slots[index].awaits[event])
        STEP; slots[index].awaits[event] = 0
    END
}

inline park_sleep() {
    yes = true;
    ANNOUNCEMENT(subscribe(view.blocker, EVENT_EXIT));
    IF(yes && (dozing & BIT(me)))
        ANNOUNCEMENT(subscribe(view.leader, EVENT_ENTRY))
    END;
    IF(yes)
        yes = false;
        bell_sleep()
    END;
    dozing = dozing & ~BIT(me);
    ANNOUNCEMENT(clear_awaits(me, EVENT_EXIT); clear_awaits(me, EVENT_ENTRY))
}
