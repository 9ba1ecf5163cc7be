/* lib/protocol/wait.c, without its clock. */

inline blocker_has_changed() {
    earlier.word = view.blocker.word;
    earlier.index = view.blocker.index;
    queue_look();
    yes = view.blocker.word != earlier.word || view.blocker.index != earlier.index;
    forget(earlier)
}

/* A pause while another process is in mid-call. Looks that find nothing new are left out. */
inline pause_for_news() {
    forget(view.predecessor);
    on_sleep();
    STEP_WHEN(has_news(me));
    on_waking()
}

/* Without TRIES it says no: to wait past the deadline is to probe, and to time out later. */
inline worth_waiting_past_deadline() {
#if TRIES
    if
#if LIMITS
    :: view.at_limit -> death_recover_ahead()
#endif
    :: !view.at_limit ->
        STEP;
        in_recovery = is_being_cleared(view.blocker);
        IF(is_dead(view.blocker))
            dead_slot = view.blocker.index;
            death_recover(dead_slot);
            dead_slot = 0;
            yes = true
        END
    fi;
    IF(!yes)
        blocker_has_changed()
    END;
    IF(!yes && (in_recovery || is_arriving(view.blocker.word)))
        in_recovery = false;
        pause_for_news();
        yes = true
    END;
    in_recovery = false
#else
    skip
#endif
}

inline sleep_behind() {
    if
    :: view.predecessor.word && (LONG_SLEEPS || view.at_limit) ->
        in_long_sleep = in_long_sleep | BIT(me)
    :: !view.predecessor.word || !view.at_limit
    fi;
    probe = PROBE_MAY_BE_DUE;
    wakeup_sleep()
}

inline wait_for_turn() {
    time_is_up = TRIES;
    do
    ::  queue_look();
        if
        :: !view.blocker.word -> break
        :: view.blocker.word && time_is_up ->
            worth_waiting_past_deadline();
            IF(!yes)
                error = true;
                break
            END;
            yes = false
#if DEATHS && !TRIES
        :: view.blocker.word && !time_is_up && probe != PROBE_DONE -> detection_probe()
#endif
#if !TRIES
        :: view.blocker.word && !time_is_up && may_time_out -> error = true; break
        :: view.blocker.word && !time_is_up && probe != PROBE_DUE ->
            interrupt_take();
            IF(error)
                break
            END;
            sleep_behind()
#endif
        fi
    od;
    forget_view();
    probe = PROBE_MAY_BE_DUE;
    time_is_up = false
}

/* Waiting for a change */

#define current_version (my_queue.last_ticket + 1)

/* The look that a watcher takes once a second is left out unless the writer may not wake it. */
#define WATCHERS_POLL (DEATHS || RELEASE_1)
#define watch_ends(i) \
    (!(watchers_asleep & BIT(i)) || (WATCHERS_POLL && versions[i] != current_version))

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

inline wait_for_change() {
    do
    ::  STEP; state.watchers = state.watchers | 1; word = state.watchers;
        STEP;
        IF(versions[me] != current_version)
            break
        END;
        on_no_change();
        error = time_is_up;
        IF(!error)
            interrupt_take()
        END;
        IF(error)
            break
        END;
        futex_wait_for_change()
    od;
    word = 0;
    time_is_up = false
}
