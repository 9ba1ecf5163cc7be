/* lib/protocol/slot.c */

/* Whoever has the byte locked is the only one to write the word, so reading it takes no step. */
inline clear_up(index) {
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

/* The three fates. Asking and seizing are one step, since the seizure alone decides. */
#define is_dead(observed)          (observed.word && !byte_locker[observed.index])
#define is_alive(observed)         (byte_locker[observed.index] == observed.index + 1)
#define is_being_cleared(observed) (!is_dead(observed) && !is_alive(observed))

/* Call in the step that finds the byte free. */
inline slot_recover(index) {
    byte_locker[index] = me + 1;
    clear_up(index);
    STEP; byte_locker[index] = 0;
    queue_announce(index)
}

inline slot_claim() {
    byte_locker[me] = me + 1; /* in the step that begins the call */
    STEP; state.high_water = (state.high_water > me -> state.high_water : me + 1);
    clear_up(me);
    queue_announce(me)
}
