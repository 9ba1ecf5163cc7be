/* lib/protocol/wait.c, without its clock. */

inline look_ahead() {
    queue_rescan();
#if LIMITS
    IF(!view.blocker.word && my_limit)
        limit_scan()
    END
#endif
}

inline blocker_has_changed() {
    earlier.word = view.blocker.word;
    earlier.index = view.blocker.index;
    look_ahead();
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
    :: view.at_limit -> limit_recover()
#endif
    :: !view.at_limit ->
        STEP;
        in_recovery = is_being_cleared(view.blocker);
        IF(is_dead(view.blocker))
            dead_slot = view.blocker.index;
            slot_recover(dead_slot);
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

inline wait_in_queue() {
    time_is_up = TRIES;
    do
    ::  look_ahead();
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
            wait_interrupted();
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

/*
 * A round of spin() that fails changes nothing, so the last round stands for them all. After an
 * error the caller gives up its place.
 */
inline wait_for_lock() {
    look_ahead();
    yes = view.blocker.word > 0;
    forget_view();
    IF(yes)
        yes = false;
        queue_begin_waiting();
        wait_in_queue();
        IF(error)
            on_refusal()
        END
    END
}
