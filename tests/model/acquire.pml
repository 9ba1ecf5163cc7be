/* lib/protocol/acquire.c */

/* acquire_join, and the wait that may follow it. */
inline join_and_wait() {
    joining = (SERIAL_ARRIVALS > 0) << me;
#if LIMITS
    IF(my_limit)
        queue_join_as_limited_reader()
    ELSE
        queue_join()
    END_ELSE;
#else
    queue_join();
#endif
    joining = 0;
    IF(!my_limit)
        HINT(queue_clear_by_hints())
    END;
    IF(!yes)
        wait_for_lock()
    END;
    yes = false;
    IF(error)
        queue_give_up()
    END
}

inline acquire_directly() {
    join_and_wait();
    IF(!error)
        queue_enter((wants[me] == ACCESS_WRITE) * WORD_MARK_ON_DEATH);
        on_result(state.marked) /* takes no step: see on_value_write */
    END;
    forget_limit()
}

inline acquire_upgrade() {
    queue_join_as_upgrade();
    IF(yes)
        yes = false;
        HINT(queue_clear_by_hints());
        IF(!yes)
            wait_for_lock()
        END;
        yes = false;
        IF(error)
            error = false;
            queue_cancel_upgrade()
        ELSE
            queue_enter(WORD_MARK_ON_DEATH);
            on_result(state.marked)
        END_ELSE
    END
}

/* The thread has ended, but its process lives on and keeps the slot. */
inline acquire_abandon() {
    on_thread_end();
    recovery_clear_slot(me);
    queue_announce(me)
}

/* lib/api/rwlock.c */
inline shmrw_consistent() {
    state.marked = false; on_repair() /* in the step that begins the call */
}
