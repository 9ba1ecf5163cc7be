/* lib/protocol/death_recovery.c */

/* Whoever has the byte locked is the only one to write the word, so reading it takes no step. */
inline recovery_clear_slot(index) {
    IF(word_holds_write(slots[index].word))
        value_recover();
        IF(slots[index].word & WORD_MARK_ON_DEATH)
            value_mark()
        END
    END;
    ANNOUNCEMENT(clear_awaits(index, EVENT_EXIT); clear_awaits(index, EVENT_ENTRY));
    IF(slots[index].word)
        queue_evict(index)
    END
}

/* enum owner_state. The probe and the recovery lock are one step, since the lock alone decides. */
#define is_dead(observed)          (observed.word && !byte_locker[observed.index])
#define is_alive(observed)         (byte_locker[observed.index] == observed.index + 1)
#define is_being_cleared(observed) (!is_dead(observed) && !is_alive(observed))

/* Call in the step that finds the byte free. */
inline slot_recover(index) {
    byte_locker[index] = TEMPORARY_LOCK;
    recovery_clear_slot(index);
    STEP; byte_locker[index] = 0;
    queue_announce(index)
}
