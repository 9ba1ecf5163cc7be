# variant NAME PROPERTY CONFIGURATION FILE EDIT
#
# Each breaks FILE with the sed script EDIT. That one PROPERTY must then fail, in a CONFIGURATION in
# which the model itself has it.

# Tickets
variant writer-draws-unseen EXCLUSION deaths queue.pml '/publish(make_word(word + 1/d'
variant reader-never-moves-back EXCLUSION deaths queue.pml \
    's/make_word(state.last_ticket, true, STAGE_ARRIVING)/my_word/'
variant readers-pass-waiters ORDER deaths queue.pml \
    's/(other != 0 /&\&\& !(mine \& WORD_READER \&\& word_stage(other) == STAGE_WAITING) /'
variant writers-await-all-readers NO_DEADLOCK deaths queue.pml \
    's/word_place(other) < word_place(mine)/(& || other \& WORD_READER)/'
variant try-ignores-arrival FREE_TRY tries wait.pml 's/is_arriving(view.blocker.word)/false/'
variant try-ignores-recovery FREE_TRY tries wait.pml 's/is_being_cleared(view.blocker)/false/'

# Hints
variant served-on-giving-up ORDER deaths queue.pml \
    '/^inline queue_give_up/a note_served(word_ticket(my_word));'
variant served-before-leaving MARK_SET deaths queue.pml \
    '/^inline queue_leave/a note_served(word_ticket(my_word));'
variant pruning-drops-readers EXCLUSION deaths queue.pml \
    's/IF(slots\[i\].word & WORD_READER)/IF(false)/'
variant dead-pruner-forgotten EXCLUSION deaths queue.pml 's/list_reader(i);/skip;/'
variant downgrade-unlisted EXCLUSION deaths queue.pml \
    '/^inline queue_downgrade/,/^}/{/list_reader/d}'
variant high-water-falls-back EXCLUSION slot-reuse slot.pml \
    's/state.high_water > me -> state.high_water/false -> 0/'

# Recovery
variant word-cleared-before-mark MARK_SET deaths death_recovery.pml 's/value_mark()/queue_evict(index); &/'
variant dead-waiter-marks MARK_CLEAR deaths death_recovery.pml 's/^ *queue_evict(index)/value_mark(); &/'
variant dead-store-marks MARK_CLEAR stores rwlock.pml 's/== ACCESS_WRITE/!= ACCESS_READ/'
variant recovery-without-lock EXCLUSION deaths death_recovery.pml '/byte_locker\[index\] = TEMPORARY_LOCK/d'
variant dead-never-evicted NO_LIVELOCK deaths death_recovery.pml 's/^ *queue_evict(index)/skip/'
variant claim-without-recovery MARK_SET slot-reuse slot.pml 's/slot_recover(me)/my_word = 0/'
variant opener-recovers-as-owner FREE_TRY tries-and-openers slot.pml 's/IF(!my_word)/IF(true)/'
variant opener-checks-as-owner FREE_TRY tries-and-openers slot.pml 's/TEMPORARY_LOCK/OWNERS_LOCK/'
variant try-trusts-new-owner FREE_TRY tries-and-openers wait.pml 's/-> blocker_has_changed()//'
variant store-not-finished WHOLE_VALUE stores death_recovery.pml '/value_recover()/d'
variant store-committed-early WHOLE_VALUE stores value_store.pml \
    's/spare_torn = true/&; state.committed = true/'

# Wake-ups
variant sleep-without-recheck WAKE_UP wake-repeated wakeup.pml 's/yes = slots.*/yes = true/'
variant flag-cleared-after-waking WAKE_UP wake-hints wakeup.pml \
    '/awaited\[event\] = false/d; s/NEXT(i);/& STEP; slots[index].awaited[event] = false;/'
variant silent-move-back WAKE_UP wake-hints queue.pml \
    '/^inline move_back/,/^}/{/wakeup_announce/d}'
variant silent-downgrade WAKE_UP wake-long-sleeps queue.pml \
    '/^inline queue_downgrade/,/^}/{/wakeup_announce/d}'
variant silent-giving-up WAKE_UP wake-long-sleeps queue.pml '/queue_announce(me)/d'
variant silent-entry WAKE_UP wake-long-sleeps queue.pml 's/wakeup_announce(me, EVENT_ENTRY)/skip/'
variant reader-looks-then-leaves WAKE_UP wake-repeated queue.pml \
    's/word = my_word;/& yes = (word \& WORD_READER) \&\& state.last_ticket == word_ticket(word);/
     s/ANNOUNCEMENT(STEP; yes = state.last_ticket.*/skip/'
