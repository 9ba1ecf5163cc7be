/* lib/protocol/slot.c, and lock_if_usable of lib/segment/byte_lock.c */

/*
 * Call in the step that finds the byte free. The code skips a slot that it sees in use. But another
 * process may claim the slot and die just after that look, so the model leaves the look out.
 */
inline lock_free_slot() {
    do
    ::  byte_locker[me] = TEMPORARY_LOCK;
        STEP;
        IF(!my_word)
            byte_locker[me] = OWNERS_LOCK;
            break
        END;
        byte_locker[me] = 0;
        STEP_WHEN(!byte_locker[me]);
        IF(my_word) /* take_census */
            death_recover(me);
            STEP_WHEN(!byte_locker[me])
        END
    od
}

/* Call in the step that begins the call. One step stands for those that raise the mark by one. */
inline segment_add_slot() {
    state.high_water = (state.high_water > me -> state.high_water : me + 1)
}

inline claim() {
    segment_add_slot();
    STEP_WHEN(!byte_locker[me]);
    lock_free_slot();
    death_clear_slot(me);
    set_tag(me, queue_of(me));
    queue_announce(me)
}

/* pool_trim calls it, for a member that it has found idle and that nobody can take meanwhile. */
inline slot_release() {
    STEP; byte_locker[me] = 0
}
