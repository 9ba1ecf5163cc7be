#!/usr/bin/env bats
# Objects that are not the library's own, or not whole. It refuses them and leaves them as they are.

load ../support/common

@test "a wrong magic, format, sem_t or size in the header gives EPROTO" {
    damaged-segments wrong_header
}

@test "a lock that is cut short gives EPROTO" {
    damaged-segments cut_short
}

# bats test_tags=once
@test "another program's file, a FIFO, a directory or a symlink is refused at once" {
    local lockfile=/dev/shm/shmrw.$LOCK
    seq 2000 >"$lockfile"
    damaged-segments refused
    rm "$lockfile"
    mkfifo "$lockfile"
    timeout 20 damaged-segments refused
    rm "$lockfile"
    mkdir "$lockfile"
    damaged-segments refused
    rmdir "$lockfile"
    ln -s "$lockfile-target" "$lockfile"
    damaged-segments refused
    [[ ! -e $lockfile-target ]]
    LOCK=$LOCK-target damaged-segments segment_not_yet_made
    damaged-segments refused
}

# bats test_tags=once
@test "an empty file under a semaphore's name does not crash unlink" {
    damaged-segments empty_file_as_wake_sem
}

# bats test_tags=once
@test "a stopped remover delays a creator for a bounded time, and no other open" {
    damaged-segments remover_stands_still
}

# bats test_tags=once:sysv
@test "a System V segment that was deleted gives EIDRM until the name is unlinked" {
    damaged-segments segment_gone
}

# bats test_tags=once:sysv
@test "a System V segment that its creator did not live to make is made by open, not by status" {
    damaged-segments segment_not_yet_made
}

# bats test_tags=once:sysv
@test "a key that leads to another program's segment gives EPROTO, and unlink spares that" {
    damaged-segments key_of_another
}

# bats test_tags=once:sysv
@test "one user's lock cannot lead root to another's segment" {
    need_root
    damaged-segments key_of_another_user
}

# bats test_tags=once:sysv
@test "another IPC namespace does not give a new lock a second segment" {
    need_namespaces
    damaged-segments other_ipc_namespace
}

# bats test_tags=once
@test "status does not take names from the /proc of another pid namespace" {
    need_namespaces
    # LeakSanitizer goes astray in such a /proc.
    ASAN_OPTIONS=detect_leaks=0 unshare --pid --fork damaged-segments proc_of_another_namespace
}
