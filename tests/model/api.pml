/* The calls of lib/api/ that do more than make a request. */

inline shmrw_consistent() {
    my_queue.marked = false; on_repair() /* in the step that begins the call */
}

/* A holder calls it with a timeout of 0, and any other watcher waits. */
inline shmrw_wait_change() {
    IF(versions[me] == current_version) /* in the step that begins the call */
        on_no_change();
        IF(my_word)
            error = true
        ELSE
            wait_for_change()
        END_ELSE
    END;
    IF(!error)
        STEP; versions[me] = (my_word -> word_ticket(my_word) + 1 : current_version)
    END
}

#if THREADS
/* shmrw_interrupt, called once by a thread that has no slot. */
proctype interrupter() {
    byte word, i;

    atomic {
        skip; /* a label may not come first */
end_idle:
        STEP; interrupts.issued = true; on_interrupt();
        on_call();
        FOR(i, THREADS)
            wake_by_its_choice(i); /* sleep_wake_self */
        NEXT(i);
        sleep_wake_watchers();
        on_return();
end_done:
        false;
killed: /* never reached: see STEP */
        assert(false)
    }
}
#endif
