#!/usr/bin/env bats
# A command under several locks: by --also-read and --also-write, and by tools within tools.
# shellcheck disable=SC2016,SC2154 # scripts for an inner shell; $said is set by `exits`

load ../support/common
load ../support/tools

SHOW=(sh -c 'echo "${SHMRW_OWNER_DIED-unset}"')

# on NAME COMMAND...: for the helpers that take $LOCK. Here a lock goes by what follows that.
on() {
    LOCK=$LOCK$1 "${@:2}"
}

# The locks that are marked.
marked() {
    shmrw list "$LOCK*" | sed -n "s/^$LOCK\([^ ]*\) .*half-written.*/\1/p" | xargs
}

# The locks that somebody holds.
held() {
    shmrw list "$LOCK*" | sed -n "s/^$LOCK\([^ ]*\) .*held .*/\1/p" | xargs
}

@test "the command runs under all the locks, each in its mode, and status shows its job on each" {
    on b hold reader job --also-write "${LOCK}c" --also-read "/${LOCK}a" --also-read "${LOCK}c"
    on a in_queue "$!" "read +holding .* $(<job.held) +linger job.held"
    on b in_queue "$!" 'read +holding'
    on c in_queue "$!" 'write +holding .* linger job.held'
    same "$(on c fact backend) $(on c fact slots | cut -d ' ' -f 1)" "$KIND 1"
    refuses 64 nested writer --also-read "${LOCK}x" "${LOCK}y" \
        shmrw-reader -w 9 --also-read "${LOCK}x" "${LOCK}w" true
    release job
    ends 0 "$!"
    same "$(held)" ''
}

@test "they are taken in the order of their names, so opposite jobs never deadlock" {
    on b hold writer first
    start shmrw-writer "${SYSV[@]}" --also-write "${LOCK}b" --also-write "${LOCK}a" "${LOCK}c" true
    on b await in_queue "$!" 'waiting .* true'
    same "$(held)" 'a b'
    release first
    ends 0 "$!"

    echo 0 >count
    local pids=() pid add='echo $(($(cat count) + 1)) >count'
    for _ in {1..20}; do
        start shmrw-writer --also-write "${LOCK}a" "${LOCK}b" sh -c "$add"
        pids+=("$!")
        start shmrw-reader --also-write "${LOCK}b" "${LOCK}a" sh -c "$add"
        pids+=("$!")
    done
    for pid in "${pids[@]}"; do
        ends 0 "$pid"
    done
    same "$(<count)" 40
}

@test "if the command does not start, nothing stays held and nothing is marked" {
    local both=(--also-write "${LOCK}a" "${LOCK}b") signal
    exits 69 writer "${both[@]}" no-such-command
    on b hold reader first
    exits 1 writer -n "${both[@]}" touch ran
    exits 9 writer -w 0.01 -E 9 "${both[@]}" touch ran
    for signal in TERM KILL; do
        start shmrw-writer "${both[@]}" touch ran
        on b await in_queue "$!" waiting
        kill "-$signal" "$!"
        ends $((128 + $(kill -l "$signal"))) "$!"
        on a is_free
    done
    start shmrw-writer "${both[@]}" touch ran
    on b await in_queue "$!" waiting
    shmrw remove -f "${LOCK}b"
    ends 66 "$!"
    same "$(held)$(marked)" ''
    [[ ! -e ran ]]
}

# bats test_tags=once
@test "one deadline serves all the waits" {
    on a hold writer a
    on b hold writer b
    start shmrw-writer --verbose -w 3 --also-write "${LOCK}a" "${LOCK}b" true 2>log
    on a await in_queue "$!" 'waiting +1\.'
    release a
    ends 1 "$!"
    local first second
    read -r first second <<<"$(grep -o '[0-9]*\.[0-9]* seconds' log | tr -cd '0-9\n' | xargs)"
    ((10#$first >= 1000000 && 10#$second < 3000000))
}

# bats test_tags=once:sysv
@test "a tool that is stopped lets go of the locks that it has, and one whose lock is deleted moves" {
    on b hold writer first
    set -m
    start shmrw-writer --also-write "${LOCK}a" "${LOCK}b" linger job.held 2>log
    set +m
    on b await in_queue "$!" waiting
    kill -TSTP "$!"
    await in_state "$!" T
    on a is_free
    kill -CONT "$!"
    on b await in_queue "$!" waiting
    rm "/dev/shm/shmrw.${LOCK}a"
    release first
    await running job
    same "$(held)" 'a b'
}

@test "a death marks every write lock, any mark is reported, and --repair clears the write locks" {
    local all=(--also-write "${LOCK}a" --also-read "${LOCK}c" "${LOCK}b")
    exits 143 writer --no-mark "${all[@]}" sh -c 'kill $$'
    same "$(marked)" ''
    refuses 143 "${LOCK}a: the command was killed*${LOCK}b: the" writer "${all[@]}" sh -c 'kill $$'
    same "$(marked)" 'a b'
    on c mark
    exits 0 writer --repair "${all[@]}" true
    same "$(marked)" c
    refuses 0 "${LOCK}c: warning" writer "${all[@]}" "${SHOW[@]}" >out
    exits 0 reader --repair --also-write "${LOCK}c" "${LOCK}a" "${SHOW[@]}" >>out
    exits 0 writer "${all[@]}" "${SHOW[@]}" >>out
    same "$(xargs <out)" '1 1 unset'
}

@test "all the locks outlast a killed tool, and the step of a killed script" {
    local all=(--also-write "${LOCK}a" --also-read "${LOCK}c" "${LOCK}b")
    start shmrw-writer "${SYSV[@]}" "${all[@]}" linger -c job.held
    await running job
    kill -KILL "$!"
    on c await in_queue "$(<job.held)" holding
    exits 1 writer -n "${LOCK}a" true
    same "$(held)" 'a b c'
    release job
    exits 0 writer -w 20 "${all[@]}" true
    same "$(marked)" 'a b'

    exits 124 writer --repair "${all[@]}" sh -c 'linger -c step.held & exit 124' 3>&-
    await running step
    on a is_taken
    on c is_taken
    release step
    exits 0 writer -w 20 "${all[@]}" true
}

# bats test_tags=once
@test "--update, --jobs and --capacity apply to NAME alone" {
    writer --capacity 4 "${LOCK}a" - <<<a
    writer "${LOCK}b" - <<<b
    exits 0 writer --update --capacity 1M --also-write "${LOCK}a" "${LOCK}b" tr b c
    on a value_is a
    on b value_is c
    exits 143 writer --update --also-write "${LOCK}a" "${LOCK}b" sh -c 'kill $$'
    same "$(marked)" a
    on x hold reader first
    exits 0 reader -n -j 1 --also-read "${LOCK}x" "${LOCK}y" true
    exits 1 reader -n -j 1 --also-read "${LOCK}y" "${LOCK}x" true
}

@test "the death of a job marks the write locks of all the tools around it" {
    local job=(sh -c 'kill -KILL $$')
    exits 137 writer "${LOCK}a" shmrw-reader "${LOCK}b" shmrw-writer "${LOCK}c" "${job[@]}"
    exits 137 writer "${LOCK}d" env -i /bin/sh -c '"$@"; exit' - "$BUILD/shmrw-reader" "${LOCK}b" "${job[@]}"
    same "$(marked)" 'a c d'

    # Not if it exits by itself, or a script deals with its death.
    exits 137 writer "${LOCK}x" shmrw-writer "${LOCK}y" sh -c 'exit 137'
    exits 1 writer "${LOCK}x" sh -c '"$@" || exit 1' - shmrw-reader "${LOCK}y" "${job[@]}"
    same "$(marked)" 'a c d'
}

@test "a job learns of the mark of an outer lock, for as long as that is held" {
    on a mark
    exits 0 writer "${LOCK}a" shmrw-reader "${LOCK}b" shmrw-writer "${LOCK}c" "${SHOW[@]}" >out
    exits 0 writer "${LOCK}a" sh -c '{ linger daemon.held; "$@"; touch done; } &' - \
        shmrw-writer "${LOCK}b" "${SHOW[@]}" >>out 3>&-
    release daemon
    await test -e 'done'
    same "$(xargs <out)" '1 unset'
}

@test "a child that the tool had before its command is not nested, and is no part of a deadlock" {
    start bash -c '{ linger elder.held; shmrw-writer "$LOCK" touch ran; } &
        exec shmrw-writer "$@" linger a.held' - "${SYSV[@]}" "$LOCK" 2>log
    await running a
    release elder
    await in_queue '[0-9]+' 'waiting .* touch ran'
    run ! contains "$(shmrw status "$LOCK")" deadlock
    release a
    await test -e ran
    same "$(<log)" ''
}
