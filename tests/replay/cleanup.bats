#!/usr/bin/env bats
# shmrw-replay leaves no process and no object behind, however it ends.

load ../support/common

# Starts a replay that never ends by itself, as a job of its own, and notes all that it has made:
# REPLAY, CLEANER, WORKERS, LOCKFILE, ID and KEY. Arguments go to env.
start_stalled() {
    rm -f stalled
    start setsid env --default-signal "$@" faulty-replay "${SYSV[@]}" --algorithm stalling RRRW 2>errors
    REPLAY=$!
    await test -e stalled
    read -r CLEANER WORKERS < <(children)
    LOCKFILE=$(compgen -G "/dev/shm/shmrw.shmrw-replay.$REPLAY.*")
    ID=$(lockfile_id "$LOCKFILE")
    KEY=$(lockfile_key "$LOCKFILE")
    [[ $WORKERS == *' '*' '*' '* && $(wake_sems_of "$ID") ]]
    [[ $KIND == posix || $(own_keys) == *"$KEY"* ]]
}

# The replay's children: first the one with a process group of its own, and then the rest.
children() {
    cat /proc/[0-9]*/stat 2>/dev/null | awk -v parent="$REPLAY" '
        $4 == parent { if ($1 == $5) cleaner = $1; else workers = workers " " $1 }
        END { print cleaner workers }'
}

# A zombie counts as gone: reaping orphans is not the replay's job.
processes_gone() {
    local pid files=()
    for pid in $CLEANER $WORKERS; do
        files+=("/proc/$pid/stat")
    done
    ! grep -qsv ') Z ' "${files[@]}"
}

objects_gone() {
    [[ ! -e $LOCKFILE && -z $(wake_sems_of "$ID") && $(own_keys) != *"$KEY"* ]]
}

expect_end() {
    local status=0
    wait "$REPLAY" || status=$?
    [[ $status == "$1" ]]
}

@test "a replay that ends by itself has removed its lock or its semaphores" {
    local algorithm
    for algorithm in shmrw writers-first; do
        start shmrw-replay "${SYSV[@]}" --algorithm "$algorithm" WR
        wait $!
        run -1 compgen -G "/dev/shm/shmrw.shmrw-replay.$!.*"
    done
}

@test "an interrupted replay cleans up, and then ends by the signal" {
    local signal signals=(HUP INT)
    [[ $KIND == posix ]] || signals=(QUIT TERM)
    ulimit -c 0
    for signal in "${signals[@]}"; do
        start_stalled
        kill -KILL "$CLEANER"
        kill "-$signal" -- "-$REPLAY"
        expect_end $((128 + $(kill -l "$signal")))
        objects_gone
        processes_gone
        [[ ! -s errors ]]
    done
}

@test "SIGKILL to the replay, or to its whole job, leaves nothing" {
    local whole_job
    for whole_job in '' -; do
        start_stalled
        kill -KILL -- "$whole_job$REPLAY"
        await processes_gone
        objects_gone
    done
}

# bats test_tags=once:sysv
@test "the next replay removes what a killed cleaner left, and spares a replay that runs" {
    start_stalled
    shmrw-replay --batches R
    [[ -e $LOCKFILE ]]
    kill -KILL "$CLEANER" "$REPLAY"
    await processes_gone
    shmrw-replay --batches R
    objects_gone
}

# bats test_tags=once
@test "the death of one of its processes ends a replay with 71, where an ignored signal does not" {
    start_stalled --ignore-signal=HUP
    kill -HUP "$REPLAY"
    kill -KILL "${WORKERS%% *}"
    expect_end 71
    grep -q '^shmrw-replay: [RW][1-4]: killed by signal 9' errors
    objects_gone
    processes_gone
}
