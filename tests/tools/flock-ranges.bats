#!/usr/bin/env bats
# shmrw-flock --fcntl: requests that conflict enter in order, and the others do not wait.

# shellcheck disable=SC2016 # commands for another shell

load ../support/common
load ../support/tools
load flock

# bats test_tags=once
@test "flock: ranges that conflict enter in order" {
    holder a shmrw-flock -s --length 10 f
    waiter b shmrw-flock --start 5 --length 10 f
    waiter c shmrw-flock -s --start 14 --length 10 f
    waiter d shmrw-flock --start 23 f
    waiter e shmrw-flock -s --fcntl f
    waiter f shmrw-flock -s --start 1K f
    exits 1 shmrw-flock -sn --start 5 --length 1 f true
    admits a b c d 'e f'
    no_entries f
}

# bats test_tags=once:sysv
@test "flock: requests that cannot conflict do not wait for one another" {
    holder a shmrw-flock --length 10 f
    waiter b shmrw-flock --start 5 --length 10 f
    waiter c shmrw-flock -s --length 20 f
    exits 0 shmrw-flock -n --start 20 f true
    exits 0 shmrw-flock -sn --start 15 f true
    exits 1 shmrw-flock -n --start 19 f true
    exits 0 shmrw-flock -n f true
    admits a b c
    holder a shmrw-flock f
    waiter b shmrw-flock f
    exits 0 shmrw-flock -n --fcntl f true
    admits a b
}

# bats test_tags=once
@test "flock: a long queue for one range hides no waiter for another" {
    holder a shmrw-flock --length 1 f
    holder b shmrw-flock -s --start 1 f
    waiter w shmrw-flock --start 1 f
    local pids=()
    for _ in {1..12}; do
        start shmrw-flock --length 1 f true
        pids+=("$!")
    done
    await waits "${pids[@]}"
    waiter x shmrw-flock -s --fcntl f
    release a
    wait "${pids[@]}"
    admits b w x
}

# bats test_tags=once:sysv
@test "flock: a range is locked again, widened, converted or nested while a writer waits" {
    local steps
    for steps in '-x --length 5 8' '-s --length 5 8' '--length 50 8' '--start 20 8' '-s --start 20 f true 8>&-'; do
        passes_a_waiting_writer "exec 8<>f; shmrw-flock --length 10 8; pause; shmrw-flock $steps" --fcntl
    done
    passes_a_waiting_writer 'exec 8<>f; shmrw-flock -s --fcntl 8; pause; shmrw-flock -n --fcntl 8' --fcntl
    passes_a_waiting_writer 'shmrw-flock -so --fcntl f sh -c "linger pause.held; shmrw-flock -sn --fcntl f true"' --fcntl
}

# bats test_tags=once
@test "flock: a conversion that has to wait keeps its range, and does not wait for who awaits that" {
    holder a shmrw-flock -s --fcntl f
    exec 8<>f
    shmrw-flock -s --fcntl 8
    waiter w shmrw-flock --fcntl f 8<&-
    start shmrw-flock --fcntl 8
    local conversion=$!
    await waits "$conversion"
    admits a
    wait "$conversion"
    [[ ! -e w.held ]]
    exec 8<&-
    admits w
}

# bats test_tags=once:sysv
@test "flock: a holder keeps order for another range until somebody waits for what it holds" {
    # b holds byte 1, and will want byte 0. w wants bytes 1 and 2.
    start shmrw-flock --start 1 --length 1 f sh -c 'linger b.held; shmrw-flock --length 1 f true'
    await running b
    waiter w shmrw-flock --start 1 --length 2 f
    exits 1 shmrw-flock --length 1 f shmrw-flock -n --start 2 f true
    start shmrw-flock --length 1 f shmrw-flock --start 2 f touch nested
    local outer=$!
    await test -e "$(stem_of f)fcntl.2"
    [[ ! -e nested ]]
    release b
    await test -e nested
    wait "$outer"
    admits w
}

# bats test_tags=once
@test "flock: a request that the kernel refuses fails at once, and says why" {
    holder a shmrw-flock --fcntl f
    waiter b shmrw-flock --fcntl f
    refuses 65 'open for writing' shmrw-flock --fcntl 8 8<f
    refuses 65 'open for reading' shmrw-flock -s --fcntl 8 8>>f
    refuses 65 'largest offset' shmrw-flock --start 7E --length 7E f true
    refuses 64 "--start '-1' is not a number of bytes" shmrw-flock --start -1 f true
    admits a b
}

# bats test_tags=once:sysv
@test "flock: --s still means --shared" {
    exits 0 shmrw-flock -s f shmrw-flock -n --s f true
}
