#!/usr/bin/env bats
# When the command is cut short, the hold lasts until what the command started has gone.
# shellcheck disable=SC2016,SC2154 # scripts for an inner shell; $said is set by `exits`

load ../support/common
load ../support/tools

# A script whose current step has neither the inherited descriptor nor the environment.
SCRIPT=(sh -c 'env -i "$BUILD/tests/linger" -c step.held; touch next-step')

# terminate TOOL...: runs the script under it, and sends it SIGTERM during the step.
terminate() {
    start "$@" "${SCRIPT[@]}" 2>log
    await running step
    kill -TERM "$!"
    ends 143 "$!"
}

# kept_by LABEL: that process is shown as the holder, and the lock is free once it has ended.
kept_by() {
    await in_queue "$(<"$1.held")" 'linger .*holding'
    is_taken
    release "$1"
    exits 0 writer -w 20 "$LOCK" true
    [[ ! -e next-step ]]
}

@test "the step of a terminated script keeps the write lock, and the mark names the script" {
    terminate shmrw-writer "${SYSV[@]}" "$LOCK"
    contains "$(<log)" "left pid $(<step.held) (linger) running"
    kept_by step
    contains "$(fact mark)" '(sh)'
}

# bats test_tags=once
@test "it keeps a read, an update and a --no-mark write too, and those leave no mark" {
    writer "$LOCK" - <<<old
    local form
    for form in reader 'writer --update' 'writer --no-mark'; do
        # shellcheck disable=SC2086
        terminate shmrw-$form "$LOCK"
        kept_by step
        value_is old
    done
}

# bats test_tags=once:sysv
@test "it keeps the locks of all the tools around it" {
    terminate shmrw-reader "$LOCK" shmrw-reader "$LOCK-inner"
    exits 1 writer -n "$LOCK-inner" true
    kept_by step

    exits 137 reader "$LOCK" shmrw-reader "$LOCK-inner" sh -c \
        'linger -c step.held & until [ -s step.held ]; do sleep 0.01; done; kill -KILL $$' 3>&-
    kept_by step
}

# bats test_tags=once
@test "it keeps the lock when a wrapper exits with 128 plus the signal, but not with 0" {
    start shmrw-reader "$LOCK" sh -c 'trap "exit 143" TERM; linger step.held & wait' 2>log
    await running step
    kill -TERM "$!"
    ends 143 "$!"
    kept_by step

    start shmrw-reader "$LOCK" sh -c 'trap "exit 0" TERM; linger daemon.held & wait'
    await running daemon
    kill -TERM "$!"
    ends 0 "$!"
    is_free
    exits 130 reader "$LOCK" sh -c 'linger other.held & exit 130' 3>&-
    await running other
    is_free
}

# passes_to_late_daemon WRAPPERS: they are the words before the daemon's command.
passes_to_late_daemon() {
    start shmrw-reader "$LOCK" sh -c "(linger step.held; $1 linger -c late.held &); :" 2>log
    await running step
    kill -TERM "$!"
    ends 143 "$!"
    release step
    await running late
    kept_by late
}

# bats test_tags=once:sysv
@test "the hold passes to a daemon that the step starts after the tool has gone" {
    passes_to_late_daemon setsid
}

# /proc shows no environment for a process that is in the middle of an exec.
# bats test_tags=once
@test "it passes to such a daemon even while that goes from one program to the next" {
    local wrappers
    wrappers=$(printf 'env %.0s' {1..60})
    for _ in {1..12}; do
        passes_to_late_daemon "$wrappers"
    done
}

# bats test_tags=once
@test "the step keeps the lock if the tool is killed first, and then the script" {
    # The script's new parent does not reap it, so its status can be read on any kernel.
    start linger -r parent.held sh -c 'shmrw-reader "$LOCK" sh -c "$0" &' \
        'echo $PPID $$ >pids; linger -c step.held; touch next-step'
    await running step
    local tool script
    read -r tool script <pids
    kill -KILL "$tool"
    await in_queue "$script" holding
    kill -TERM "$script"
    kept_by step
}

# bats test_tags=once:sysv
@test "a child that the tool had before its command keeps nothing" {
    exits 143 sh -c 'linger other.held & exec shmrw-reader "$LOCK" sh -c "$0"' \
        'until [ -s other.held ]; do sleep 0.01; done; kill $$' 3>&-
    same "$said" ''
    is_free
}

# bats test_tags=once
@test "the tool reaps the orphans of a command that is still running" {
    start shmrw-reader "$LOCK" sh -c '(linger orphan.held &); exec linger a.held'
    await running orphan
    local orphan
    orphan=$(<orphan.held)
    release orphan
    await test ! -e "/proc/$orphan"
}

# A daemon, and a step that outlives the SIGTERM of timeout(1), which is then told that time is up.
TIMED_SCRIPT='setsid linger daemon.held >/dev/null 2>&1 &
    linger -s step.held >/dev/null 2>&1 &
    until [ -s daemon.held ] && [ -s step.held ] && [ -e go ]; do sleep 0.01; done
    kill -ALRM $PPID; wait'

@test "after timeout(1) the step keeps the lock, but a daemon does not, and there is no mark" {
    touch go
    local form
    for form in writer reader 'writer --update'; do
        # shellcheck disable=SC2086
        refuses 124 'left pid * (linger) running' $form "$LOCK" timeout 99 sh -c "$TIMED_SCRIPT" 3>&-
        kept_by step
        same "$(fact mark)" none
        release daemon
    done
}

# bats test_tags=once
@test "the same goes for the other statuses of timeout(1), and for no others" {
    local status
    for status in 137 143; do
        exits "$status" writer "$LOCK" sh -c "linger step.held & exit $status" 3>&-
        await running step
        kept_by step
    done
    for status in 1 125 130; do
        exits "$status" writer "$LOCK" sh -c "linger $status.held & exit $status" 3>&-
        is_free
    done
    same "$(fact mark)" none
}

# bats test_tags=once:sysv
@test "after timeout(1), a step that detaches later lets go of the lock then" {
    exits 124 writer "$LOCK" sh -c '(linger step.held; exec setsid linger daemon.held) & exit 124' 3>&-
    await running step
    is_taken
    release step
    await running daemon
    exits 0 writer -w 20 "$LOCK" true
}

# bats test_tags=once
@test "the step keeps the lock if the tool is killed first, and then the time runs out" {
    start linger -r parent.held sh -c 'shmrw-reader "$LOCK" timeout 99 sh -c "$0" & echo $! >tool' \
        "$TIMED_SCRIPT"
    await running step
    await test -s tool
    kill -KILL "$(<tool)"
    await in_queue '[0-9]+' 'timeout .*holding'
    touch go
    kept_by step
}

@test "with --close the hold ends with the command, however that ends" {
    local daemon='setsid linger daemon.held >/dev/null 2>&1 & until [ -s daemon.held ]; do sleep 0.01; done'
    refuses 143 'left pid*--close' reader "$LOCK" sh -c "$daemon; kill \$\$" 3>&-
    kept_by daemon
    exits 124 reader --close "$LOCK" sh -c 'linger step.held & exit 124' 3>&-
    is_free
    exits 143 writer -o "$LOCK" sh -c "$daemon; kill \$\$" 3>&-
    is_free
    contains "$(fact mark)" half-written

    start shmrw-reader -o "$LOCK" sh -c 'linger other.held & exec linger a.held'
    await running a
    kill -KILL "$!"
    await in_queue "$(<a.held)" holding
    is_taken
    kill -KILL "$(<a.held)"
    exits 0 writer -w 20 "$LOCK" true
}

# bats test_tags=once
@test "with --close a command may queue its own follow-up, and inherits no descriptor" {
    refuses 64 'nested*--close' writer "$LOCK" shmrw-writer "$LOCK" true
    start shmrw-writer --close "$LOCK" sh -c \
        'shmrw-writer "$LOCK" linger next.held & echo $! >next; exec linger a.held'
    await running a
    await in_queue "$(<next)" waiting
    run ! contains "$(ls -l "/proc/$(<a.held)/fd")" "shmrw.$LOCK"
    release a
    ends 0 "$!"
    await running next
}

# in_namespace SCRIPT: runs it in bash, as root, with a /proc and a /mnt of its own.
in_namespace() {
    unshare --mount --pid --fork --kill-child bash -ec 'mount -t tmpfs tmpfs /mnt; '"$1" 3>&-
}

# bats test_tags=once:sysv
@test "a set-ID step keeps the lock where hidepid hides it, with or without the tool" {
    need_namespaces
    need_command setpriv
    in_namespace '
        mount -t proc -o hidepid=2 proc /proc
        cp "$BUILD/shmrw-writer" "$(command -v cat)" /mnt
        cd /mnt
        chmod u+s cat
        mkfifo -m 666 step
        for victim in script tool; do
            setpriv --reuid=65534 --regid=65534 --clear-groups ./shmrw-writer "$LOCK" \
                bash -c "echo \$\$ >script; exec 40>&-; ./cat step; :" &
            exec 9>step
            if [[ $victim == tool ]]; then
                kill -KILL $!
                until shmrw status "$LOCK" | grep -q "^$(<script) .*holding"; do sleep 0.01; done
            fi
            kill -KILL "$(<script)"
            wait $! || true
            until shmrw status "$LOCK" | grep -qE "^Nobody|cat .*holding|dead"; do sleep 0.01; done
            shmrw-writer -n "$LOCK" echo entered || echo kept
            exec 9>&-
            shmrw-writer -w 20 "$LOCK" echo free
        done' >out
    same "$(xargs <out)" 'kept free kept free'
}

# bats test_tags=once
@test "without /proc, the tool itself waits for the step of a killed script" {
    need_namespaces
    not_sanitized 'the runtime needs /proc'
    start in_namespace 'mount -t tmpfs tmpfs /proc
        shmrw-writer "$LOCK" bash -c "exec 40>&-; (until [ -e go ]; do sleep 0.01; done; echo step) &
            kill \$\$" 2>log || echo $?' >out
    await grep -qs 'killed by signal' log
    exits 1 writer -w 0.3 "$LOCK" true
    touch go
    ends 0 "$!"
    same "$(xargs <out)" 'step 143'
}

# bats test_tags=once:sysv
@test "a supervisor that waits for a step does not read about other processes" {
    need_command strace
    not_sanitized "strace cannot follow the leak checker"
    start strace -f -e trace=open,openat -o calls shmrw-reader "$LOCK" sh -c \
        'linger step.held & until [ -s step.held ]; do sleep 0.01; done; kill $$' 2>log
    await grep -q 'left pid' log
    await eval '(($(grep -c "/proc/$(<step.held)/stat" calls) > 12))'
    run ! grep '"/proc"' calls
    kept_by step
}
