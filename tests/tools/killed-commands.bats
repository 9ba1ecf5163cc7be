#!/usr/bin/env bats
# When a signal ends the command, the hold lasts until all that the command started has gone.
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
    exits 143 reader "$LOCK" sh -c 'linger other.held & exit 143' 3>&-
    await running other
    is_free
}

# bats test_tags=once:sysv
@test "the hold passes to a daemon that the step starts after the tool has gone" {
    start shmrw-reader "$LOCK" sh -c '(linger step.held; setsid linger -c late.held &); :' 2>log
    await running step
    kill -TERM "$!"
    ends 143 "$!"
    release step
    await running late
    kept_by late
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
