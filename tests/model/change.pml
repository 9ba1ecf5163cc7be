/* lib/protocol/change.c, and shmrw_wait_change of lib/api/value.c */

#define change_version (state.last_ticket + 1)

/* futex_wake_all comes a step after the exchange, and the waker may die in between. */
inline change_announce() {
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

/* The look that a watcher takes once a second is left out unless the writer may not wake it. */
#define WATCHERS_POLL (DEATHS || RELEASE_1)
#define watch_ends(i) \
    (!(watchers_asleep & BIT(i)) || (WATCHERS_POLL && versions[i] != change_version))

inline futex_wait_for_change() {
    STEP;
    IF(state.watchers == word)
        word = 0;
        watchers_asleep = watchers_asleep | BIT(me);
        on_watcher_sleep();
end_watching:
        STEP_WHEN(watch_ends(me) || TIMEOUTS);
        on_watcher_waking();
        time_is_up = !watch_ends(me);
        watchers_asleep = watchers_asleep & ~BIT(me)
    END;
    word = 0
}

inline change_wait() {
    do
    ::  STEP; state.watchers = state.watchers | 1; word = state.watchers;
        STEP;
        IF(versions[me] != change_version)
            break
        END;
        on_no_change();
        error = time_is_up;
        IF(!error)
            wait_interrupted()
        END;
        IF(error)
            break
        END;
        futex_wait_for_change()
    od;
    word = 0;
    time_is_up = false
}

/* A holder calls it with a timeout of 0, and any other watcher waits. */
inline shmrw_wait_change() {
    IF(versions[me] == change_version) /* in the step that begins the call */
        on_no_change();
        IF(my_word)
            error = true
        ELSE
            change_wait()
        END_ELSE
    END;
    IF(!error)
        STEP; versions[me] = (my_word -> word_ticket(my_word) + 1 : change_version)
    END
}
