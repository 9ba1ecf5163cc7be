#!/usr/bin/env bats
# SHMRW_ANONYMOUS. There is one kind of such a segment, so each test runs once.

load ../support/common
load ../support/scenarios

# bats test_tags=once
@test "children share an anonymous lock, its stripes and its value, or a semaphore, and may be killed" {
    anonymous children_share_it
}

# bats test_tags=once:sysv
@test "an anonymous lock works in children that have changed user" {
    need_root
    anonymous children_change_user
}

# bats test_tags=once
@test "an anonymous lock puts nothing in /dev/shm, and works without it" {
    need_namespaces
    anonymous needs_no_dev_shm
}

# bats test_tags=once:sysv
@test "an anonymous lock refuses a name and System V, and keeps within the limit on file size" {
    scenarios anonymous bad_arguments small_file_limit
}

# bats test_tags=once
@test "an anonymous lock is gone once its users have closed it, run another program or been killed" {
    anonymous gone_with_last_user
}

# bats test_tags=once:sysv
@test "a process that has closed or reused the descriptor gets EBADF, and never a false hold" {
    scenarios anonymous descriptor_closed descriptor_reused
}

# bats test_tags=once
@test "in a chroot without /proc, only a process that has a slot can go on" {
    need_root
    anonymous no_proc
}
