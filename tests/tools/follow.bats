#!/usr/bin/env bats
# shmrw-reader --follow
# shellcheck disable=SC2016,SC2154 # scripts for an inner shell; $said is set by `exits`

load ../support/common
load ../support/tools

# store FORMAT, as printf takes it
store() {
    printf %b "$1" | writer "$LOCK" -
}

follow() {
    start shmrw-reader --follow "$@" "$LOCK" >out 2>log
    follower=$!
}

has_printed() {
    printf %b "$1" | cmp -s - out
}

@test "--follow prints each value that differs on a line, and gives 66 when the lock is removed" {
    store one
    follow
    await has_printed 'one\n'
    store one
    writer "$LOCK" true
    store 'two\n'
    await has_printed 'one\ntwo\n'
    store ''
    await has_printed 'one\ntwo\n\n'
    shmrw remove --force "$LOCK"
    ends 66 "$follower"
    refuses 66 'no such lock' reader --follow "$LOCK"
}

# bats test_tags=once
@test "-z always ends a value with a NUL, and warns of one inside it" {
    store ''
    follow -z
    await has_printed '\0'
    store 'a\nb\n'
    await has_printed '\0a\nb\n\0'
    [[ ! -s log ]]
    store 'c\0'
    await has_printed '\0a\nb\n\0c\0\0'
    contains "$(<log)" 'has a NUL'
}

# bats test_tags=once:sysv
@test "--follow holds nothing while it writes" {
    head -c 1M /dev/zero | writer "$LOCK" -
    mkfifo pipe
    start sh -c 'exec shmrw-reader --follow "$LOCK" >pipe'
    { dd bs=1 count=1 status=none && writer -n "$LOCK" - <<<new && head -c $(((1 << 20) + 4)); } <pipe >out
    same "$(tail -n 1 out)" new
}

# bats test_tags=once
@test "--follow ends when its pipe closes, though the value does not change" {
    store one
    launch shmrw-reader --follow "$LOCK" | head -n 1 >out
    ended_with 'signal 13'
    has_printed 'one\n'
}

# bats test_tags=once:sysv
@test "--follow waits out a mark, unless --force is given" {
    store one
    mark
    follow
    await grep -q 'warning.*half-written' log
    start shmrw-reader --follow --force "$LOCK" >forced 2>forced.log
    await grep -q one forced
    store two
    await has_printed 'two\n'
}

# bats test_tags=once
@test "-n applies to the first value alone" {
    store one
    hold writer a
    exits 1 reader -n --follow "$LOCK"
    release a
    ends 0 "$!"
    follow -n
    await has_printed 'one\n'
    start shmrw-writer --update "$LOCK" sh -c 'linger a.held; echo two'
    await running a
    release a
    await has_printed 'one\ntwo\n'
}

# bats test_tags=once:sysv
@test "--follow moves to the successor of a deleted lock" {
    store one
    follow
    await has_printed 'one\n'
    stop "$follower"
    rm "/dev/shm/shmrw.$LOCK"
    store two
    kill -CONT "$follower"
    await has_printed 'one\ntwo\n'
    store three
    await has_printed 'one\ntwo\nthree\n'
    contains "$(<log)" 'moving to the lock'
}
