#!/usr/bin/env bats
# Waiting for a limited time.

load ../support/common
load ../support/scenarios

# Runs a test program under libfaketime, which takes the wall clock's offset from a file.
with_false_wall_clock() {
    ! grep -aq ld-musl "$BUILD/tests/$1" ||
        skip "musl sleeps by the wall clock, and libfaketime is built for glibc"
    [[ ${EMULATOR-} != qemu-i386 ]] ||
        not_emulated "which is linked statically, libfaketime cannot be preloaded"
    need_command faketime
    echo +0 >offset
    # If ASan's malloc reads the clock, libfaketime calls malloc again as it starts, and deadlocks.
    ASAN_OPTIONS=verify_asan_link_order=0:allocator_release_to_os_interval_ms=-1 \
        FAKETIME_TIMESTAMP_FILE=$PWD/offset FAKETIME_NO_CACHE=1 FAKETIME_DONT_FAKE_MONOTONIC=1 \
        faketime -f +0 env -u FAKETIME "$@"
}

# bats test_tags=once
@test "any timeout gets a free lock, zero or less does not wait, and a huge one does not wrap" {
    scenarios timeouts free_lock_is_granted no_time_is_no_wait huge_timeouts_do_not_wrap
}

@test "a waiter gives up on time, and lets in those whom only it held back" {
    scenarios timeouts timeout_is_kept leaver_frees_those_behind \
        leaver_lets_nobody_past_the_holder
}

# bats test_tags=once
@test "a wait of 2 s takes 2 s when the wall clock jumps an hour forward" {
    with_false_wall_clock timeouts wall_clock_goes_forward
}

# bats test_tags=once:sysv
@test "a wait of 2 s takes 2 s when the wall clock jumps an hour back" {
    with_false_wall_clock timeouts wall_clock_goes_back
}
