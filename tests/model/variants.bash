# variant NAME PROPERTY CONFIGURATION FILE EDIT
#
# Each breaks FILE with the sed script EDIT. That one PROPERTY must then fail, in a CONFIGURATION in
# which the model itself has it.

# Tickets
variant writer-draws-unseen EXCLUSION deaths queue.pml '/publish(make_word(word + 1, false/d'
variant reader-never-moves-back EXCLUSION deaths queue.pml \
    's/make_word(state.last_ticket, true, STAGE_ARRIVING)/my_word/'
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
    's/IF(slots\[i\].word & WORD_READER)/IF(false)/'
variant dead-pruner-forgotten EXCLUSION deaths queue.pml 's/list_reader(i);/skip;/'
variant downgrade-unlisted EXCLUSION deaths queue.pml \
    '/^inline become_reader/,/^}/{/list_reader/d}'
variant high-water-falls-back EXCLUSION slot-reuse slot.pml \
    's/state.high_water > me -> state.high_water/false -> 0/'

# Recovery
variant word-cleared-before-mark MARK_SET deaths death_recovery.pml \
    's/value_mark()/queue_evict(index); &/'
variant dead-waiter-marks MARK_CLEAR deaths death_recovery.pml \
    's/^ *queue_evict(index)/value_mark(); &/'
variant dead-store-marks MARK_CLEAR stores acquire.pml 's/== ACCESS_WRITE/!= ACCESS_READ/'
variant recovery-without-lock EXCLUSION deaths death_recovery.pml \
    '/byte_locker\[index\] = TEMPORARY_LOCK/d'
variant dead-never-evicted NO_LIVELOCK deaths death_recovery.pml 's/^ *queue_evict(index)/skip/'
variant claim-without-recovery MARK_SET slot-reuse slot.pml 's/slot_recover(me)/my_word = 0/'
variant opener-recovers-as-owner FREE_TRY tries-and-openers slot.pml 's/IF(!my_word)/IF(true)/'
variant opener-checks-as-owner FREE_TRY tries-and-openers slot.pml 's/TEMPORARY_LOCK/OWNERS_LOCK/'
variant try-trusts-new-owner FREE_TRY tries-and-openers wait.pml 's/^ *blocker_has_changed()/skip/'
variant store-not-finished WHOLE_VALUE stores death_recovery.pml '/value_recover()/d'
variant store-committed-early WHOLE_VALUE stores value_store.pml \
    's/spare_torn = true/&; state.committed = true/'

# Wake-ups
variant sleep-without-recheck WAKE_UP wake-repeated wakeup.pml 's/yes = slots.*/yes = true/'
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
    '/^inline queue_leave/,/^}/s/word = my_word;/& yes = (word \& WORD_READER) \&\& state.last_ticket == word_ticket(word);/
     s/ANNOUNCEMENT(STEP; yes = state.last_ticket.*/skip/'

# Upgrades
variant upgrade-draws-first EXCLUSION upgrades queue.pml \
    '/publish(make_word(word_ticket(word), false/d'
variant upgrade-moves-back-first EXCLUSION upgrades queue.pml \
    's/publish(make_word(word_ticket(word), false/publish(make_word(word_ticket(word) + 1, false/'
variant upgrade-draws-any-ticket UPGRADE upgrades queue.pml \
    's/IF(state.last_ticket == ticket)/IF(true)/'
variant failed-upgrade-drops-read EXCLUSION upgrades acquire.pml \
    's/queue_cancel_upgrade()/on_downgrade(); publish(0)/'
variant silent-failed-upgrade WAKE_UP wake-upgrades queue.pml \
    '/^inline become_reader/,/^}/s/wakeup_announce(.*)/skip/'

# Limited readers
variant limit-off-by-one LIMIT limits reader_limit.pml 's/count >= my_limit/count > my_limit/'
variant limit-ignores-arrivals LIMIT limit-arrivals reader_limit.pml \
    's/count >= my_limit/count - bits >= my_limit/'
variant limited-reader-unlisted EXCLUSION limit-arrivals queue.pml \
    '/^inline queue_join_as_limited_reader/,/^}/{/list_reader/d}'
variant limit-probes-one-reader NO_LIVELOCK limits death_detection.pml \
    's/(view.at_limit && is_dead_ahead_of(me, i))/false/'
variant limited-try-probes-one FREE_TRY limit-tries reader_limit.pml \
    's/IF(dead_slot != me)/IF(dead_slot == view.blocker.index)/'
variant limit-awaits-one-reader WAKE_UP wake-limits wakeup.pml \
    's/subscribe_to_all_ahead())/subscribe(view.blocker, EVENT_EXIT))/'
variant limit-trusts-any-waiter WAKE_UP wake-higher-limit reader_limit.pml \
    's/reader_limit < my_limit/reader_limit < 0/'

# Waiting for a change
variant holder-takes-latest-version CHANGE changes change.pml \
    's/(my_word -> word_ticket/(false -> word_ticket/'
variant dead-writer-unnoticed CHANGE changes change.pml 's/(DEATHS || RELEASE_1)/false/'
variant watcher-looks-first CHANGE wake-watchers change.pml \
    '/state.watchers | 1/s/STEP;.*//
     s/^ *futex_wait_for_change()/STEP; state.watchers = state.watchers | 1; word = state.watchers; &/'
variant watchers-word-repeats CHANGE wake-watchers change.pml \
    's/state.watchers++/state.watchers = 0/'
variant downgrade-hides-change CHANGE wake-watchers queue.pml \
    '/^inline queue_downgrade/,/^}/s/change_announce()/skip/'

# Interrupts, and threads that end
variant sleep-ignores-interrupt INTERRUPT interrupts wakeup.pml '/interrupt_pending()/d'
variant interrupt-ends-one-wait INTERRUPT interrupts interrupt.pml \
    's/!= interrupt_seen\[me\]/!= interrupts.delivered/'
variant interrupt-never-spent INTERRUPT interrupts interrupt.pml 's/interrupts.delivered = true;//'
variant interrupt-skips-watchers INTERRUPT interrupted-watchers interrupter.pml '/change_announce/d'
variant ended-thread-unlocks MARK_SET thread-ends acquire.pml \
    's/recovery_clear_slot(me)/publish(0)/'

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
variant watcher-trusts-release-1 CHANGE mixed-changes change.pml 's/(DEATHS || RELEASE_1)/DEATHS/'
