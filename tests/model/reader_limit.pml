/* lib/protocol/reader_limit.c. While it counts, `bits` has those that are arriving. */

inline limit_scan() {
    segment_high_water();
    FOR(i, high_water)
        IF(i != me)
            STEP;
            IF(word_is_ahead(slots[i].word, my_word))
                count++;
                bits = bits + is_arriving(slots[i].word);
                /* The blocker is an arrival only if the others alone are too few. */
                IF(is_arriving(slots[i].word))
                    arrival.index = i; arrival.word = slots[i].word
                ELSE
                    view.blocker.index = i; view.blocker.word = slots[i].word
                END_ELSE
            END
        END;
    NEXT(i);
    high_water = 0;
    view.at_limit = count >= my_limit;
    if
    :: !view.at_limit -> forget(view.blocker)
    :: view.at_limit && count - bits < my_limit ->
        view.blocker.index = arrival.index; view.blocker.word = arrival.word
    :: else
    fi;
    forget(arrival);
    count = 0;
    bits = 0;
    IF(view.at_limit && view.predecessor.word)
        STEP;
        IF(slots[view.predecessor.index].reader_limit < my_limit) /* enters_no_later */
            forget(view.predecessor)
        END
    END
}

/* For a call whose time is up. It leaves `yes` set if it has cleared a slot. */
inline limit_recover() {
    FOR(dead_slot, PROCESSES)
        IF(dead_slot != me)
            STEP;
            IF(word_is_ahead(slots[dead_slot].word, my_word))
                STEP;
                IF(!byte_locker[dead_slot])
                    slot_recover(dead_slot);
                    yes = true;
                    dead_slot = 0;
                    break
                END;
                in_recovery = in_recovery || byte_locker[dead_slot] != dead_slot + 1
            END
        END;
    NEXT(dead_slot)
}
