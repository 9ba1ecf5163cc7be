/* lib/protocol/request.c. A step that fails sets `error`. */

/* Leaves `yes` set if it may enter. A limited reader's first look is that of request_block. */
inline request_join() {
    joining = (SERIAL_ARRIVALS > 0) << me;
    queue_join();
    joining = 0;
    IF(!my_limit)
        HINT(queue_clear_by_hints())
    END
}

/* A round of request_spin that fails changes nothing, so the last round stands for them all. */
inline request_block() {
    IF(!yes)
        queue_look();
        yes = !view.blocker.word;
        forget_view()
    END;
    IF(!yes)
        queue_begin_waiting();
        wait_for_turn();
        IF(error)
            on_refusal()
        END
    END;
    yes = false
}

inline request_enter() {
    queue_enter((wants[me] == GOAL_WRITE) * WORD_MARK_ON_DEATH);
    on_result(my_queue.marked) /* takes no step: see on_guarded_write */
}

inline request_run() {
    request_join();
    request_block();
    IF(error)
        queue_give_up()
    ELSE
        request_enter()
    END_ELSE;
    forget_limit()
}

inline request_run_upgrade() {
    queue_join_as_upgrade();
    IF(yes)
        yes = false;
        HINT(queue_clear_by_hints());
        request_block();
        IF(error)
            error = false;
            queue_cancel_upgrade()
        ELSE
            request_enter()
        END_ELSE
    END
}

/* The thread has ended, but its process lives on and keeps the slot. */
inline request_abandon() {
    on_thread_end();
    death_end_hold(me);
    queue_announce(me)
}
