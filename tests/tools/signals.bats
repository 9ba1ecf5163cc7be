#!/usr/bin/env bats
# Signals and terminals, while a tool waits and while its command runs.
# shellcheck disable=SC2016 # scripts for an inner shell

load ../support/common
load ../support/tools

# A command that prints the signals it gets to the file `got`, under a tool whose pid is in $tool.
listen() {
    start launch "$@" linger -s a.held >got
    await running a
    tool=$(<leader)
}

has_got() {
    grep -qx "$(kill -l "$1")" got
}

# The tool passes signals on in order, so once this last one has arrived, no copy is on its way.
got_only() {
    kill -USR2 "$tool"
    await has_got USR2
    same "$(<got)" "$(kill -l "$@" USR2)"
}

@test "a signal to the tool reaches the command once, and the lock is kept" {
    listen shmrw-writer "${SYSV[@]}" "$LOCK"
    local signal
    for signal in TERM INT HUP QUIT USR1; do
        kill "-$signal" "$tool"
        await has_got "$signal"
    done
    got_only TERM INT HUP QUIT USR1
    is_taken
    release a
    ended_with 'exit 0'
}

# bats test_tags=once
@test "a signal to the whole process group reaches the command once" {
    listen shmrw-reader "$LOCK"
    # With the tool stopped, a second copy could not merge with the first.
    stop "$tool"
    kill -TERM -- "-$tool"
    await has_got TERM
    kill -CONT "$tool"
    got_only TERM
}

# bats test_tags=once:sysv
@test "a signal to the group reaches a command that has left it" {
    listen shmrw-reader "$LOCK" setsid
    kill -TERM -- "-$tool"
    await has_got TERM
    got_only TERM
}

# bats test_tags=once:sysv
@test "the supervisor has neither the tool's name nor its arguments" {
    listen shmrw-writer "$LOCK"
    local process named=()
    while read -r process; do
        process=${process%/stat}
        ! grep -q -e shmrw -e "$LOCK" "$process/comm" "$process/cmdline" || named+=("$process")
    done < <(kill -TERM "$tool" && await has_got TERM &&
        grep -l ") . [0-9]* $tool " /proc/[0-9]*/stat 2>/dev/null)
    same "${named[*]}" "/proc/$tool"
}

@test "a command that dies of the signal gives 128 plus its number" {
    start launch shmrw-writer "${SYSV[@]}" "$LOCK" linger a.held
    await running a
    kill -INT "$(<leader)"
    ended_with 'exit 130'
    is_free
}

@test "a waiting tool leaves the queue and ends by the signal" {
    ulimit -c 0
    hold reader a
    local signal
    for signal in TERM INT HUP QUIT; do
        rm -f leader ending
        start launch shmrw-writer "$LOCK" touch ran
        await test -s leader
        await in_queue "$(<leader)" waiting
        kill "-$signal" "$(<leader)"
        ended_with "signal $(kill -l "$signal")"
    done
    exits 0 reader -n "$LOCK" true
    same "$(fact recoveries)" 0
    [[ ! -e ran ]]
}

# bats test_tags=once
@test "a signal that was ignored or blocked does not end the wait, and is still passed on" {
    hold writer first
    start launch env --ignore-signal=HUP --block-signal=TERM \
        shmrw-writer "$LOCK" linger -s a.held >got
    await test -s leader
    tool=$(<leader)
    await in_queue "$tool" waiting
    kill -TERM "$tool"
    release first
    await running a
    await has_got TERM
    kill -HUP "$tool"
    got_only TERM HUP
}

# bats test_tags=once:sysv
@test "the command inherits ignored and blocked signals, and nothing of the tool's" {
    local show=(grep -E '^Sig(Blk|Ign)' /proc/self/status)
    local odd=(env '--ignore-signal=HUP,PIPE' '--block-signal=TERM,CHLD')
    same "$(launch shmrw-writer "$LOCK" "${show[@]}")" "$(launch "${show[@]}")"
    same "$("${odd[@]}" shmrw-writer "$LOCK" "${show[@]}")" "$("${odd[@]}" "${show[@]}")"
    exits 7 env --ignore-signal=CHLD shmrw-writer "$LOCK" sh -c 'exit 7'
}

# bats test_tags=once
@test "a command reads its terminal, and gets ^C, ^\\ and a hangup once each" {
    on_terminal shmrw-writer "$LOCK" sh -c 'read -r line </dev/tty; echo "<$line>"
        exec linger -s a.held >got'
    press $'hello\n'
    await shows '<hello>'
    await running a
    tool=$(<leader)
    stop "$tool"
    press $'\003'
    await has_got INT
    press $'\034'
    await has_got QUIT
    kill -CONT "$tool"
    hang_up
    await has_got HUP
    got_only INT QUIT HUP
}

# bats test_tags=once:sysv
@test "^C that kills the command also stops the script around the tool" {
    on_terminal bash -c 'shmrw-reader "$LOCK" linger a.held; touch went-on'
    await running a
    press $'\003'
    ended_with 'signal 2'
    [[ ! -e went-on ]]
}

# bats test_tags=once
@test "^Z suspends the job with the lock held, and fg resumes it" {
    on_terminal env HISTFILE=/dev/null bash --norc -i
    press $'shmrw-writer "$LOCK" linger a.held\n'
    await running a
    press $'\032'
    await shows Stopped
    await in_state "$(<a.held)" T
    in_queue '[0-9]+' 'holding.*stopped'
    release a
    press $'fg; exit\n'
    ended_with 'exit 0'
    is_free
}

# bats test_tags=once:sysv
@test "storing from a terminal says what it waits for" {
    on_terminal shmrw-writer "$LOCK" -
    await shows 'waiting for the new value*Ctrl-D'
    press $'typed\n\004'
    ended_with 'exit 0'
    value_is typed
}
