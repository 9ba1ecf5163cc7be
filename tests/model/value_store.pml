/* lib/protocol/value_store.c. A copy takes two steps, and between them its target is torn. */

inline install_spare() {
    STEP; value_torn = true; on_value_write();
    STEP; value_torn = spare_torn; on_value_write();
    STEP; state.marked = false; on_value_write();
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

inline value_mark() {
    STEP; state.marked = true; on_value_write()
}
