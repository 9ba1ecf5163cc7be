#!/usr/bin/env bats
# What a lock costs while nobody waits.

load ../support/common

@test "uncontended calls make no system call and allocate nothing" {
    need_command strace
    not_emulated "each call asks for the pid, since MADV_WIPEONFORK is ignored"
    for calls in turns stripes; do
        # LeakSanitizer cannot run under a tracer.
        LOCK=$LOCK$calls ASAN_OPTIONS=detect_leaks=0 strace -o trace uncontended "${calls}_between_marks"
        run -0 grep -A 1 'first mark' trace
        [[ ${lines[1]} == *'second mark'* ]]
    done
}

# bats test_tags=once
@test "while there is no writer, a reader writes only to its own cache line" {
    uncontended reader_writes_only_its_slot
}
