/* lib/protocol/death.c */

/* Recovering */

inline death_mark(number) {
    STEP; queues[number].marked = true; on_guarded_write(number)
}

/* Whoever has the byte locked is the only one to write word and tag, so reading takes no step. */
inline death_end_hold(index) {
    IF(word_holds_write(slots[index].word))
        IF(!tag_of(index))
            value_recover()
        END;
        IF(slots[index].word & WORD_MARK_ON_DEATH)
            death_mark(tag_of(index))
        END
    END;
    ANNOUNCEMENT(clear_awaits(index, EVENT_EXIT); clear_awaits(index, EVENT_ENTRY));
    IF(slots[index].word)
        queue_evict(index)
    END
}

/* Storing what is there already takes no step. */
inline set_tag(index, number) {
#if STRIPES
    IF(slots[index].tag != number)
        STEP; slots[index].tag = number
    END
#else
    skip
#endif
}

inline death_clear_slot(index) {
    death_end_hold(index);
    set_tag(index, 0)
}

/* enum owner_state. The probe and the recovery lock are one step, since the lock alone decides. */
#define is_dead(observed)          (observed.word && !byte_locker[observed.index])
#define is_alive(observed)         (byte_locker[observed.index] == observed.index + 1)
#define is_being_cleared(observed) (!is_dead(observed) && !is_alive(observed))

/* Call in the step that finds the byte free. */
inline death_recover(index) {
    byte_locker[index] = TEMPORARY_LOCK;
    death_clear_slot(index);
    STEP; byte_locker[index] = 0;
    queue_announce(index)
}

/* For a call whose time is up. It leaves `yes` set if it has cleared a slot. */
inline death_recover_ahead() {
    FOR(dead_slot, PROCESSES)
        IF(dead_slot != me)
            word_in_queue(dead_slot);
            IF(word_is_ahead(seen, my_word))
                seen = 0;
                STEP;
                IF(!byte_locker[dead_slot])
                    death_recover(dead_slot);
                    yes = true;
                    dead_slot = 0;
                    break
                END;
                in_recovery = in_recovery || byte_locker[dead_slot] != dead_slot + 1
            END;
            seen = 0
        END;
    NEXT(dead_slot)
}

/*
 * Noticing, without the clock. A waiter may probe or sweep after any scan, and is sure to probe once
 * its blocker or predecessor is dead: `probed_at` and `swept_at` only decide how soon. Probing a
 * living owner changes nothing, so the model goes straight to any dead one.
 */

#define sweep_finds(i)       (!view.predecessor.word && slots[i].word && !byte_locker[i])
#define sweep_finds_later(i) (i > dead_slot && sweep_finds(i))

/* death_recover_ahead comes to each slot ahead in its turn. */
#define limit_finds(i)       (view.at_limit && is_dead_ahead_of(me, i))
#define limit_finds_later(i) (i > dead_slot && limit_finds(i))

inline detection_probe() {
    STEP;
    probe = PROBE_DUE;
    if
    :: is_dead(view.blocker) -> dead_slot = view.blocker.index
    :: is_dead(view.predecessor) -> dead_slot = view.predecessor.index
#if LIMITS
    :: ANY(limit_finds) ->
        do
        :: limit_finds(dead_slot) -> break
        :: ANY(limit_finds_later) -> dead_slot++
        od
#endif
    :: ANY(sweep_finds) -> /* sweep_if_due */
        do
        :: sweep_finds(dead_slot) -> break
        :: ANY(sweep_finds_later) -> dead_slot++
        od
    :: !is_dead(view.blocker) && !is_dead(view.predecessor) && !ANY(limit_finds) ->
        probe = PROBE_DONE
    fi;
    IF(probe == PROBE_DUE)
        death_recover(dead_slot);
        dead_slot = 0
    END
}
