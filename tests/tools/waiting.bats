#!/usr/bin/env bats
# A waiting tool that is stopped, finds no free slot, or whose lock's file is deleted.
# shellcheck disable=SC2016,SC2154 # scripts for an inner shell; $said is set by `exits`

load ../support/common
load ../support/tools

FORMS=(read write print store update)

# start_form FORM [OPTION...]: starts a tool in a process group that can be stopped, with its pid in
# $!. It writes to FORM.out and FORM.log, and a store reads the file `input`.
start_form() {
    local -A words=(
        [read]='reader NAME echo ran' [write]='writer NAME echo ran' [print]='reader NAME'
        [store]='writer NAME -' [update]='writer --update NAME sed s/^/updated-/'
    )
    local line
    read -ra line <<<"${words[$1]/NAME/$LOCK}"
    [[ -e input ]] || echo stored >input
    set -m
    start "shmrw-${line[0]}" "${SYSV[@]}" "${@:2}" "${line[@]:1}" <input >"$1.out" 2>"$1.log"
    set +m
}

# queue_form FORM: the same, and it waits until the tool is in the queue.
queue_form() {
    start_form "$1"
    await in_queue "$!" waiting
}

is_queued() {
    in_queue "$1" '(holding|waiting)'
}

one_slot_is_used() {
    shmrw status --json "$LOCK" | grep -q '"slots_used":1,'
}

delete_file() {
    rm "/dev/shm/shmrw.$LOCK"
}

@test "a waiter of any form leaves the queue when stopped, and joins again when continued" {
    hold writer first
    local form pid pids=() signals=(TSTP TTIN TTOU TSTP TSTP)
    for form in "${FORMS[@]}"; do
        queue_form "$form"
        kill "-${signals[${#pids[@]}]}" "$!"
        pids+=("$!")
        await in_state "$!" T
        run ! is_queued "$!"
    done
    release first
    exits 0 writer -w 20 "$LOCK" true
    hold writer second
    for pid in "${pids[@]}"; do
        kill -CONT "$pid"
        await in_queue "$pid" waiting
    done
    release second
    for pid in "${pids[@]}"; do
        ends 0 "$pid"
    done
    value_is updated-stored
}

# bats test_tags=once
@test "^Z and fg work on a waiter twice over, and then on its command" {
    hold reader first
    on_terminal env HISTFILE=/dev/null bash --norc -i
    press $'shmrw-writer "$LOCK" linger a.held\n'
    for _ in 1 2; do
        await in_queue '[0-9]+' 'write.*waiting'
        press $'\032'
        await reader -n "$LOCK" true
        press $'fg\n'
    done
    release first
    await running a
    press $'\032'
    await in_queue '[0-9]+' 'holding.*stopped'
    release a
    press $'fg; exit\n'
    ended_with 'exit 0'
}

# bats test_tags=once:sysv
@test "a stopped waiter can be terminated, and one that ignores the signal keeps its place" {
    hold reader first
    queue_form write
    local stopped=$!
    kill -TSTP "$stopped"
    await in_state "$stopped" T
    kill -TERM "$stopped"
    kill -CONT "$stopped"
    ends 143 "$stopped"

    start env --ignore-signal=TSTP shmrw-writer "$LOCK" echo 1 >>order
    local ignoring=$!
    await in_queue "$ignoring" waiting
    start shmrw-writer "$LOCK" echo 2 >>order
    await in_queue "$!" waiting
    kill -TSTP "$ignoring"
    release first
    ends 0 "$!"
    same "$(<order)" $'1\n2'
}

@test "a tool of any form waits for a slot, unless -n or -w ends that with 71" {
    hold writer first --slots 1
    local form pid pids=()
    for form in "${FORMS[@]}"; do
        start_form "$form" -n -E 9
        ends 71 "$!"
        start_form "$form" -w 0.01
        ends 71 "$!"
        contains "$(<"$form.log")" 'every slot is in use'
        start_form "$form" --verbose
        pids+=("$!")
        await grep -q 'waiting for one' "$form.log"
    done
    release first
    for pid in "${pids[@]}"; do
        ends 0 "$pid"
    done
    same "$(cat read.out write.out)" $'ran\nran'
}

# bats test_tags=once
@test "300 jobs on a lock of 256 slots all run" {
    hold writer first --slots 256
    local pid pids=()
    for _ in {1..300}; do
        start shmrw-writer --verbose "$LOCK" echo >>ran 2>>log
        pids+=("$!")
    done
    await grep -q 'waiting for one' log
    release first
    for pid in "${pids[@]}"; do
        wait "$pid"
    done
    same "$(wc -l <ran)" 300
}

# wait_for_slot LABEL [WRAPPER...]: starts a tool that has to, with its pid in $!.
wait_for_slot() {
    start "${@:2}" shmrw-writer --verbose "$LOCK" touch "$1.ran" 2>"$1.log"
    await grep -q 'waiting for one' "$1.log"
}

# opened_more_than COUNT LABEL: times, by what strace has logged.
opened_more_than() {
    (($(grep -c "shmrw.$LOCK" "$2.calls") > $1))
}

polls() {
    grep -q " $((1 << 30)) $((1 << 30))\$" "/proc/$1/fdinfo/"* 2>/dev/null
}

# bats test_tags=once
@test "of the tools that wait for a slot, only one asks for it again and again" {
    need_command strace
    not_sanitized "strace cannot follow the leak checker"
    hold writer first --slots 1
    local label
    for label in a b; do
        wait_for_slot "$label" strace -e trace=open,openat -o "$label.calls"
        await opened_more_than 10 a
    done
    await opened_more_than $(($(grep -c "shmrw.$LOCK" a.calls) + 20)) a
    run ! opened_more_than 9 b
    release first
    await test -e a.ran -a -e b.ran
}

# bats test_tags=once:sysv
@test "the others get a slot even if that one is killed or stopped" {
    local signal poller
    for signal in KILL STOP; do
        hold writer first --slots 1
        wait_for_slot "$signal-a"
        poller=$!
        await polls "$poller"
        wait_for_slot "$signal-b"
        kill "-$signal" "$poller"
        release first
        await test -e "$signal-b.ran"
    done
}

# bats test_tags=once:sysv
@test "a store gives up the last slot to the tool that makes its input" {
    writer --slots 1 "$LOCK" - <<<old
    { await one_slot_is_used && reader -w 20 "$LOCK" && echo new; } | writer "$LOCK" -
    value_is $'old\nnew'
}

@test "waiters of any form move from a deleted lock to its successor, and say so" {
    hold writer old 2>old.log
    local form pid pids=()
    for form in "${FORMS[@]}"; do
        queue_form "$form"
        pids+=("$!")
    done
    delete_file
    writer "$LOCK" - <<<successor
    hold writer new
    release old
    for pid in "${pids[@]}"; do
        await in_queue "$pid" waiting
    done
    same "$(cat ./*.out)" ''
    release new
    for pid in "${pids[@]}"; do
        ends 0 "$pid"
    done
    for form in "${FORMS[@]}"; do
        contains "$(<"$form.log")" 'deleted*moving to the lock'
    done
    await grep -q 'deleted.*while the command ran' old.log
    [[ $(<print.out) == *s@(uccessor|tored) && $(reader "$LOCK") == *stored ]]
}

@test "with no successor, printing gives 66 and a store creates one" {
    hold writer old 2>old.log
    queue_form print
    delete_file
    release old
    ends 66 "$!"

    hold writer old 2>old.log
    queue_form store
    delete_file
    release old
    ends 0 "$!"
    value_is stored
}

# bats test_tags=once
@test "a store that does not fit the successor is refused" {
    hold writer old 2>old.log
    queue_form store
    delete_file
    writer --capacity 2 "$LOCK" - <<<x
    release old
    ends 65 "$!"
    contains "$(<store.log)" 'capacity of 2 bytes'
    value_is x
}

# bats test_tags=once
@test "a waiter does not go on with a deleted lock if it may not open the successor" {
    need_root
    hold writer old --mode 0666 2>old.log
    start as_nobody shmrw-writer "$LOCK" echo ran >out 2>log
    local waiter=$!
    await in_queue '[0-9]+' waiting
    local id
    id=$(lockfile_id "/dev/shm/shmrw.$LOCK")
    delete_file
    writer "$LOCK" true
    release old
    ends 77 "$waiter"
    [[ ! -s out ]]
    # The last to leave may have had no right to remove these.
    rm -f /dev/shm/*shmrw-"$id"-*
}

@test "an update whose lock is deleted while its command runs gives 66" {
    refuses 66 'not stored' writer --update "$LOCK" sh -c 'rm "/dev/shm/shmrw.$LOCK"; echo new'
}
