#!/usr/bin/env bats
# What shmrw status and list say of a lock's users: jobs, times, idle handles and dead holders.
# shellcheck disable=SC2016 # scripts for an inner shell

load ../support/common
load ../support/tools

teardown() {
    if [[ ${cgroup-} ]]; then
        kill -KILL "$frozen"
        echo "$thaw" >"$cgroup/$control"
        await rmdir "$cgroup" 2>/dev/null
    fi
    rm -f ./*.held
    common_teardown
}

setup() {
    common_setup
    need_command jq
}

# queued COUNT COMMAND...: starts it, and waits until the queue is that long and settled.
queued() {
    start "${@:2}"
    await json "(.queue | length) == $1 and (.queue[-1] | .state == \"holding\" or .waited != 0)" 2>/dev/null
}

need_time_namespaces() {
    unshare --time --monotonic 1 --fork true 2>/dev/null || lacking "time namespaces"
}

@test "status shows the job that a tool runs or will run, in each form of its command line" {
    hold writer a
    queued 2 shmrw-reader --time 99 --slots=9 "/$LOCK" -- echo -n "$LOCK"
    queued 3 shmrw-writer -E 3 "$LOCK" -c 'one; two'
    queued 4 shmrw-reader "$LOCK"
    queued 5 shmrw-writer "$LOCK" - <<<value
    queued 6 take write:
    json '[.queue[].job] == ["linger a.held", "echo -n \(env.LOCK)", "one; two", null, null, null]'
    contains "$(shmrw status "$LOCK" | tr -s ' ')" ' write holding 0.000s [0-9]*s [0-9]* linger a.held
* read waiting [0-9]*s echo -n'
    contains "$(row)" " held for [0-9]*s by pid ${STARTED[0]} (shmrw-writer): linger a.held"
}

# bats test_tags=once
@test "the job is still shown once its tool is killed, and from outside its container" {
    hold writer a
    kill -KILL "$!"
    await json '.queue[0] | .command == "linger" and .job == "linger a.held" and .held > 0' 2>/dev/null
    need_namespaces
    queued 2 unshare --pid --kill-child shmrw-writer "$LOCK" echo inside
    json '.queue[1] | .other_namespace and .job == "echo inside"'
}

# bats test_tags=once:sysv
@test "a job of any bytes and length stays text" {
    hold writer a
    queued 2 shmrw-writer "$LOCK" true $'\e[2J\n"\\\xff%s'
    queued 3 shmrw-writer "$LOCK" true "$(printf 'é%.0s' {1..9000})"
    json '.queue[1].job == "true \u001b[2J\n\"\\\ufffd%s" and (.queue[2].job | test("^true é{2000,}[.]{3}$"))'
    shmrw status "$LOCK" >table
    contains "$(<table)" 'true \\x1b\[2J\\x0a"\\\\\\xff%s'$'\n''*éé...'
    exits 1 env LC_ALL=C grep -a '[[:cntrl:]]' table
}

@test "held counts from the entry, and is null where no clock was read" {
    hold writer a
    local first=$!
    queued 2 take write:
    await json '.queue[1].waited > 0.2' 2>/dev/null
    json '.queue[0].waited == 0 and .queue[0].held >= .queue[1].waited and .queue[1].held == null'
    local before=${EPOCHREALTIME/[.,]/}
    release a
    ends 0 "$first"
    await in_queue "$!" holding
    json '.queue[0].waited > 0.2'
    local at_most=$((${EPOCHREALTIME/[.,]/} - before + 2000))
    jq -e ".queue[0].held | . != null and . * 1e6 <= $at_most" status.json

    # The same slot, in which that time is still recorded.
    kill -KILL "$!"
    ends 137 "$!"
    hold writer b --repair
    release b
    ends 0 "$!"
    start take write:
    await in_queue "$!" 'holding +0.000s +-'
    json '.queue[0].held == null'
}

@test "status shows who fills the slots, and list a holder that is dead" {
    start take open: open: touch:one
    local idle=$!
    await test -e one
    queued 1 take write:
    local holder=$!
    start take open: touch:two
    await test -e two
    kill -KILL "$!"
    ends 137 "$!"
    json ".slots_used == 3 and [.idle[] | [.pid, .command]] == [[$idle, \"take\"], [$idle, \"take\"]]"
    contains "$(shmrw status "$LOCK" | tr -s ' ')" "idle:
PID COMMAND NOTE
$idle take
$idle take"
    contains "$(row)" " 3/4096 1 0 0/0 2 idle; held by pid $holder (take)"
    kill -KILL "$holder"
    ends 137 "$holder"
    contains "$(row)" "held by pid $holder (take, dead)"
}

# bats test_tags=once
@test "list counts the dead among several holders" {
    queued 1 take read:
    queued 2 take read:
    kill -KILL "$!"
    ends 137 "$!"
    contains "$(row)" '1 of the holders is dead'
}

# bats test_tags=once:sysv
@test "across time namespaces, a time is true or null" {
    need_namespaces
    need_time_namespaces
    local ahead=(unshare --time --monotonic 100000 --kill-child)
    local hidden=(unshare --pid --fork --mount-proc)
    queued 1 "${ahead[@]}" shmrw-writer "$LOCK" linger a.held
    await running a
    queued 2 shmrw-writer "$LOCK" true
    queued 3 "${ahead[@]}" shmrw-writer "$LOCK" true
    local times='[.queue[0].held, .queue[1:][].waited] | map(if . then . > 0 and . < 1000 else . end)'
    json "$times == [true, true, true]"
    json "$times == [true, true, true]" "${ahead[@]}"
    json "$times == [true, true, true]" unshare --time --monotonic 5000 --fork

    # Where /proc does not show a process, only the times of one's own clock are known.
    json "$times == [null, true, null]" "${hidden[@]}"
    json "$times == [true, null, true]" "${ahead[@]}" "${hidden[@]}"
    contains "$("${hidden[@]}" shmrw status "$LOCK" | tr -s ' ')" 'write waiting - other pid'
}

@test "status gives the job's pid, and says when the job is stopped" {
    start bash -c 'linger elder.held & exec shmrw-writer "$@" linger a.held' - "${SYSV[@]}" "$LOCK"
    local tool=$!
    await running a
    queued 2 shmrw-reader "$LOCK" true
    queued 3 take write:
    local job
    job=$(<a.held)
    local jobs='[.queue[] | [.job_pid, .job_stopped, .stopped]]' others='[null, null, false]'
    json "$jobs == [[$job, false, false], $others, $others]"
    stop "$job"
    json "$jobs == [[$job, true, false], $others, $others]"
    in_queue "$tool" "job stopped +$job +linger a.held"
    contains "$(row)" 'job stopped; held for'
    kill -KILL "$tool"
    await json "${jobs}[0] == [$job, true, true]" 2>/dev/null
    kill -CONT "$job"
}

# freeze_waiter MOUNT FILE FROZEN THAWED: by a cgroup of its own under the test's.
freeze_waiter() {
    local own
    own=$(sed -n "s/^[0-9]*:$([[ $1 != *freezer ]] || echo freezer)://p" /proc/self/cgroup)
    hold writer a
    enqueue writer b
    frozen=$! control=$2 thaw=$4
    mkdir "$1$own/$LOCK" 2>/dev/null || lacking "the right to make a cgroup"
    cgroup=$1$own/$LOCK
    echo "$frozen" >"$cgroup/cgroup.procs"
    json '[.queue[].stopped] == [false, false]'
    echo "$3" >"$cgroup/$control"
    await in_queue "$frozen" 'waiting .* frozen'
    json '[.queue[].stopped] == [false, true]'
}

# bats test_tags=once
@test "status says that a waiter is frozen by its cgroup" {
    local mount=/sys/fs/cgroup
    [[ -e $mount/cgroup.controllers ]] || mount+=/unified
    freeze_waiter "$mount" cgroup.freeze 1 0
}

# bats test_tags=once:sysv
@test "status says so of the freezer of cgroup version 1 too" {
    [[ -d /sys/fs/cgroup/freezer ]] || skip "this machine has only version 2"
    freeze_waiter /sys/fs/cgroup/freezer freezer.state FROZEN THAWED
}
