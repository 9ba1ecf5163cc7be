/* lib/protocol/wait.c, without its clock. */

inline blocker_has_changed() {
    word = view.blocker.word;
    bits = view.blocker.index;
    queue_rescan();
    yes = view.blocker.word != word || view.blocker.index != bits;
    word = 0;
    bits = 0
}

/* Without TRIES it says no: waiting past the deadline is the same as a probe and a later deadline. */
inline worth_waiting_past_deadline() {
#if TRIES
    STEP;
    if
    :: is_dead(view.blocker) ->
        dead_slot = view.blocker.index;
        slot_recover(dead_slot);
        dead_slot = 0;
        yes = true
    :: is_being_cleared(view.blocker) ||
       (is_alive(view.blocker) && is_arriving(view.blocker.word)) ->
        forget(view.predecessor);
        on_sleep();
        STEP_WHEN(has_news(me));
        on_waking();
        yes = true
    :: else -> blocker_has_changed()
    fi
#else
    skip
#endif
}

inline sleep_behind() {
    if
    :: LONG_SLEEPS && view.predecessor.word -> in_long_sleep = in_long_sleep | BIT(me)
    :: true
    fi;
    probe = PROBE_MAY_BE_DUE;
    wakeup_sleep()
}

inline wait_in_queue() {
    time_is_up = TRIES;
    do
    ::  queue_rescan();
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
        :: view.blocker.word && !time_is_up && TIMEOUTS -> error = true; break
        :: view.blocker.word && !time_is_up && probe != PROBE_DUE -> sleep_behind()
        fi
    od;
    forget_view();
    probe = PROBE_MAY_BE_DUE;
    time_is_up = false
}

/* A round of spin() that fails changes nothing, so the last round stands for them all. */
inline wait_for_lock() {
    queue_scan();
    yes = view.blocker.word > 0;
    forget_view();
    IF(yes)
        yes = false;
        queue_begin_waiting();
        wait_in_queue();
        IF(error)
            on_refusal();
            queue_give_up()
        END
    END
}
