#!/usr/bin/env bats
# Storing, printing and updating the value from the shell.
# shellcheck disable=SC2016,SC2154 # scripts for an inner shell; $said is set by `exits`

load ../support/common
load ../support/tools

prints() {
    shmrw-reader "$LOCK" >printed && cmp printed "$1"
}

@test "any bytes come back unchanged, and so does the empty value" {
    { printf '\xef\xbb\xbf\0\r\n' && head -c 200000 /dev/urandom; } >bytes
    exits 0 writer "$LOCK" - <bytes
    same "$said" ''
    prints bytes
    writer "$LOCK" -- - </dev/null
    prints /dev/null
}

# bats test_tags=once
@test "printing a missing lock gives 66, and does not create it" {
    refuses 66 'no such lock' reader "$LOCK"
    [[ ! -e /dev/shm/shmrw.$LOCK ]]
}

# bats test_tags=once
@test "a lock that the tools made takes under 100 KiB" {
    writer "$LOCK" true
    same "$(fact capacity)" '16777216 bytes (16M)'
    (($(stat -c '%b * %B' "/dev/shm/shmrw.$LOCK") < 100 * 1024))
    head -c 1M /dev/zero | writer "$LOCK" -
    writer "$LOCK" - </dev/null
    (($(stat -c '%b * %B' "/dev/shm/shmrw.$LOCK") < 100 * 1024))
}

@test "a value past the capacity, or endless, is refused and the old one stays" {
    printf 12345 | writer --capacity 5 "$LOCK" -
    refuses 65 'capacity of 5 bytes*--capacity' writer "$LOCK" - <<<12345
    refuses 65 capacity writer "$LOCK" - </dev/zero
    refuses 65 'exists, with a capacity of only 5 bytes' writer --capacity 1K "$LOCK" - <<<1
    value_is 12345
}

# bats test_tags=once:sysv
@test "input is refused as soon as it passes the capacity, though it has not ended" {
    mkfifo pipe
    exec {pipe}<>pipe
    echo 12345 >&"$pipe"
    refuses 65 capacity writer --capacity 5 "$LOCK" - <pipe
}

@test "a slow pipe on either side does not hold the lock" {
    head -c 1M /dev/urandom >bytes
    mkfifo pipe
    start sh -c 'exec "$@" <pipe' - shmrw-writer "${SYSV[@]}" "$LOCK" -
    { cat bytes && is_free; } >pipe
    ends 0 "$!"
    start sh -c 'exec "$@" >pipe' - shmrw-reader "$LOCK"
    { dd bs=1 count=1 status=none && writer -n "$LOCK" - <<<new && cat; } <pipe >printed
    ends 0 "$!"
    cmp printed bytes
}

# bats test_tags=once:sysv
@test "pipes that do not block are waited for" {
    head -c 1M /dev/urandom >bytes
    # shellcheck disable=SC2002 # it must be a pipe
    cat bytes | { dd iflag=nonblock count=0 status=none && writer "$LOCK" -; }
    { dd oflag=nonblock count=0 status=none && reader "$LOCK"; } | cmp - bytes
}

# bats test_tags=once:sysv
@test "an error of input or output gives 74, and loses nothing" {
    writer "$LOCK" - <<<old
    refuses 74 'Is a directory' writer "$LOCK" - </
    refuses 74 'Bad file descriptor' sh -c 'exec shmrw-writer "$LOCK" - <&-'
    refuses 74 'No space left' reader "$LOCK" >/dev/full
    refuses 74 'Bad file descriptor' sh -c 'exec shmrw-reader "$LOCK" >&-'
    value_is old
}

# bats test_tags=once
@test "printing to a pipe that closes ends quietly, as cat does" {
    head -c 1M /dev/zero | writer "$LOCK" -
    launch shmrw-reader "$LOCK" 2>log | true
    ended_with 'signal 13'
    [[ ! -s log ]]
}

@test "a marked value is printed only with --force, and a new one clears the mark" {
    writer "$LOCK" - <<<old
    mark
    refuses 65 'half-written*--force' reader "$LOCK" >out
    local option
    for option in --force --fo --f; do
        refuses 0 warning reader "$option" "$LOCK" >>out
    done
    same "$(<out)" $'old\nold\nold'
    writer "$LOCK" - <<<new
    value_is new
    mark
    refuses 0 warning writer --update "$LOCK" sh -c 'echo "$SHMRW_OWNER_DIED"'
    value_is 1
}

@test "forty concurrent increments give 40" {
    local pid
    for _ in {1..40}; do
        start shmrw-writer "${SYSV[@]}" --update "$LOCK" sh -c 'read -r n; echo $((n + 1))'
    done
    for pid in "${STARTED[@]}"; do
        ends 0 "$pid"
    done
    value_is 40
}

@test "an update that fails or is killed leaves the old value and no mark" {
    writer "$LOCK" - <<<old
    exits 3 writer --update "$LOCK" sh -c 'echo new; exit 3'
    exits 137 writer --update "$LOCK" sh -c 'echo new; kill -KILL $$'
    start shmrw-writer --update "$LOCK" sh -c 'echo new; exec linger a.held'
    await running a
    kill -KILL "$!"
    ends 137 "$!"
    is_taken
    release a
    value_is old
}

@test "an update takes more than a pipe holds, whenever the command reads, if at all" {
    seq 100000 >numbers
    writer "$LOCK" - <numbers
    writer --update "$LOCK" cat
    writer --update "$LOCK" sh -c 'cat numbers - | tail -n 100000'
    writer --update "$LOCK" sh -c 'cat numbers; cat >fed'
    cmp fed numbers
    writer --update "$LOCK" cat numbers
    prints numbers
    writer --update "$LOCK" head -n 1
    value_is 1
}

# bats test_tags=once
@test "an update that writes without end is stopped, even if it ignores signals" {
    writer --capacity 100K "$LOCK" - <<<old
    refuses 65 'capacity of 102400 bytes' writer --update "$LOCK" yes
    refuses 65 capacity writer --update "$LOCK" sh -c \
        'trap "" TERM PIPE; yes 2>/dev/null; exec linger a.held'
    value_is old
}

# bats test_tags=once:sysv
@test "an update takes in the output of a process that finishes just after the command" {
    exits 0 writer --update "$LOCK" sh -c \
        'echo early; { while kill -0 $$ 2>/dev/null; do :; done; echo late; } &'
    value_is $'early\nlate'
}

# bats test_tags=once:sysv
@test "an update does not wait for a silent daemon that has its output open" {
    refuses 0 'warning: the command left a process' \
        writer --update "$LOCK" sh -c 'echo new; linger daemon.held &' 3>&-
    value_is new
}

# bats test_tags=once
@test "an update stores nothing if a daemon goes on writing to its output" {
    writer "$LOCK" - <<<old
    refuses 74 'old value stays' writer --update "$LOCK" sh -c \
        'while echo more; do sleep 0.01; done &' 3>&-
    value_is old
}

@test "killing large stores leaves the old value or the new one, and no mark" {
    kill-stores
}

@test "64 MiB go in and come out, in memory proportional to that" {
    local free
    free=$(($(stat -f -c '%a * %S' /dev/shm)))
    ((free > 300 << 20)) || [[ $KIND == sysv ]] || lacking '300 MiB free in /dev/shm'
    # The segment's 128 MiB, one private copy, and some for the program.
    [[ ${CFLAGS-} == *-fsanitize* ]] || ulimit -v $((224 << 10))
    head -c 1M /dev/urandom >piece
    local pieces=(piece{,,,}{,,,}{,,,})
    cat "${pieces[@]}" | writer --capacity 64M "$LOCK" -
    reader "$LOCK" | cmp - <(cat "${pieces[@]}")
}

# bats test_tags=once
@test "a full /dev/shm gives 71 and the remedy, and the old value stays" {
    need_namespaces
    unshare --mount bash -ec '
        mount -t tmpfs -o size=1M full /dev/shm
        echo old | shmrw-writer "$LOCK" -
        head -c 600K /dev/zero | shmrw-writer "$LOCK" - || echo $?
        shmrw-writer --update "$LOCK" head -c 600K /dev/zero || echo $?
        cat /dev/zero >/dev/shm/filler || shmrw create "$LOCK-2" || echo $?
        shmrw-reader "$LOCK"
        ls /dev/shm' >out 2>log
    same "$(<out)" $'71\n71\n71\nold\nfiller\n'"shmrw.$LOCK"
    contains "$(<log)" 'no space to store 614400 bytes*free of 1M*remount*shmrw: *no space*remount'
}
