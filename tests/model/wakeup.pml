/* lib/protocol/wakeup.c */

#if WAKE_UPS
#define ANNOUNCEMENT(statements) statements
#else
#define ANNOUNCEMENT(statements) skip
#endif

/* The load before the compare-and-exchange only saves time. */
inline wakeup_wake_awaiting(index, event) {
    STEP; slots[index].awaited[event] = false;
    segment_high_water();
    FOR(i, high_water)
        IF(i != me)
            STEP;
            IF(slots[i].awaits[event] == index + 1 ||
               (slots[i].awaits[event] == AWAITS_ANY_SLOT && !is_release_1))
                slots[i].awaits[event] = 0;
                sleep_wake_slot(i)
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
    word_in_queue(observed.index);
    yes = seen == observed.word;
    seen = 0
}

inline subscribe_to_all_ahead() {
    STEP; slots[me].awaits[EVENT_EXIT] = AWAITS_ANY_SLOT;
    segment_high_water();
    FOR(i, high_water)
        IF(i != me)
            word_in_queue(i);
            IF(word_is_ahead(seen, my_word))
                seen = 0;
                STEP; slots[i].awaited[EVENT_EXIT] = true;
                word_in_queue(i);
                count = count + word_is_ahead(seen, my_word)
            END;
            seen = 0
        END;
    NEXT(i);
    yes = count >= my_limit;
    high_water = 0;
    count = 0
}

/* Others only ever store 0 here, so storing 0 over 0 takes no step. */
inline clear_awaits(index, event) {
    IF(slots[index].awaits[event])
        STEP; slots[index].awaits[event] = 0
    END
}

inline wakeup_sleep() {
    yes = true;
    sleep_prepare();
    if
    :: !view.at_limit -> ANNOUNCEMENT(subscribe(view.blocker, EVENT_EXIT))
#if LIMITS
    :: awaits_any(me) -> ANNOUNCEMENT(subscribe_to_all_ahead())
    :: else
#endif
    fi;
    IF(yes && (in_long_sleep & BIT(me)))
        ANNOUNCEMENT(subscribe(view.predecessor, EVENT_ENTRY))
    END;
    IF(yes)
        yes = false;
        interrupt_pending();
        IF(!pending)
            sleep_until()
        END;
        pending = false
    END;
    in_long_sleep = in_long_sleep & ~BIT(me);
    ANNOUNCEMENT(clear_awaits(me, EVENT_EXIT); clear_awaits(me, EVENT_ENTRY));
    sleep_end()
}
