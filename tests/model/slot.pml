/* lib/slot.c */

/* Whoever has the byte locked is the only one to write the word, so reading it takes no step. */
inline clear_up(index) {
    IF(word_holds_write(slots[index].word))
        value_recover();
        IF(slots[index].word & WORD_RISKY)
            value_mark()
        END
    END;
    ANNOUNCEMENT(clear_awaits(index, EVENT_EXIT); clear_awaits(index, EVENT_ENTRY));
    IF(slots[index].word)
        queue_evict(index)
    END
}

/* The three fates. Asking and seizing are one step, since the seizure alone decides. */
#define is_dead(sighting)          (sighting.word && !byte_locker[sighting.index])
#define is_alive(sighting)         (byte_locker[sighting.index] == sighting.index + 1)
#define is_being_cleared(sighting) (!is_dead(sighting) && !is_alive(sighting))

/* Call in the step that finds the byte free. */
inline slot_adopt(index) {
    byte_locker[index] = me + 1;
    clear_up(index);
    STEP; byte_locker[index] = 0;
    queue_announce(index)
}

inline slot_claim() {
    byte_locker[me] = me + 1; /* in the step that begins the call */
    STEP; state.reach = (state.reach > me -> state.reach : me + 1);
    clear_up(me);
    queue_announce(me)
}
