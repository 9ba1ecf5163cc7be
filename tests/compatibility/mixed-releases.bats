#!/usr/bin/env bats
# Processes of an earlier release and of this one on one lock. These tests need that release from
# the git history, so `make test-releases` runs them and `make test` does not.
# bats file_tags=releases

load ../support/common
load ../support/scenarios
load ../support/tools
load ../tools/flock

# Runs the scenarios twice, so that each release creates the lock once.
both_ways() {
    CREATOR=earlier LOCK=${LOCK}old- scenarios mixed-releases "$@"
    CREATOR=this LOCK=${LOCK}new- scenarios mixed-releases "$@"
}

@test "waiters of both releases wake each other and enter in order, also in a crowd" {
    both_ways few_wake_each_other_in_order crowd_wakes_each_other_in_order
}

@test "a forced removal by either release wakes the waiters of both" {
    both_ways forced_removal_wakes_all
}

@test "each release loads the other's values, and sees and clears the other's mark" {
    both_ways values_pass_both_ways mark_passes_both_ways
}

@test "a store gives ENOSPC, not SIGBUS, if the earlier release gives back the memory that it kept" {
    need_namespaces
    CREATOR=this mixed-releases store_notices_lost_memory
}

@test "both releases use the slots past the first 256 of a new lock" {
    both_ways slots_past_256_serve_both
}

@test "in a full /dev/shm both releases go on with the slots that have memory" {
    need_namespaces
    both_ways full_shm_harms_neither
}

@test "the earlier release and its tools refuse a lock with stripes, and leave it untouched" {
    CREATOR=this LOCK=${LOCK}open- mixed-releases striped_lock_is_refused

    local old=$EARLIER_RELEASE/build before
    shmrw create "${SYSV[@]}" --stripes 4 --capacity 8 "$LOCK"
    before=$(cksum "/dev/shm/shmrw.$LOCK")
    exits 65 "$old/shmrw-writer" "$LOCK" touch ran
    exits 65 "$old/shmrw-reader" "$LOCK"
    exits 65 "$old/shmrw" remove --force "$LOCK"
    "$old/shmrw" prune "$LOCK" || true # release 1.0 lacks it
    [[ ! -e ran ]]
    same "$(cksum "/dev/shm/shmrw.$LOCK")" "$before"
    shmrw-writer "$LOCK" true
}

@test "a semaphore serves waiters of both releases in order, also in a crowd" {
    both_ways semaphore_serves_few_in_order semaphore_serves_crowd_in_order
}

# Given two directories of tools, creates a lock with the first and works on it with both.
share_between_tools() {
    local first=$1 second=$2
    echo 1 | "$first/shmrw-writer" "${SYSV[@]}" "$LOCK" -
    "$second/shmrw-writer" --update "$LOCK" sed s/1/2/
    same "$("$first/shmrw-reader" "$LOCK")" 2
    refuses 64 nested "$first/shmrw-reader" "$LOCK" "$second/shmrw-writer" -n "$LOCK" true

    # shellcheck disable=SC2016 # for sh
    exits 137 "$first/shmrw-writer" "$LOCK" sh -c 'kill -KILL $$'
    exits 65 "$second/shmrw-reader" "$LOCK"
    echo 3 | "$second/shmrw-writer" "$LOCK" -
    same "$("$first/shmrw-reader" "$LOCK")" 3
    "$second/shmrw" remove "$LOCK"
    [[ ! -e /dev/shm/shmrw.$LOCK ]]
}

@test "the statically linked tools of both releases share a lock, its value and its mark" {
    share_between_tools "$EARLIER_RELEASE/build" "$BUILD"
    share_between_tools "$BUILD" "$EARLIER_RELEASE/build"
}

# bats test_tags=once
@test "shmrw-flock processes of both releases wait in one queue" {
    local old=$EARLIER_RELEASE/build/shmrw-flock new=$BUILD/shmrw-flock turns tools modes=(-x -s -s) i
    [[ -x $old ]] || skip 'that release has no shmrw-flock'
    for turns in "old new" "new old" "old new new new new"; do
        read -ra tools <<<"$turns"
        holder a "$new" -s f
        for i in {10..24}; do
            waiter "$i" "${!tools[i % ${#tools[@]}]}" "${modes[(i - 10) % 3]}" f
        done
        exits 1 "$old" -sn f true
        exits 1 "$new" -sn f true
        exits 0 "$new" -n --fcntl f true
        admits a 10 '11 12' 13 '14 15' 16 '17 18' 19 '20 21' 22 '23 24'
        no_entries f
    done
}

@test "the guarantees hold through a storm of kills among processes of both releases" {
    storm --mixed 1000 ${SEED:+"$SEED"}
}

# at_every_step OPTION PREFIX...: `make soak` runs the other cases too.
at_every_step() {
    local prefix
    [[ $(uname -m) == x86_64 ]] || skip "every-step can trace on x86-64 only"
    for prefix in "${@:2}"; do
        LD_BIND_NOW=1 every-step "$1" "$prefix"
    done
}

# bats test_tags=once
@test "the earlier release carries on after this release is killed or paused at any step" {
    at_every_step --old-others wait/ unlock/ value/ semaphore/
}

# bats test_tags=once:sysv
@test "this release carries on after the earlier one is killed or paused at any step" {
    at_every_step --old-victim wait/ unlock/ value/ semaphore/
}
