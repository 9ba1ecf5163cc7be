/* lib/rwlock.c */

inline take_turn() {
    joining = SINGLE_FILE << me;
    queue_join();
    joining = 0;
    HINT(queue_plainly_clear());
    IF(!yes)
        wait_for_turn()
    END;
    yes = false;
    IF(!error)
        queue_enter((wants[me] == ACCESS_WRITE) * WORD_RISKY);
        on_verdict(state.marked) /* in no step of its own: see on_value_write */
    END
}

inline shmrw_consistent() {
    state.marked = false; on_repair() /* in the step that begins the call */
}
