# shellcheck shell=bash
# shellcheck disable=SC2016 # commands for another shell
# For the tests of shmrw-flock. Load it after common and tools.

# Whether each process sleeps for a lock: that of the file, or that of the waiter ahead of it.
waits() {
    local pid locks
    locks=$(grep -e '->' /proc/locks) || true
    for pid; do
        # /proc/locks has no pid for a request of --fcntl. In a container it leaves out those who
        # wait for a lock whose taker has exited.
        [[ $locks == *[DE]\ $pid\ * || $(<"/proc/$pid/wchan") == *@(setlk|fcntl|lock_inode)* ]] || return
    done
}

# holder LABEL COMMAND...: starts a locking command line, with its pid in $!, and waits until it
# holds. It stays until `release LABEL`.
holder() {
    start "${@:2}" linger "$1.held"
    await running "$1"
}

# waiter LABEL COMMAND...: the same, but it waits until the process sleeps for the lock.
waiter() {
    start "${@:2}" linger "$1.held"
    await waits "$!"
}

# admits 'LABEL...'...: these batches hold the lock one after another, and nobody else does.
admits() {
    local batch label
    for batch; do
        for label in $batch; do
            await running "$label"
        done
        same "$(echo *.held)" "${batch// /.held }.held"
        for label in $batch; do
            release "$label"
        done
    done
}

# Starts a shell script that calls `pause` on its way, and waits until it gets there.
paused_script() {
    start bash -ec 'pause() { linger pause.held; }; eval "$1"' - "$1"
    await running pause
}

# passes_a_waiting_writer SCRIPT [OPTION...]: a writer with those options arrives while the script
# pauses. The script must finish all the same, and first.
passes_a_waiting_writer() {
    paused_script "$1; : >finished"
    local script=$!
    start shmrw-flock "${@:2}" f true
    local writer=$!
    await waits "$writer"
    release pause
    await test -e finished
    wait "$script"
    wait "$writer"
    rm finished
}

# How the names of the entries in a file's queue start.
stem_of() {
    stat -c '/dev/shm/shmrw-flock.%d.%i.' "$1"
}

no_entries() {
    same "$(compgen -G "$(stem_of "$1")*")" ''
}

need_strace() {
    need_command strace
    export ASAN_OPTIONS=detect_leaks=0 # the leak check cannot run under ptrace
}
