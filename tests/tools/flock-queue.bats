#!/usr/bin/env bats
# shmrw-flock's queue between users, and when it is missing, damaged or not to be trusted.

# shellcheck disable=SC2016 # commands for another shell

load ../support/common
load ../support/tools
load flock

# Moves to a directory that every user can reach, with copies of the programs. Sets ALICE and BOB,
# who are in group 60100, and CAROL, who is not: each is a prefix for a command line.
among_users() {
    need_root
    need_command setpriv
    PUBLIC=$(mktemp -d /tmp/shmrw-test.XXXXXX)
    chmod 777 "$PUBLIC"
    cd "$PUBLIC" || return
    mkdir -m 755 bin
    install -m 755 "$BUILD/shmrw-flock" "$BUILD/tests/linger" bin
    install -m 755 "$BUILD/libshmrw.so.1" .
    PATH=$PUBLIC/bin:$PATH
    ALICE=(setpriv --reuid=60001 --regid=60001 --groups=60100)
    BOB=(setpriv --reuid=60002 --regid=60100 --clear-groups)
    CAROL=(setpriv --reuid=60003 --regid=60003 --clear-groups)
}

teardown() {
    rm -f ./*.held
    common_teardown
    [[ -z ${CGROUP-} ]] || await rmdir "$CGROUP" 2>/dev/null
    [[ ! -e f ]] || rm -rf "$(stem_of f)"*
    [[ -z ${PUBLIC-} ]] || rm -rf "$PUBLIC"
}

# writer_counts yes|no USER...: whether that user's wait for dir/f keeps a later reader out.
# The writer gets the file as an open descriptor, so it can queue without any right to it.
writer_counts() {
    holder a shmrw-flock -s dir/f
    start "${@:2}" shmrw-flock 8 8<dir/f
    local writer=$!
    await waits "$writer"
    if [[ $1 == yes ]]; then
        exits 1 shmrw-flock -sn dir/f true
    else
        refuses 0 'no order of arrival with a waiter of user' shmrw-flock --verbose -sn dir/f true
        contains "$(shmrw status dir/f)" "$writer *ignored"
    fi
    release a
    wait "$writer"
}

# without_order REASON SETUP: in a mount namespace that SETUP has spoiled, it excludes and says why.
without_order() {
    start unshare --mount sh -ec "$2"'; exec shmrw-flock --verbose f linger b.held' >out 2>err
    await waits "$!"
    contains "$(<err)" "f: no order of arrival: cannot use $1"
    [[ ! -e b.held ]]
    admits a b
    wait "$!"
    refuses 0 'no order' unshare --mount sh -ec "$2; exec shmrw-flock --verbose f true"
    exits 0 unshare --mount sh -ec "$2; exec shmrw-flock f true"
    [[ ! -s said ]]
}

# bats test_tags=once
@test "flock: different users enter in order, and leave nothing behind" {
    among_users
    umask 077
    install -m 660 -g 60100 /dev/null f
    holder a shmrw-flock -s f
    waiter b "${ALICE[@]}" shmrw-flock f
    waiter c "${BOB[@]}" shmrw-flock -s f
    waiter d shmrw-flock f
    waiter e "${ALICE[@]}" shmrw-flock -s f
    waiter f "${BOB[@]}" shmrw-flock f
    admits a b c d e f
    no_entries f
}

# bats test_tags=once:sysv
@test "flock: a waiter counts only if modes let its user reach and open the file" {
    among_users
    mkdir -m 755 dir
    install -m 644 -g 60100 /dev/null dir/f
    writer_counts yes "${CAROL[@]}"
    chmod 640 dir/f
    writer_counts no "${CAROL[@]}"
    writer_counts yes "${ALICE[@]}"
    chmod 604 dir/f
    writer_counts no "${BOB[@]}"
    chmod 666 dir/f
    chmod 700 dir
    writer_counts no "${ALICE[@]}"
    chown 60001 dir
    writer_counts yes "${ALICE[@]}"
}

# bats test_tags=once
@test "flock: an ACL makes a waiter count, or not" {
    among_users
    need_command setfacl
    mkdir -m 755 dir
    install -m 600 -g 60100 /dev/null dir/f
    setfacl -m u:60003:r dir/f || lacking 'ACLs in /tmp'
    writer_counts yes "${CAROL[@]}"
    writer_counts no "${ALICE[@]}"
    setfacl --set u::rw,g::r,o::r,u:60003:- dir/f
    writer_counts no "${CAROL[@]}"
    setfacl --set u::rw,g::-,o::-,g:60003:r dir/f
    writer_counts yes "${CAROL[@]}"
}

# bats test_tags=once:sysv
@test "flock: a shared lock nests in that of another user" {
    among_users
    install -m 644 /dev/null f
    start shmrw-flock -so f "${ALICE[@]}" sh -c 'linger a.held; shmrw-flock -s -w 20 f true'
    local outer=$!
    await running a
    waiter w shmrw-flock f
    release a
    wait "$outer"
    admits w
}

# Runs a command with a /proc that hides other users' processes.
HIDEPID=(unshare --mount sh -ec 'mount -t proc -o hidepid=2 proc /proc; exec "$@"' -)

# nests_in SCRIPT [OPTION...]: the script's `inner` is a shared request of Alice's, with none of the
# script's descriptors, which must pass a waiting writer.
nests_in() {
    local inner="${ALICE[*]} shmrw-flock -s ${*:2} f true"
    printf '#!/bin/sh\nexec 3<&- 8<&-; linger pause.held; %s; exit\n' "$inner" >bin/inner
    chmod 755 bin/inner
    passes_a_waiting_writer "$1" "${@:2}"
}

# bats test_tags=once
@test "flock: a shared lock nests in one that /proc hides" {
    among_users
    need_namespaces
    install -m 644 /dev/null f
    nests_in "${HIDEPID[*]@Q} shmrw-flock -s f inner"
    nests_in 'exec 8<f; shmrw-flock -s 8; inner'
}

# bats test_tags=once:sysv
@test "flock: a shared range nests in one that /proc hides, and a lock in another pid namespace's" {
    among_users
    need_namespaces
    install -m 644 /dev/null f
    nests_in 'shmrw-flock -s --fcntl f inner' --fcntl
    nests_in 'shmrw-flock -s f unshare --pid --fork --mount-proc inner'
}

# has_waited SECONDS: the first waiter for f has.
has_waited() {
    shmrw status --json ./f | jq -e ".queue[0].waited > $1" >/dev/null
}

# bats test_tags=once
@test "flock: a user with hidden ancestors keeps order behind a holder that it can see" {
    among_users
    need_command jq
    install -m 666 /dev/null f
    holder a "${BOB[@]}" shmrw-flock -s f
    holder b "${ALICE[@]}" shmrw-flock -s --fcntl f
    waiter w shmrw-flock f
    waiter x shmrw-flock --fcntl f
    await has_waited 2.3 # which is when one in doubt would pass
    exits 1 "${ALICE[@]}" shmrw-flock -sn f true
    exits 1 "${ALICE[@]}" shmrw-flock -sn --fcntl f true
    release a
    admits 'b w' x
}

# bats test_tags=once:sysv
@test "flock: those in doubt pass only at times, so that they cannot starve a writer" {
    among_users
    install -m 644 /dev/null f
    holder a shmrw-flock -s --fcntl f
    waiter w shmrw-flock --fcntl f
    local try=("${ALICE[@]}" shmrw-flock --verbose -sn --fcntl f true) age
    for age in 300 5000; do
        touch -d "$age seconds ago" "$(stem_of f)fcntl.1"
        exits 1 "${try[@]}"
        touch -d "$((2 * age)) seconds ago" "$(stem_of f)fcntl.1"
        refuses 0 'no order of arrival' "${try[@]}"
    done
    admits a w
}

# bats test_tags=once
@test "flock: a stopped waiter that /proc hides does not block a free lock" {
    among_users
    need_namespaces
    install -m 666 /dev/null f
    local kind
    for kind in -x --fcntl; do
        holder a shmrw-flock "$kind" f
        waiter w "${BOB[@]}" shmrw-flock "$kind" f
        local stopped=$!
        waiter b "${HIDEPID[@]}" "${ALICE[@]}" shmrw-flock "$kind" f
        stop "$stopped"
        admits a b
        await "${HIDEPID[@]}" "${ALICE[@]}" shmrw-flock -n "$kind" f true
        kill -CONT "$stopped"
        admits w
    done
}

# bats test_tags=once:sysv
@test "flock: a waiter that its cgroup freezes does not block a free lock" {
    local group=/sys/fs/cgroup
    [[ -e $group/cgroup.controllers ]] || group+=/unified
    group+=$(sed -n 's/^0:://p' /proc/self/cgroup)/$LOCK
    mkdir "$group" 2>/dev/null || lacking 'the right to make a cgroup'
    CGROUP=$group
    holder a shmrw-flock f
    waiter w shmrw-flock f
    local frozen=$!
    waiter b shmrw-flock f
    echo "$frozen" >"$CGROUP/cgroup.procs"
    echo 1 >"$CGROUP/cgroup.freeze"
    await grep -q 'frozen 1' "$CGROUP/cgroup.events"
    admits a b
    contains "$(shmrw status ./f)" "$frozen *waiting *frozen"
    echo 0 >"$CGROUP/cgroup.freeze"
    admits w
}

# bats test_tags=once:sysv
@test "flock: shmrw status shows the holders whose descriptors are hidden" {
    among_users
    install -m 644 /dev/null f
    holder a shmrw-flock -s f
    local root=$!
    holder b shmrw-flock --length 3 f
    as_nobody shmrw status ./f >table
    contains "$(<table)" "$root *root *read *holding"
    grep -qE '^\? +\? +write +holding .* fcntl 0-2' table
}

# bats test_tags=once
@test "flock: with few descriptors it keeps order or says that it cannot, and still nests" {
    : >f
    local limit
    for limit in 5 6 7 8 9 10; do
        local few=(bash -c 'for fd in /proc/$$/fd/*; do fd=${fd##*/}; ((fd < 3)) || exec {fd}<&-; done
            ulimit -n "$0"; exec "$@"' "$limit")
        passes_a_waiting_writer "exec 8<f; shmrw-flock -s 8; pause; ${few[*]@Q} shmrw-flock -s f true"
        holder a shmrw-flock -s f
        waiter w shmrw-flock f
        if ((limit < 8)); then
            refuses 0 'no order of arrival*/proc*file' "${few[@]}" shmrw-flock --verbose -sn f true
        else
            exits 1 "${few[@]}" shmrw-flock -sn f true
        fi
        admits a w
    done
}

# bats test_tags=once:sysv
@test "flock: it keeps order where /dev/shm has no O_TMPFILE" {
    need_strace
    holder a shmrw-flock -s f
    strace -o trace -e trace=open,openat shmrw-flock -w 0.01 f true || true
    local call
    call=$(awk -F '(' '{ count[$1]++ } /O_TMPFILE/ { print $1 ":when=" count[$1] }' trace)
    start strace -o trace -e "inject=$call:error=EOPNOTSUPP" shmrw-flock f linger w.held
    await grep -q 'flock(3, LOCK_EX$' trace
    grep -q 'O_TMPFILE.*INJECTED' trace
    exits 1 shmrw-flock -sn f true
    admits a w
    no_entries f
    same "$(compgen -G '/dev/shm/shmrw-flock.draft.*')" ''
}

# bats test_tags=once
@test "flock: it works with /dev/shm missing, read-only or full, and --verbose says so" {
    need_namespaces
    holder a shmrw-flock f
    without_order '/dev/shm: No such file' 'mount -t tmpfs none /dev'
    holder a shmrw-flock f
    without_order '/dev/shm: Read-only' 'mount -t tmpfs -o ro none /dev/shm'
    holder a shmrw-flock f
    without_order '/dev/shm: No space' 'mount -t tmpfs -o size=4k none /dev/shm; echo >/dev/shm/x'
}

# bats test_tags=once:sysv
@test "flock: it works without /proc, and --verbose says so" {
    need_namespaces
    not_sanitized 'the run-time library needs /proc'
    holder a shmrw-flock f
    without_order /proc 'mount -t tmpfs none /proc; export LD_LIBRARY_PATH=$BUILD'
}

# bats test_tags=once:sysv
@test "flock: a limit on the size of files costs only order" {
    holder a shmrw-flock f
    start sh -c 'ulimit -f 0; exec shmrw-flock f true'
    await waits "$!"
    release a
    wait "$!"
}

# bats test_tags=once
@test "flock: other things under the names of entries cost nothing" {
    : >f
    local stem
    stem=$(stem_of f)
    mkfifo "${stem}1"
    mkdir "${stem}2"
    ln -s "$PWD/f" "${stem}3"
    head -c 5000 /dev/urandom | tee "${stem}4" "${stem}x" >"${stem}9223372036854775807"
    holder a shmrw-flock -s f
    waiter b shmrw-flock f
    waiter c shmrw-flock -s f
    admits a b c
}

# bats test_tags=once:sysv
@test "flock: entries that are overwritten or deleted during the wait cost no exclusion or progress" {
    holder a shmrw-flock f
    local pids=() stem
    stem=$(stem_of f)
    for _ in 1 2 3 4; do
        start shmrw-flock f sh -ec 'mkdir inside; test ! -e a.held; rmdir inside'
        await waits "$!"
        pids+=("$!")
    done
    : >"${stem}1"
    head -c 5000 /dev/urandom >"${stem}2"
    rm "${stem}3"
    release a
    for pid in "${pids[@]}"; do
        wait "$pid"
    done
    no_entries f
}

# bats test_tags=once
@test "flock: locking many files, free or not, leaves nothing in /dev/shm" {
    need_namespaces
    unshare --mount sh -ec 'mount -t tmpfs none /dev/shm
        for i in $(seq 40); do
            shmrw-flock "f$i" shmrw-flock -E 0 -w 0.001 "f$i" false
        done
        ls -A /dev/shm' >left
    same "$(<left)" ''
}
