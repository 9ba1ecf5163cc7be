#!/usr/bin/env bats
# What the tools make of stripes, and shmrw status --pid.
# shellcheck disable=SC2154 # $said is set by `exits`

load ../support/common
load ../support/tools

setup() {
    common_setup
    need_command jq
}

# joins COUNT STEP...: starts `take` on the lock, and waits until the queue is that long and settled.
joins() {
    start take open: "${@:2}"
    await json "(.queue | length) == $1 and all(.queue[]; .state == \"holding\" or .waited > 0)" 2>/dev/null
}

# of_process PID FILTER: applied to the process's locks, it gives true.
of_process() {
    shmrw status --json --pid "$1" >process.json
    jq -e "$2" process.json >/dev/null || wrong "not so: $2, of $(<process.json)"
}

@test "create gives a lock stripes, and refuses one that has another number" {
    exits 0 shmrw create "${SYSV[@]}" --stripes 1048576 "$LOCK"
    json '.stripes == 1048576 and .marked_stripes == []'
    same "$(fact stripes), $(fact 'marked stripes')" '1048576, none'
    exits 0 shmrw create --stripes 1048576 "$LOCK"
    exits 0 shmrw create "$LOCK"
    refuses 1 'with 1048576 stripes' shmrw create --stripes 8 "$LOCK"
    refuses 65 'capacity of only' shmrw create --stripes 1048576 --capacity 1G "$LOCK"
    writer "$LOCK" - <<<value
    value_is value
}

@test "status and list show which stripes are held and awaited, and the tools pass them by" {
    shmrw create "${SYSV[@]}" --stripes 16 "$LOCK"
    joins 2 write-stripe:0 read-stripe:9
    joins 3 read-stripe:9
    joins 4 read-stripe:0
    local waiter=$!
    hold reader a
    start shmrw-writer --verbose "$LOCK" true 2>log
    await in_queue "- +$!" waiting
    json '[.queue[] | [.stripe, .state[:1]]] ==
        [[null, "h"], [null, "w"], [0, "h"], [0, "w"], [9, "h"], [9, "h"]] and .deadlock == null'
    in_queue "0 +$waiter" 'read +waiting'
    contains "$(row)" ' 4 2 0/16M *16 stripes; stripes 0, 9 held; stripe 0 awaited; *linger a.held'
    contains "$(<log)" 'shmrw-reader): 1 holding, 0 in the queue'
    release a
    ends 0 "$!"
}

@test "status and list show which stripes are marked, and prune keeps the lock" {
    shmrw create "${SYSV[@]}" --stripes 16 "$LOCK"
    joins 10 write-stripe:{15,0,{2..9}}
    kill -KILL "$!"
    ends 137 "$!"
    # Whoever comes to a stripe next finds its writer dead.
    local stripe
    for stripe in 15 0 {2..9}; do
        run take open: "read-stripe:$stripe"
    done
    json '.marked_stripes == [0, 2, 3, 4, 5, 6, 7, 8, 9, 15] and .dead_writer == null'
    same "$(fact 'marked stripes')" '0, 2, 3, 4, 5, 6, 7, 8 and 2 more'
    contains "$(row)" 'stripes 0, 2, * and 2 more half-written'
    same "$(shmrw prune "$LOCK")" ''
}

@test "stripes that are taken in opposite orders are a deadlock, and those in one order are not" {
    shmrw create "${SYSV[@]}" --stripes 16 "$LOCK"
    joins 1 write-stripe:1 await:go write-stripe:2
    local first=$!
    joins 2 write-stripe:2 await:go write-stripe:1
    joins 3 write-stripe:5
    joins 5 write-stripe:4 write-stripe:5
    json '.deadlock == null'
    touch go
    await json '.deadlock == [env.LOCK]' 2>/dev/null
    contains "$(shmrw status "$LOCK" | tr -s ' ')" "one another:
STRIPE LOCK PID *
1 $LOCK $first take write holding"
    same "$(shmrw status "$LOCK" | grep -c "^[0-9] *$LOCK")" 4
}

@test "--pid shows each lock that a process has open once: named or anonymous" {
    shmrw create "${LOCK}other"
    start take read:b read:b write:a anonymous write-stripe:3 touch:ready
    await test -e ready
    of_process "$!" '[.[] | select(.name) | .name] == [env.LOCK + ("a", "b")] and length == 3'
    of_process "$!" "[.[] | select(.stripes == 16) | [.name, .queue[0].stripe, .queue[0].pid]] ==
        [[null, 3, $!]] and all(.[]; has(\"path\") == (.name == null))"
    local shown
    shown=$(shmrw status --pid "$!" | tr -s ' ')
    contains "$shown" "name: none; it is anonymous
path: /proc/$!/fd/[0-9]*
3 $! take write holding"
    contains "$shown" "name: ${LOCK}a*name: ${LOCK}b"
}

# bats test_tags=once
@test "--pid finds a deadlock among a server's anonymous stripes, and one through named locks" {
    start take anonymous fork write-stripe:2 touch:2 await:1 write-stripe:1 \
        parent write-stripe:1 touch:1 await:2 write-stripe:2
    await of_process "$!" 'length == 1 and .[0].deadlock == [.[0].path]' 2>/dev/null

    start take write:b touch:b await:c write:c
    start take write:c touch:c await:a write:a
    start take write:a touch:a await:b write:b
    await of_process "$!" 'length == 2 and .[0].deadlock == [env.LOCK + ("a", "b", "c")]' 2>/dev/null
}

# bats test_tags=once
@test "--pid reads the lock of a container, not one of the same name outside it, and even if deleted" {
    need_namespaces
    shmrw create --slots 3 "$LOCK"
    start unshare --mount sh -c 'mount -t tmpfs own /dev/shm && exec take write: touch:ready'
    await test -e ready
    of_process "$!" '[.[] | [.name, .slots, .queue[0].state, has("path")]] ==
        [[env.LOCK, 4096, "holding", true]]'
    rm "/proc/$!/root/dev/shm/shmrw.$LOCK"
    contains "$(shmrw status --pid "$!")" 'none; it is deleted*take *write *holding'
}

# bats test_tags=once:sysv
@test "--pid says when a process has no lock, may not be inspected, or has gone" {
    start linger a.held
    await running a
    same "$(shmrw status --pid "$!")" "Process $! has no lock open."
    same "$(shmrw status --json --pid "$!")" '[]'
    release a
    ends 0 "$!"
    refuses 66 "there is no process $!" shmrw status --pid "$!"
    need_root
    need_command setpriv
    refuses 77 'run this as root' as_nobody shmrw status --pid $$
}
