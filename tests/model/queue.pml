/* lib/protocol/queue.c. A function that returns a truth value leaves it in `yes`. */

#define make_word(ticket, reader, stage) ((ticket) << 4 | (reader) * WORD_READER | (stage))
#define with_stage(word, stage)          (((word) & ~WORD_STAGE) | (stage))
#define is_arriving(word)                (word_stage(word) == STAGE_ARRIVING)
#define blocks(other, mine)            (!(other & mine & WORD_READER) && word_is_ahead(other, mine))

inline publish(new_word) {
    STEP; my_word = new_word
}

/* The hints */

#if NO_HINTS
#define HINT(statements) skip
#else
#define HINT(statements) statements
#endif

inline note_served(ticket) {
    HINT(STEP; state.served = ticket)
}

/* The load before the OR only saves time. */
inline list_reader(index) {
    HINT(STEP; state.readers = state.readers | BIT(index))
}

inline prune_readers() {
    STEP; bits = state.readers; state.readers = 0;
    FOR(i, PROCESSES)
        IF(bits & BIT(i))
            bits = bits & ~BIT(i);
            STEP;
            IF(slots[i].word & WORD_READER)
                list_reader(i)
            END
        END;
    NEXT(i)
}

inline listed_reader_blocks() {
    segment_high_water();
    STEP; bits = state.readers & (BIT(high_water) - 1) & ~BIT(me);
    high_water = 0;
    FOR(i, PROCESSES)
        IF(bits & BIT(i))
            STEP; yes = blocks(slots[i].word, my_word);
            bits = (yes -> 0 : bits & ~BIT(i))
        END;
    NEXT(i)
}

/* Arriving */

inline move_back(new_word) {
    publish(new_word);
    word = 0;
    wakeup_announce(me, EVENT_EXIT)
}

inline queue_join() {
    word = state.last_ticket; /* in the step that begins the call */
    IF(access == ACCESS_READ)
        publish(make_word(word, true, STAGE_ARRIVING));
        word = 0;
        list_reader(me);
        STEP; word = make_word(state.last_ticket, true, STAGE_ARRIVING)
    ELSE
        publish(make_word(word + 1, false, STAGE_ARRIVING));
        word = 0;
        STEP; state.last_ticket++; word = make_word(state.last_ticket, false, STAGE_ARRIVING)
    END_ELSE;
    on_arrival(access);
    access = 0;
    IF(word != my_word)
        move_back(word)
    END;
    word = 0
}

inline queue_join_as_limited_reader() {
    word = state.last_ticket; /* in the step that begins the call */
    publish(make_word(word + 1, true, STAGE_ARRIVING));
    word = 0;
    list_reader(me);
    STEP; state.last_ticket++; word = make_word(state.last_ticket, true, STAGE_ARRIVING);
    on_arrival(access);
    access = 0;
    IF(word != my_word)
        move_back(word)
    END;
    word = 0
}

inline draw_own_ticket(ticket) {
    STEP;
    IF(state.last_ticket == ticket)
        state.last_ticket++;
        on_upgrade();
        word = make_word(ticket + 1, false, STAGE_ARRIVING)
    ELSE
        on_upgrade_refused()
    END_ELSE
}

/* `word` is the word to move back to: the reader's, unless the draw succeeds. */
inline queue_join_as_upgrade() {
    IF(state.last_ticket != word_ticket(my_word)) /* in the step that begins the call */
        on_upgrade_refused()
    ELSE
        word = my_word;
        publish(make_word(word_ticket(word), false, STAGE_ARRIVING));
        draw_own_ticket(word_ticket(word));
        move_back(word);
        yes = !(my_word & WORD_READER)
    END_ELSE
}

inline queue_clear_by_hints() {
    STEP;
    if
    :: my_word & WORD_READER -> yes = state.served >= word_ticket(my_word)
    :: !(my_word & WORD_READER) && state.served + 1 >= word_ticket(my_word) ->
        listed_reader_blocks();
        yes = !yes
    :: else
    fi
}

/* Waiting */

#define ranks_before(a_word, a_index, b_word, b_index) \
    (word_place(a_word) < word_place(b_word) || \
     (word_place(a_word) == word_place(b_word) && a_index < b_index))

inline keep_nearer(nearest) {
    IF(!nearest.word || ranks_before(nearest.word, nearest.index, slots[i].word, i))
        nearest.index = i;
        nearest.word = slots[i].word
    END
}

/* An arrival is the blocker only if nobody else is in the way. */
inline keep_blocker() {
    if
    :: is_arriving(view.blocker.word) && !is_arriving(slots[i].word) ->
        forget(view.blocker);
        keep_nearer(view.blocker)
    :: !view.blocker.word || is_arriving(view.blocker.word) == is_arriving(slots[i].word) ->
        keep_nearer(view.blocker)
    :: else
    fi
}

/* Only long sleeps, probes and limited readers have a use for the predecessor. */
#define PREDECESSORS (LONG_SLEEPS || DEATHS || LIMITS)

inline queue_scan() {
    forget_view();
    segment_high_water();
    FOR(i, high_water)
        IF(i != me)
            STEP;
            IF(blocks(slots[i].word, my_word))
                keep_blocker()
            END;
            IF(PREDECESSORS && word_stage(slots[i].word) == STAGE_WAITING &&
               ranks_before(slots[i].word, i, my_word, me))
                keep_nearer(view.predecessor)
            END
        END;
    NEXT(i);
    high_water = 0
}

inline has_moved(observed) {
    IF(!yes && observed.word)
        STEP; yes = slots[observed.index].word != observed.word
    END
}

inline queue_rescan() {
    yes = view.at_limit || word_stage(view.blocker.word) <= STAGE_ARRIVING;
    has_moved(view.blocker);
    has_moved(view.predecessor);
    IF(yes)
        yes = false;
        queue_scan()
    END
}

inline queue_begin_waiting() {
#if LIMITS
    IF(!is_release_1 && slots[me].reader_limit != my_limit)
        STEP; slots[me].reader_limit = my_limit
    END;
#endif
    publish(with_stage(my_word, STAGE_WAITING))
}

/* Holding */

inline catch_up_served() {
    STEP;
    IF(state.served < word_ticket(my_word))
        note_served(word_ticket(my_word))
    END
}

inline queue_enter(flags) {
    yes = word_stage(my_word) == STAGE_WAITING;
    publish(with_stage(my_word, STAGE_HOLDING) | flags);
    on_entry();
    IF(yes)
        yes = false;
        wakeup_announce(me, EVENT_ENTRY)
    END;
    if
    :: my_word & WORD_READER -> HINT(catch_up_served())
    :: !(my_word & WORD_READER) && PRUNING -> prune_readers()
    :: !(my_word & WORD_READER)
    fi
}

inline queue_announce(index) {
    wakeup_announce(index, EVENT_EXIT);
    wakeup_announce(index, EVENT_ENTRY)
}

inline become_reader(new_word) {
    list_reader(me);
    publish(new_word | WORD_READER);
    on_downgrade();
    note_served(word_ticket(my_word));
    wakeup_announce(me, EVENT_EXIT);
    IF(!is_release_1)
        wakeup_announce(me, EVENT_ENTRY)
    END
}

inline queue_downgrade() {
    become_reader((my_word & ~WORD_MARK_ON_DEATH));
    change_announce()
}

inline queue_cancel_upgrade() {
    become_reader(with_stage(my_word, STAGE_HOLDING))
}

/* Leaving */

/* Both kinds clear the word first. A reader's second store of 0 is there only as a fence. */
inline queue_leave() {
    word = my_word;
    publish(0); on_exit();
    IF(word & WORD_READER)
        ANNOUNCEMENT(STEP; yes = state.last_ticket == word_ticket(word)) /* leave_unawaited */
    ELSE
        note_served(word_ticket(word))
    END_ELSE;
    word = WATCHERS && !(word & WORD_READER);
    IF(!yes)
        wakeup_announce(me, EVENT_EXIT)
    END;
    yes = false;
    IF(word)
        word = 0;
        change_announce()
    END
}

inline queue_give_up() {
    publish(0); on_exit();
    queue_announce(me)
}

inline queue_evict(index) {
    IF(word_holds_write(slots[index].word))
        segment_high_water();
        FOR(i, high_water)
            list_reader(i);
        NEXT(i);
        high_water = 0;
        change_announce()
    END;
    STEP; slots[index].word = 0
}
