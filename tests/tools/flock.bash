# shellcheck shell=bash
# For the tests of shmrw-flock. Load it after common and tools.

# Whether the process sleeps for a lock: that of the file, or that of the waiter ahead of it.
waits() {
    grep -qE -- "-> +[A-Z]+ +ADVISORY +[A-Z]+ $1 " /proc/locks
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

# How the names of the entries in a file's queue start.
stem_of() {
    stat -c '/dev/shm/shmrw-flock.%d.%i.' "$1"
}

no_entries() {
    same "$(compgen -G "$(stem_of "$1")*")" ''
}
