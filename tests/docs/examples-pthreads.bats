#!/usr/bin/env bats
# The hash table of shmrw-pthreads(7). It checks each value that it finds.

load ../support/common
load ../support/installed

setup() {
    common_setup
    need_command pkg-config
    "$ROOT/tests/support/extract-examples"
    use_installed
    build_program hash-table.c
}

# These two may fail and be tried again, since a worker may kill itself once it has been listed.
youngest_worker_has_user() {
    local workers
    read -r -a workers <"/proc/$1/task/$1/children"
    ((${#workers[@]})) && grep -qs "^Uid:\s$2\s$2\s$2\s" "/proc/${workers[-1]}/status"
}

kill_oldest_worker() {
    local worker
    read -r worker _ <"/proc/$1/task/$1/children"
    [[ $worker ]] && kill -KILL "$worker" 2>/dev/null
}

repairs_exceed() {
    (($(grep -c 'repaired a stripe' log) > $1))
}

# bats test_tags=once
@test "examples: the hash table grows, and is repaired after deaths in a stripe and in a resize" {
    for workers in 4 40; do
        ./hash-table "$workers" 400000 >result 2>log
        [[ $(<result) =~ ^([0-9]+)\ buckets,\ ([0-9]+)\ workers\ killed$ ]]
        local buckets=${BASH_REMATCH[1]} killed=${BASH_REMATCH[2]}
        ((buckets >= 8192 && killed >= 10))
        [[ $(grep -c 'repaired the table' log) == 1 ]]
        repairs_exceed 0
        run ! repairs_exceed $((killed - 1))
    done
}

# bats test_tags=once:sysv
@test "examples: the hash table's workers drop root, and go on when killed at any point" {
    start ./hash-table 4 2000000000 2>log
    local server=$! round
    await repairs_exceed 0
    await youngest_worker_has_user "$server" $((UID ? UID : 65534))
    for ((round = 0; round < 20; round++)); do
        await kill_oldest_worker "$server"
        await repairs_exceed "$(grep -c 'repaired a stripe' log)"
    done
    run ! grep -v repaired log
    kill -TERM "$server"
    wait "$server" || (($? == 143))
}
