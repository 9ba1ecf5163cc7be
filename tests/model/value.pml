/* lib/protocol/value.c. A copy takes two steps, and between them its target is torn. */

inline install_spare() {
    STEP; value_torn = true; on_guarded_write(0);
    STEP; value_torn = spare_torn; on_guarded_write(0);
    STEP; queues[0].marked = false; on_guarded_write(0);
    STEP; state.committed = false
}

inline value_replace() {
    STEP; spare_torn = true;
    STEP; spare_torn = false;
    STEP; state.committed = true; on_repair();
    install_spare()
}

inline value_recover() {
#if STORES
    STEP;
    IF(state.committed)
        install_spare()
    END
#else
    skip
#endif
}
