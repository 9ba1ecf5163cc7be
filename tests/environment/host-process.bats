#!/usr/bin/env bats
# The library in programs with odd descriptor tables, limits, signals, threads and children.

load ../support/common

# bats test_tags=once:sysv
@test "with 0, 1 and 2 closed, another thread's output never lands in a lock" {
    host-process standard_descriptors_closed
}

# bats test_tags=once:sysv
@test "a handle still works after the program has closed every descriptor" {
    host-process all_descriptors_closed
}

# bats test_tags=once
@test "a file that gets the handle's descriptor number is not consulted, written or closed" {
    host-process descriptor_reused
}

# bats test_tags=once:sysv
@test "RLIMIT_NOFILE: creation fails cleanly, and an open handle needs no further descriptor" {
    host-process few_descriptors
}

@test "RLIMIT_AS: a lock too large to map is not left behind" {
    host-process small_address_space
}

@test "RLIMIT_FSIZE gives EFBIG or does not matter, and never raises SIGXFSZ" {
    host-process small_files
}

@test "a lock that exists touches no unallocated page when /dev/shm is full" {
    need_namespaces
    unshare --mount --ipc host-process full_directory
}

@test "a handle still works after setuid, but a child must be allowed to open the lock" {
    need_root
    host-process dropped_privileges
}

# bats test_tags=once:sysv
@test "a handle still works after chroot" {
    need_root
    host-process changed_root
}

# bats test_tags=once
@test "ignored and blocked signals, SIGCHLD among them, do not matter and stay as they are" {
    host-process odd_signals
}

@test "no call fails under frequent signals without SA_RESTART" {
    host-process frequent_signals
}

# bats test_tags=once:sysv
@test "threads with their own handles and small stacks exclude each other, and leak nothing" {
    host-process threads_with_handles
}

# bats test_tags=once
@test "no call is a cancellation point" {
    host-process cancelled_threads
}

# bats test_tags=once:sysv
@test "a fork while other threads are inside the library hangs no child and keeps no slot" {
    # AddressSanitizer's malloc does not survive such a fork.
    [[ ${CFLAGS-} != *-fsanitize* ]] || export CHILDREN_IDLE=1
    host-process fork_among_threads
}

# bats test_tags=once
@test "a child that was made without fork handlers holds nothing" {
    host-process fork_without_handlers
}

# bats test_tags=once:sysv
@test "posix_spawn and vfork neither end a hold nor prolong it" {
    host-process spawned_children
}

# bats test_tags=once:sysv
@test "a handle still works after daemon(3), though its hold ends" {
    host-process daemonized
}

# bats test_tags=once
@test "the library can be loaded late, beside another copy, used in a fork handler, and unloaded" {
    cp "$BUILD/libshmrw.so" plugin.so
    host-process loaded_late
}
