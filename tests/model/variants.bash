# variant NAME PROPERTY CONFIGURATION FILE EDIT
#
# Each breaks FILE with the sed script EDIT. That one PROPERTY must then fail, in a CONFIGURATION in
# which the model itself has it.

# Tickets
variant writer-draws-unseen EXCLUSION deaths queue.pml \
    's/^ *publish(make_word(word + draws.*/IF(as_reader) & END;/'
variant reader-never-moves-back EXCLUSION deaths queue.pml \
    's/make_word(my_queue.last_ticket, as_reader, STAGE_ARRIVING)/(draws -> & : my_word)/'
variant readers-pass-waiters ORDER deaths queue.pml \
    '/define blocks/s/word_is_ahead/!(mine \& WORD_READER \&\& word_stage(other) == STAGE_WAITING) \&\& &/'
variant writers-await-all-readers NO_DEADLOCK deaths queue.pml \
    '/define blocks/s/word_is_ahead(other, mine)/(& || other \& WORD_READER)/'
variant try-ignores-arrival FREE_TRY tries wait.pml 's/is_arriving(view.blocker.word)/false/'
variant try-ignores-recovery FREE_TRY tries wait.pml 's/is_being_cleared(view.blocker)/false/'

# Hints
variant served-on-giving-up ORDER deaths queue.pml \
    '/^inline queue_give_up/a note_served(word_ticket(my_word));'
variant served-before-leaving MARK_SET deaths queue.pml \
    '/^inline queue_leave/a note_served(word_ticket(my_word));'
variant pruning-drops-readers EXCLUSION deaths queue.pml \
    's/IF(seen & WORD_READER)/IF(false)/'
variant dead-pruner-forgotten EXCLUSION deaths queue.pml 's/list_reader(tag_of(index), i);/skip;/'
variant downgrade-unlisted EXCLUSION deaths queue.pml \
    '/^inline become_reader/,/^}/{/list_self/d}'
variant high-water-falls-back EXCLUSION slot-reuse slot.pml \
    's/state.high_water > me -> state.high_water/false -> 0/'

# Recovery
variant word-cleared-before-mark MARK_SET deaths death.pml \
    's/death_mark(tag_of/queue_evict(index); &/'
variant dead-waiter-marks MARK_CLEAR deaths death.pml \
    's/^ *queue_evict(index)/death_mark(tag_of(index)); &/'
variant dead-store-marks MARK_CLEAR stores request.pml 's/== GOAL_WRITE/!= GOAL_READ/'
variant recovery-without-lock EXCLUSION deaths death.pml \
    '/byte_locker\[index\] = TEMPORARY_LOCK/d'
variant dead-never-evicted NO_LIVELOCK deaths death.pml 's/^ *queue_evict(index)/skip/'
variant claim-without-recovery MARK_SET slot-reuse slot.pml 's/death_recover(me)/my_word = 0/'
variant opener-recovers-as-owner FREE_TRY tries-and-openers slot.pml 's/IF(!my_word)/IF(true)/'
variant opener-checks-as-owner FREE_TRY tries-and-openers slot.pml 's/TEMPORARY_LOCK/OWNERS_LOCK/'
variant try-trusts-new-owner FREE_TRY tries-and-openers wait.pml 's/^ *blocker_has_changed()/skip/'
variant store-not-finished WHOLE_VALUE stores death.pml 's/value_recover()/skip/'
variant store-committed-early WHOLE_VALUE stores value.pml \
    's/spare_torn = true/&; state.committed = true/'

# Wake-ups
variant sleep-without-recheck WAKE_UP wake-repeated wakeup.pml 's/yes = seen == .*/yes = true;/'
variant flag-cleared-after-waking WAKE_UP wake-hints wakeup.pml \
    '/awaited\[event\] = false/d
     /^inline wakeup_wake_awaiting/,/^}/s/NEXT(i);/& STEP; slots[index].awaited[event] = false;/'
variant silent-move-back WAKE_UP wake-hints queue.pml \
    '/^inline move_back/,/^}/{/wakeup_announce/d}'
variant silent-downgrade WAKE_UP wake-long-sleeps queue.pml \
    '/^inline become_reader/,/^}/s/wakeup_announce(.*)/skip/'
variant silent-giving-up WAKE_UP wake-long-sleeps queue.pml '/queue_announce(me)/d'
variant silent-entry WAKE_UP wake-long-sleeps queue.pml 's/wakeup_announce(me, EVENT_ENTRY)/skip/'
variant reader-looks-then-leaves WAKE_UP wake-repeated queue.pml \
    '/^inline queue_leave/,/^}/s/word = my_word;/& yes = (word \& WORD_READER) \&\& my_queue.last_ticket == word_ticket(word);/
     s/ANNOUNCEMENT(STEP; yes = my_queue.last_ticket.*/skip/'

# Upgrades
variant upgrade-draws-first EXCLUSION upgrades queue.pml \
    '/publish(make_word(word_ticket(word), false/d'
variant upgrade-moves-back-first EXCLUSION upgrades queue.pml \
    's/publish(make_word(word_ticket(word), false/publish(make_word(word_ticket(word) + 1, false/'
variant upgrade-draws-any-ticket UPGRADE upgrades queue.pml \
    's/IF(my_queue.last_ticket == ticket)/IF(true)/'
variant failed-upgrade-drops-read EXCLUSION upgrades request.pml \
    's/queue_cancel_upgrade()/on_downgrade(); publish(0)/'
variant silent-failed-upgrade WAKE_UP wake-upgrades queue.pml \
    '/^inline become_reader/,/^}/s/wakeup_announce(.*)/skip/'

# Limited readers
variant limit-off-by-one LIMIT limits queue.pml 's/count >= my_limit/count > my_limit/'
variant limit-ignores-arrivals LIMIT limit-arrivals queue.pml \
    's/count >= my_limit/count - bits >= my_limit/'
variant limited-reader-unlisted EXCLUSION limit-arrivals queue.pml 's/IF(as_reader)/IF(!draws)/'
variant limit-probes-one-reader NO_LIVELOCK limits death.pml \
    's/(view.at_limit && is_dead_ahead_of(me, i))/false/'
variant limited-try-probes-one FREE_TRY limit-tries death.pml \
    's/IF(dead_slot != me)/IF(dead_slot == view.blocker.index)/'
variant limit-awaits-one-reader WAKE_UP wake-limits wakeup.pml \
    's/subscribe_to_all_ahead())/subscribe(view.blocker, EVENT_EXIT))/'
variant limit-trusts-any-waiter WAKE_UP wake-higher-limit queue.pml \
    's/reader_limit < my_limit/reader_limit < 0/'

# Stripes, and slots that are given back
variant tag-after-word EXCLUSION stripe-deaths queue.pml \
    '/^ *change_queue();/d; s/^ *on_arrival(goal);/& STEP; change_queue();/'
variant tag-ignored NO_DEADLOCK stripe-deaths participant.pml \
    's/slots.other..tag == queue_of(me)/true/; s/tag_of(other) == queue_of(i)/true/'
variant bit-for-one-slot EXCLUSION stripe-bits queue.pml 's/my_queue.readers & 1/false/'
variant pruner-checks-one-slot EXCLUSION stripe-bits queue.pml \
    's/bits = listed_slots;/bits = my_queue.readers;/'
variant dead-pruner-relists-lock EXCLUSION stripe-bits queue.pml \
    's/list_reader(tag_of(index), i)/list_reader(0, i)/'
variant mark-on-own-queue MARK_CLEAR stripe-deaths death.pml \
    's/death_mark(tag_of(index))/death_mark(queue_of(me))/'
variant tag-cleared-before-word MARK_SET stripe-deaths death.pml \
    's/^ *death_end_hold(index);/set_tag(index, 0); &/'
variant silent-change-of-queue WAKE_UP wake-moving-slot queue.pml \
    '/word == my_word && changes/s/wakeup_announce(.*)/skip/'
variant release-clears-tag WAKE_UP wake-moving-slot slot.pml '/^inline slot_release/a set_tag(me, 0);'
variant claim-forgets-queue EXCLUSION stripe-slots slot.pml '/set_tag(me, queue_of(me))/d'

# Waiting for a change
variant holder-takes-latest-version CHANGE changes api.pml \
    's/(my_word -> word_ticket/(false -> word_ticket/'
variant dead-writer-unnoticed CHANGE changes wait.pml 's/(DEATHS || RELEASE_1)/false/'
variant watcher-looks-first CHANGE wake-watchers wait.pml \
    '/state.watchers | 1/s/STEP;.*//
     s/^ *futex_wait_for_change()/STEP; state.watchers = state.watchers | 1; word = state.watchers; &/'
variant watchers-word-repeats CHANGE wake-watchers sleep.pml \
    's/state.watchers++/state.watchers = 0/'
variant downgrade-hides-change CHANGE wake-watchers queue.pml \
    '/^inline queue_downgrade/,/^}/s/tell_watchers()/skip/'

# Interrupts, and threads that end
variant sleep-ignores-interrupt INTERRUPT interrupts wakeup.pml '/interrupt_pending()/d'
variant interrupt-ends-one-wait INTERRUPT interrupts interrupt.pml \
    's/!= interrupt_seen\[me\]/!= interrupts.delivered/'
variant interrupt-never-spent INTERRUPT interrupts interrupt.pml 's/interrupts.delivered = true;//'
variant interrupt-skips-watchers INTERRUPT interrupted-watchers api.pml '/sleep_wake_watchers/d'
variant ended-thread-unlocks MARK_SET thread-ends request.pml \
    's/death_end_hold(me)/publish(0)/'

# The two ways of sleeping, and release 1
variant futex-word-unchanged WAKE_UP futexes sleep.pml '/slots\[index\].sleeper = SLEEPER_AWAKE/d'
variant way-chosen-too-late WAKE_UP futexes wakeup.pml \
    '/sleep_prepare();/d; s/sleep_until()/sleep_prepare(); &/'
variant futex-behind-release-1 WAKE_UP mixed-sleepers sleep.pml \
    's/^#define waker_release_1 .*/#define waker_release_1 false/'
variant release-1-sleeper-trusted WAKE_UP mixed-sleepers sleep.pml \
    's/runs_release_1(index) -> sem_post(index)/runs_release_1(index) -> wake_by_its_choice(index)/'
variant long-sleep-on-futex WAKE_UP no-semaphores sleep.pml 's/| waker_release_1 << me//'
variant limit-trusts-release-1 WAKE_UP mixed-limits sleep.pml \
    's/(RELEASE_1 && awaits_any(i))/false/'
variant watcher-trusts-release-1 CHANGE mixed-changes wait.pml 's/(DEATHS || RELEASE_1)/DEATHS/'
