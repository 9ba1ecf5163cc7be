/* interrupt_issue of lib/protocol/interrupt.c, called once by a thread that has no slot. */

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
        change_announce();
        on_return();
end_done:
        false;
killed: /* never reached: see STEP */
        assert(false)
    }
}
