#!/usr/bin/env bats
# shmrw_interrupt and shmrw_sem_interrupt.

load ../support/common
load ../support/scenarios

@test "an interrupt ends the present wait or else the next, once" {
    scenarios interrupt signal_handler_ends_one_wait stays_pending_until_a_call_has_to_wait \
        semaphore_wait_takes_no_unit interrupted_thread_may_close_at_once
}
