#!/usr/bin/env bats
# shmrw prune.
# shellcheck disable=SC2016,SC2154 # scripts for an inner shell; $said is set by `exits`

load ../support/common
load ../support/scenarios
load ../support/tools

create() {
    shmrw create "${SYSV[@]}" "$@"
}

# This test's locks, without the $LOCK that their names start with.
remaining() {
    shmrw ls | sed -n "s/^$LOCK\([^ ]*\) .*/\1/p" | xargs
}

# killed LABEL STEP...: a user of the library dies after these steps.
killed() {
    start take "${@:2}" "touch:$1"
    await test -e "$1"
    kill -KILL "$!"
    ends 137 "$!"
}

@test "prune removes the matching locks that are unused, empty and unmarked, and no others" {
    create "${LOCK}a-unused" "${LOCK}b-unused" "${LOCK}other"
    writer "${LOCK}a-stored" - <<<value
    LOCK=${LOCK}a-marked mark
    killed one write:a-dead-writer
    killed two read:a-dead-reader
    start take open:a-open semaphore:a-semaphore
    await test -e "/dev/shm/shmrw.${LOCK}a-semaphore"
    local all
    all=$(remaining)
    local pruned="${LOCK}a-dead-reader
${LOCK}a-unused
${LOCK}b-unused"
    same "$(shmrw prune --dry-run "${LOCK}a-*" "/${LOCK}[b]-u?used")" "$pruned"
    same "$(remaining)" "$all"
    exits 0 shmrw prune "${LOCK}a-*" "/${LOCK}[b]-u?used" "${LOCK}none" >out
    same "$(<out)$said" "$pruned"
    same "$(remaining)" 'a-dead-writer a-marked a-open a-semaphore a-stored other'

    kill -KILL "$!"
    ends 137 "$!"
    same "$(shmrw prune "${LOCK}a-*")" "${LOCK}a-open"
}

@test "prune removes a lock whose reader is dead, whether it held, waited or had a limit" {
    killed one limit2:limited
    LOCK=${LOCK}waited hold writer a
    local writer=$!
    start take read:waited
    LOCK=${LOCK}waited await in_queue "$!" waiting
    kill -KILL "$!"
    ends 137 "$!"
    release a
    ends 0 "$writer"
    start shmrw-reader "${SYSV[@]}" "${LOCK}tool" linger b.held
    await running b
    kill -KILL "$!" "$(<b.held)"
    await eval 'shmrw prune "$LOCK*" && [[ -z $(remaining) ]]'
}

@test "prune leaves nothing of a lock that was waited for" {
    hold writer a
    local first=$! id key
    enqueue writer b
    id=$(lockfile_id "/dev/shm/shmrw.$LOCK") key=$(lockfile_key "/dev/shm/shmrw.$LOCK")
    await compgen -G "/dev/shm/*shmrw-$id-*"
    release a
    release b
    ends 0 "$first"
    ends 0 "$!"
    same "$(shmrw prune "$LOCK")" "$LOCK"
    same "$(wake_sems_of "$id")" ''
    [[ ! -e /dev/shm/shmrw.$LOCK && $(own_keys) != *"$key"* ]]
}

@test "prune spares a lock that is stored to or marked after it has looked" {
    scenarios prune-races spares_a_late_store spares_a_late_death removes_after_waiting
}

@test "prune never fails a process that is opening the lock, or loses its value" {
    prune-races never_fails_a_user
}

# bats test_tags=once
@test "prune reads the directory once, however many locks it removes" {
    need_command strace
    not_sanitized "strace cannot follow the leak checker"
    create "$LOCK"{1..20}
    strace -o calls shmrw prune "$LOCK*" >out
    same "$(wc -l <out) $(grep -c '"/dev/shm", .*O_DIRECTORY' calls)" '20 1'
}

# bats test_tags=once
@test "prune passes over foreign objects, escapes names, and says what it may not remove" {
    echo foreign >"/dev/shm/shmrw.${LOCK}foreign"
    create "$LOCK"$'\e\n\xff'
    exits 0 shmrw prune "$LOCK*" >out
    same "$(<out)$said $(remaining)" "$LOCK"'\x1b\x0a\xff foreign'
    refuses 64 'needs a pattern' shmrw prune
    refuses 64 'not a path' shmrw prune "$LOCK*" '/dev/shm/*'

    need_root
    need_command setpriv
    create --mode 0666 "${LOCK}root"
    as_nobody shmrw create "${LOCK}theirs"
    refuses 77 "${LOCK}root: permission denied" as_nobody shmrw prune --dry-run "${LOCK}[rt]*"
    refuses 77 "${LOCK}root: permission denied" as_nobody shmrw prune "${LOCK}[rt]*"
    same "$(remaining)" 'foreign root'
}
