/* lib/protocol/slot.c, and lock_if_usable of lib/segment/lockfile.c */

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
        IF(my_word) /* make_room */
            slot_recover(me);
            STEP_WHEN(!byte_locker[me])
        END
    od
}

inline slot_claim() {
    lock_free_slot();
    STEP; state.high_water = (state.high_water > me -> state.high_water : me + 1);
    recovery_clear_slot(me);
    queue_announce(me)
}
