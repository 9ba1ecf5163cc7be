/* lib/api/rwlock.c */

inline join_and_enter() {
    joining = SERIAL_ARRIVALS << me;
    queue_join();
    joining = 0;
    HINT(queue_clear_by_hints());
    IF(!yes)
        wait_for_lock()
    END;
    yes = false;
    IF(!error)
        queue_enter((wants[me] == ACCESS_WRITE) * WORD_MARK_ON_DEATH);
        on_result(state.marked) /* takes no step: see on_value_write */
    END
}

inline shmrw_consistent() {
    state.marked = false; on_repair() /* in the step that begins the call */
}
