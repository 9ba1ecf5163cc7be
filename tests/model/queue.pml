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
    HINT(STEP; my_queue.served = ticket)
}

#define list_size(number)         (number -> STRIPE_READER_BITS : PROCESSES)
#define reader_bit(number, index) BIT(index % list_size(number))

/* The load before the OR only saves time. */
inline list_reader(number, slot) {
    HINT(STEP; queues[number].readers = queues[number].readers | reader_bit(number, slot))
}

inline list_self() {
    list_reader(queue_of(me), me)
}

/* The set of slots that the bits stand for; and the order of up to three slots, bit by bit. */
#define listed_slots \
    (my_queue.readers | (queue_of(me) && my_queue.readers & 1) << STRIPE_READER_BITS)
#define nth_listed(n) (n * (1 + (queue_of(me) > 0 && PROCESSES == 3)) % PROCESSES)

inline prune_readers() {
    STEP; bits = listed_slots; my_queue.readers = 0;
    FOR(i, PROCESSES)
        IF(bits & BIT(nth_listed(i)))
            bits = bits & ~BIT(nth_listed(i));
            word_in_queue(nth_listed(i));
            IF(seen & WORD_READER)
                seen = 0;
                list_reader(queue_of(me), nth_listed(i))
            END;
            seen = 0
        END;
    NEXT(i)
}

inline listed_reader_blocks() {
    segment_high_water();
    STEP; bits = listed_slots & (BIT(high_water) - 1) & ~BIT(me);
    high_water = 0;
    FOR(i, PROCESSES)
        IF(bits & BIT(nth_listed(i)))
            word_in_queue(nth_listed(i));
            yes = blocks(seen, my_word);
            seen = 0;
            bits = (yes -> 0 : bits & ~BIT(nth_listed(i)))
        END;
    NEXT(i)
}

/* Arriving */

inline move_back(new_word) {
    publish(new_word);
    word = 0;
    wakeup_announce(me, EVENT_EXIT)
}

inline change_queue() {
#if STRIPES
    IF(changes) /* in the step that begins the call */
        slots[me].tag = queue_of(me);
        STEP
    END
#else
    skip
#endif
}

#define as_reader (goal == GOAL_READ)
#define draws     (!as_reader || my_limit)

inline queue_join() {
    change_queue();
    word = my_queue.last_ticket; /* in that step, or else in the one that begins the call */
    publish(make_word(word + draws, as_reader, STAGE_ARRIVING));
    word = 0;
    IF(as_reader)
        list_self()
    END;
    STEP;
    my_queue.last_ticket = my_queue.last_ticket + draws;
    word = make_word(my_queue.last_ticket, as_reader, STAGE_ARRIVING);
    on_arrival(goal);
    goal = 0;
    if
    :: word != my_word -> changes = false; move_back(word)
    :: word == my_word && changes -> changes = false; word = 0; wakeup_announce(me, EVENT_EXIT)
    :: else -> word = 0
    fi
}

inline draw_own_ticket(ticket) {
    STEP;
    IF(my_queue.last_ticket == ticket)
        my_queue.last_ticket++;
        on_upgrade();
        word = make_word(ticket + 1, false, STAGE_ARRIVING)
    ELSE
        on_upgrade_refused()
    END_ELSE
}

/* `word` is the word to move back to: the reader's, unless the draw succeeds. */
inline queue_join_as_upgrade() {
    IF(my_queue.last_ticket != word_ticket(my_word)) /* in the step that begins the call */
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
    :: my_word & WORD_READER -> yes = my_queue.served >= word_ticket(my_word)
    :: !(my_word & WORD_READER) && my_queue.served + 1 >= word_ticket(my_word) ->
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
    IF(!nearest.word || ranks_before(nearest.word, nearest.index, seen, i))
        nearest.index = i;
        nearest.word = seen
    END
}

/* An arrival is the blocker only if nobody else is in the way. */
inline keep_blocker() {
    if
    :: is_arriving(view.blocker.word) && !is_arriving(seen) ->
        forget(view.blocker);
        keep_nearer(view.blocker)
    :: !view.blocker.word || is_arriving(view.blocker.word) == is_arriving(seen) ->
        keep_nearer(view.blocker)
    :: else
    fi
}

/* Only long sleeps, probes and limited readers have a use for the predecessor. */
#define PREDECESSORS (LONG_SLEEPS || DEATHS || LIMITS)

inline scan() {
    forget_view();
    segment_high_water();
    FOR(i, high_water)
        IF(i != me)
            word_in_queue(i);
            IF(blocks(seen, my_word))
                keep_blocker()
            END;
            IF(PREDECESSORS && word_stage(seen) == STAGE_WAITING &&
               ranks_before(seen, i, my_word, me))
                keep_nearer(view.predecessor)
            END;
            seen = 0
        END;
    NEXT(i);
    high_water = 0
}

/* While it counts, `bits` has those that are arriving. */
inline apply_limit() {
    segment_high_water();
    FOR(i, high_water)
        IF(i != me)
            word_in_queue(i);
            IF(word_is_ahead(seen, my_word))
                count++;
                bits = bits + is_arriving(seen);
                /* The blocker is an arrival only if the others alone are too few. */
                IF(is_arriving(seen))
                    arrival.index = i; arrival.word = seen
                ELSE
                    view.blocker.index = i; view.blocker.word = seen
                END_ELSE
            END;
            seen = 0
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
        IF(slots[view.predecessor.index].reader_limit < my_limit)
            forget(view.predecessor)
        END
    END
}

inline has_moved(observed) {
    IF(!yes && observed.word)
        word_in_queue(observed.index);
        yes = seen != observed.word;
        seen = 0
    END
}

inline queue_look() {
    yes = view.at_limit || word_stage(view.blocker.word) <= STAGE_ARRIVING;
    has_moved(view.blocker);
    has_moved(view.predecessor);
    IF(yes)
        yes = false;
        scan()
    END;
#if LIMITS
    IF(!view.blocker.word && my_limit)
        apply_limit()
    END
#endif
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
    IF(my_queue.served < word_ticket(my_word))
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
    :: !(my_word & WORD_READER) && (PRUNING || queue_of(me)) -> HINT(prune_readers())
    :: !(my_word & WORD_READER) && !queue_of(me)
    fi
}

inline queue_announce(index) {
    wakeup_announce(index, EVENT_EXIT);
    wakeup_announce(index, EVENT_ENTRY)
}

inline tell_watchers() {
    IF(!queue_of(me))
        sleep_wake_watchers()
    END
}

inline become_reader(new_word) {
    list_self();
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
    tell_watchers()
}

inline queue_cancel_upgrade() {
    become_reader(with_stage(my_word, STAGE_HOLDING))
}

/* Leaving */

/* Both kinds clear the word first. A reader then ORs in 0, which is only a fence. */
inline queue_leave() {
    word = my_word;
    publish(0); on_exit();
    IF(word & WORD_READER)
        ANNOUNCEMENT(STEP; yes = my_queue.last_ticket == word_ticket(word)) /* leave_unawaited */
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
        tell_watchers()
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
            list_reader(tag_of(index), i);
        NEXT(i);
        high_water = 0;
        sleep_wake_watchers()
    END;
    STEP; slots[index].word = 0
}
