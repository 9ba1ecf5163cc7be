#!/usr/bin/env bats
# shmrw create, list, status and remove.
# shellcheck disable=SC2016,SC2154 # scripts for an inner shell; $said is set by `exits`
# shellcheck disable=SC2030,SC2031 # a test may change $LOCK for itself

load ../support/common
load ../support/tools

create() {
    shmrw create "${SYSV[@]}" "$@"
}

@test "create applies its options whatever the umask, and status and list show them" {
    umask 077
    exits 0 create --slots 7 --mode 660 --group "$(id -g)" --capacity 3k "$LOCK" "/$LOCK-2"
    printf abc | writer "$LOCK" -
    same "$(shmrw status "$LOCK")" "name:        $LOCK
kind:        lock
backend:     $KIND
mode:        0660
owner:       $(id -un):$(id -gn)
slots:       0 of 7 in use
length:      3 bytes
capacity:    3072 bytes (3K)
mark:        none
recoveries:  0

Nobody is in the queue."
    same "$(row)" "$LOCK lock $KIND 0660 $(id -un) 0/7 0 0 3/3K"
    LOCK=$LOCK-2 row
}

# bats test_tags=once
@test "list shows the locks that match any pattern, as a table or as JSON" {
    need_command jq
    create "$LOCK"{a1,a2,b,c}
    same "$(shmrw list "${LOCK}a*" "/${LOCK}[c]" "${LOCK}a1" | cut -d ' ' -f 1 | xargs)" \
        "NAME ${LOCK}a1 ${LOCK}a2 ${LOCK}c"
    same "$(shmrw ls --json "${LOCK}b" | jq -r '.[].name')" "${LOCK}b"
    same "$(shmrw list "${LOCK}none" --json)" '[]'
}

# bats test_tags=once
@test "create leaves an existing lock alone, and fails if that is not what was asked for" {
    writer --slots 1 --capacity 1K "$LOCK" - <<<kept
    exits 0 create "$LOCK"
    refuses 1 'differs in --slots' create --slots 2 "$LOCK"
    refuses 1 'differs in --mode' create --mode 0660 "$LOCK"
    refuses 1 'differs in --sysv' create --sysv "$LOCK"
    refuses 1 'differs in --group' create --group 54321 "$LOCK"
    refuses 65 'capacity of only 1024' create --capacity 2K "$LOCK"
    value_is kept
    hold writer a
    exits 0 create --slots 1 "$LOCK"
}

@test "status shows a stuck and full lock in order, with the stopped and the dead" {
    hold reader a --slots 3
    local holder=$!
    enqueue writer b
    local second=$!
    enqueue reader c
    local third=$!
    refuses 71 'every slot is in use' writer -n "$LOCK" true
    same "$(fact slots)" '3 of 3 in use'
    contains "$(row)" ' 3/3 1 2 '
    stop "$holder"
    # Or it would clear the dead away.
    stop "$second"
    kill -KILL "$third"
    ends 137 "$third"
    contains "$(shmrw status "$LOCK" | tr -s ' ')" "
PID COMMAND MODE STATE WAITED HELD NOTE JOB_PID JOB
$holder shmrw-reader read holding 0.000s [0-9]*s stopped $(<a.held) linger a.held
$second shmrw-writer write waiting [0-9]*.[0-9][0-9][0-9]s stopped linger b.held
$third shmrw-reader read waiting [0-9]*s dead"

    need_command jq
    json ".name == \"$LOCK\" and .backend == \"$KIND\" and .slots_used == 2 and
        .queue[1].waited > 0 and [.queue[] | [.pid, .mode, .state, .stopped, .dead]] == [
            [$holder, \"read\", \"holding\", true, false],
            [$second, \"write\", \"waiting\", true, false],
            [$third, \"read\", \"waiting\", false, true]]"
}

@test "status and list show the mark, whose death set it, and the recoveries" {
    need_command jq
    writer "$LOCK" - <<<abc
    json '.dead_writer == null and .recoveries == 0'
    start launch shmrw-writer "$LOCK" linger a.held
    await running a
    kill -KILL -- "-$(<leader)"
    exits 0 reader "$LOCK" true
    contains "$(row)" half-written
    json ". == {name: \"$LOCK\", kind: \"lock\", backend: \"$KIND\", mode: \"0600\", uid: $UID,
        gid: $(id -g), slots: 4096, slots_used: 0, recoveries: 1, length: 4, capacity: 16777216,
        dead_writer: {pid: $(<leader), command: \"shmrw-writer\", other_namespace: false},
        stripes: 0, marked_stripes: [], totals: .totals, queue: [], idle: [], deadlock: null}"
}

# bats test_tags=once
@test "a holder in another pid namespace is shown as such, and nesting is seen across one" {
    need_namespaces
    start unshare --pid --kill-child shmrw-writer "$LOCK" linger a.held
    await running a
    in_queue 1 'holding.*other pid namespace'
    release a
    ends 0 "$!"
    refuses 64 nested writer "$LOCK" unshare --pid --fork shmrw-writer -w 9 "$LOCK" true
}

@test "status and list give the totals of those that had to wait" {
    need_command jq
    hold writer a
    local first=$!
    exits 1 writer -n "$LOCK" true
    json '.totals == {waits: 0, timeouts: 0, waited: 0, longest: 0}'
    exits 1 reader -w 0.2 "$LOCK" true
    start shmrw-writer "$LOCK" true
    await in_queue "$!" 'waiting +(0\.[3-9]|[1-9])'
    release a
    ends 0 "$first"
    ends 0 "$!"
    json '.totals | .waits == 2 and .timeouts == 1 and .longest >= 0.25 and .waited >= .longest + 0.15'
    local totals='2 waits, 1 timed out, [0-9]*s in all, longest [0-9]*s'
    contains "$(fact totals)" "$totals"
    contains "$(row)" "$totals"
}

# bats test_tags=once:sysv
@test "from another IPC namespace a System V lock is explained, and remove says what stays" {
    need_namespaces
    need_command ipcrm
    writer "$LOCK" - <<<value
    local tool
    for tool in 'shmrw status' 'shmrw create' shmrw-reader; do
        # shellcheck disable=SC2086
        refuses 66 'another IPC namespace; run this there*has gone' unshare --ipc $tool "$LOCK"
    done
    contains "$(unshare --ipc shmrw list "$LOCK")" 'another IPC namespace'
    same "$(unshare --ipc shmrw prune "$LOCK")" ''
    value_is value
    refuses 0 "warning*'ipcrm -M 0x*' there" unshare --ipc shmrw remove "$LOCK"
    ipcrm -M "$(grep -o '0x[0-9a-f]*' <<<"$said")"
    refuses 66 'no such lock' shmrw status "$LOCK"

    unshare --ipc shmrw create --sysv "$LOCK"
    refuses 0 warning shmrw remove "$LOCK"
    create "$LOCK"
    exits 0 shmrw remove "$LOCK"
    same "$said" ''
}

@test "remove names the users of a lock that it refuses, and goes on to the next" {
    hold reader a
    local first=$!
    enqueue writer b
    create "$LOCK-2"
    refuses 1 "in use by pid $first (shmrw-reader), pid $! (shmrw-writer);*--force*no such lock" \
        shmrw remove "$LOCK" "$LOCK-missing" "$LOCK-2"
    refuses 66 'no such lock' shmrw status "$LOCK-2"
    exits 0 shmrw remove "$LOCK" --force
    refuses 66 'no such lock' shmrw remove "$LOCK"
}

# bats test_tags=once
@test "ls and rm are list and remove, and rm -f takes a lock that is in use or missing" {
    hold writer a
    contains "$(shmrw ls)" "$LOCK *linger a.held"
    contains "$(shmrw ls --json)" "{\"name\":\"$LOCK\""
    refuses 1 'in use' shmrw rm "$LOCK"
    refuses 66 'no such lock' shmrw rm "$LOCK-missing"
    exits 0 shmrw rm -f "$LOCK-missing" "$LOCK"
    refuses 66 'no such lock' shmrw status "$LOCK"
}

@test "list, status and remove know semaphores, and the other tools refuse them" {
    start linger -w a.held
    await in_queue "$!" 'linger +- +waiting'
    same "$(fact kind) $(fact value)" 'semaphore 0'
    same "$(row)" "$LOCK semaphore $KIND 0600 $(id -un) 1/4096 0 1 0"
    refuses 65 'a semaphore, not a lock' writer "$LOCK" true
    refuses 1 "in use by pid $! (linger)" shmrw remove "$LOCK"
    kill -KILL "$!"
    ends 137 "$!"
    need_command jq
    json '.kind == "semaphore" and .value == 0 and (has("capacity") | not)'
    exits 0 shmrw remove "$LOCK"
    [[ ! -e /dev/shm/shmrw.$LOCK ]]
}

# bats test_tags=once:sysv
@test "a foreign object gives 65, is listed, and is left untouched" {
    echo foreign >"/dev/shm/shmrw.$LOCK"
    local words
    for words in 'shmrw status' 'shmrw create' 'shmrw remove --force' shmrw-reader; do
        # shellcheck disable=SC2086
        refuses 65 "not a shmrw object*/dev/shm/shmrw.$LOCK" $words "$LOCK"
    done
    contains "$(row)" 'not a usable shmrw object'
    same "$(<"/dev/shm/shmrw.$LOCK")" foreign
}

@test "another user gets 77, unless the mode or group lets them in" {
    need_root
    need_command setpriv
    create "$LOCK"
    create --mode 0660 --group 65534 "$LOCK-shared"
    refuses 77 'permission denied' as_nobody shmrw-writer "$LOCK" true
    contains "$(as_nobody shmrw list | grep "^$LOCK ")" '0600  root*permission denied'
    exits 0 as_nobody shmrw-writer "$LOCK-shared" true
    refuses 77 'as its owner' as_nobody shmrw remove "$LOCK-shared"
    refuses 77 'to group 1;' as_nobody shmrw create "${SYSV[@]}" --group 1 "$LOCK-2"
    refuses 77 'to group 0;' as_nobody shmrw create "${SYSV[@]}" --group root "$LOCK-2"
    as_nobody shmrw create "${SYSV[@]}" --mode 0666 "$LOCK-2"
    refuses 77 'world-writable*--mode 0666' writer "$LOCK-2" true
    exits 0 writer --mode 0666 "$LOCK-2" true
}

# bats test_tags=once:sysv
@test "names of any bytes give valid JSON, and no control character in a table or a message" {
    need_command jq
    local valid=$'\e[2J\n"\\\x7f\xc2\x9b\xe2\x80\xaeé😀' broken=$'\xff\xc0\x80\xed\xa0\x80\xe2\x82'
    local escaped='\x1b[2J\x0a"\\\x7f\xc2\x9b\xe2\x80\xaeé😀' prefix=$LOCK
    create "$LOCK$broken"
    LOCK+=$valid
    ln -s "$BUILD/shmrw-writer" $'\e]0;)\n\xff'
    start $'./\e]0;)\n\xff' "$LOCK" linger a.held
    await running a
    same "$(fact name)" "$prefix$escaped"
    {
        shmrw list && shmrw list --json && shmrw status "$LOCK" && shmrw status --json "$LOCK"
        shmrw remove "$LOCK" "$LOCK/" || shmrw-reader --verbose -n "$LOCK" || shmrw "$LOCK" || true
    } >all 2>&1
    iconv -f UTF-8 -t UTF-16 all >/dev/null
    exits 1 env LC_ALL=C grep -a -e '[[:cntrl:]]' -e $'\xc2\x9b' -e $'\xe2\x80\xae' all
    contains "$(<all)" '\\x1b]0;)\\x0a\\xff  write'

    json '.name == env.LOCK and .queue[0].command == "\u001b]0;)\n\ufffd" and .name_hex == null'
    LOCK=$prefix
    same "$(shmrw list --json | jq -r '.[] | select(.name | startswith(env.LOCK)) | .name_hex')" \
        "null"$'\n'"$(printf %s "$LOCK$broken" | od -An -v -tx1 | tr -d ' \n')"
}

# bats test_tags=once
@test "list is sorted and lined up, and empty when there is nothing" {
    need_namespaces
    unshare --mount bash -ec '
        mount -t tmpfs empty /dev/shm
        touch /dev/shm/other
        shmrw list --json
        shmrw create -- 日本語 b -a
        shmrw list' >out
    same "$(<out)" '[]
NAME    KIND  BACKEND  MODE  OWNER  SLOTS   HOLDING  WAITING  VALUE  NOTE
-a      lock  posix    0600  root   0/4096  0        0        0/16M
b       lock  posix    0600  root   0/4096  0        0        0/16M
日本語  lock  posix    0600  root   0/4096  0        0        0/16M'
}

# bats test_tags=once:sysv
@test "--watch redraws a terminal, writes plainly to a file, and ends when the lock goes" {
    create "$LOCK"
    start shmrw status --watch "$LOCK" >log 2>&1
    local watcher=$!
    on_terminal shmrw status --watch "$LOCK"
    await shows 'Nobody is in the queue'
    await test -s log
    hold writer a
    await shows $'Nobody*\e\\[H*'"$! *holding"
    await grep -q "^$! .*holding" log
    press $'\003'
    ended_with 'signal 2'
    shmrw remove --force "$LOCK"
    ends 66 "$watcher"
    exits 1 grep $'\e' log
}

# bats test_tags=once
@test "bad usage of shmrw gives 64, and failed output 74" {
    refuses 64 'action is missing' shmrw
    refuses 64 "unknown action 'lsit'" shmrw lsit
    refuses 64 'needs a name' shmrw remove
    refuses 64 "takes one name; leave out 'b'" shmrw status a b
    refuses 64 'not a path' shmrw list '/dev/shm/*'
    refuses 64 "invalid --pid '1,2'" shmrw status --pid 1,2
    refuses 64 "invalid --pid ''" shmrw status --pid ''
    refuses 64 "leave out 'a'" shmrw status --pid 1 a
    refuses 64 'from 1 to 1048576' create --stripes 1048577 "$LOCK"
    refuses 64 'from 1 to 1048576' create --stripes 0 "$LOCK"
    refuses 64 'option --watch' shmrw list --watch
    refuses 64 'not a path' shmrw create /var/lock/x
    create "$LOCK"
    refuses 74 'No space left' shmrw list >/dev/full
    refuses 74 'No space left' shmrw status --watch "$LOCK" >/dev/full
}
