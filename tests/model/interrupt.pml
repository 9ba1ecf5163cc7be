/*
 * lib/protocol/interrupt.h, for one interrupt, so that its counts are truth values. The first
 * THREADS processes stand for the threads of the handle that is interrupted.
 */

#define is_thread(i) ((i) < THREADS)

/* A plain handle's cursor stays equal to `delivered` between calls, so this covers both kinds. */
inline interrupt_cursor_now() {
#if THREADS
    IF(is_thread(me))
        interrupt_seen[me] = interrupts.delivered; /* in the step that begins the call */
        on_interruptible_call()
    END
#else
    skip
#endif
}

inline interrupt_pending() {
#if THREADS
    IF(is_thread(me))
        STEP; pending = interrupts.issued != interrupt_seen[me]
    END
#else
    skip
#endif
}

/* It sets `error`. */
inline interrupt_take() {
#if THREADS
    interrupt_pending();
    IF(pending)
        pending = false;
        interrupt_seen[me] = true;
        STEP; interrupts.delivered = true; on_eintr();
        error = true
    END
#else
    skip
#endif
}
