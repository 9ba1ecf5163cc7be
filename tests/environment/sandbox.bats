#!/usr/bin/env bats
# Kernels, sandboxes, emulators and file systems that lack a feature, or only pretend to have it.

load ../support/common
load ../support/tools

# without FEATURE,... COMMAND...: sandbox/filter.c lists the features.
without() {
    echo "without $1"
    sandbox --without "$@"
}

# on overlay|ramfs COMMAND...: runs the command with a new /dev/shm of that kind.
on() {
    # shellcheck disable=SC2016 # for the inner shell
    unshare --mount --ipc bash -ec '
        options=mode=1777
        if [[ $0 == overlay ]]; then
            mkdir -p layers
            mount -t tmpfs layers layers
            mkdir layers/{lower,upper,work}
            options=lowerdir=layers/lower,upperdir=layers/upper,workdir=layers/work
        fi
        mount -t "$0" -o "$options" shm /dev/shm
        exec "$@"' "$@"
}

need_overlay() {
    need_namespaces
    on overlay true || lacking overlayfs
}

@test "on overlayfs the lock excludes and recovers, also if the file system poses as tmpfs" {
    need_overlay
    on overlay sandbox excludes_and_recovers
    POSE_AS_TMPFS=1 on overlay sandbox excludes_and_recovers
    on overlay sandbox descriptors_closed_between_holds
    on overlay sandbox closed_descriptors_reused_by_the_library
    on overlay sandbox pool_member_loses_its_slot
    on overlay fork-exec exec_ends_a_participant
    on overlay host-process spawned_children
    on overlay host-process fork_without_handlers
}

@test "on overlayfs the tools exclude one another" {
    need_overlay
    # The first tool holds the lock from its "held" until the second has tried.
    mkfifo tried
    # shellcheck disable=SC2016 # for the inner shell
    on overlay bash -c '
        shmrw-writer "$@" sh -c "echo held; cat tried" |
            { read -r; shmrw-writer -n "$@" true; echo "$?" >status; echo >tried; cat; }
        ' bash "${SYSV[@]}" "$LOCK"
    same "$(<status)" 1
}

@test "the lock works on ramfs, and on a file system that cannot be identified" {
    need_namespaces
    on ramfs sandbox excludes_and_recovers
    NO_FSTATFS=1 sandbox excludes_and_recovers
}

@test "a filter that kills for chown or chmod kills no creator, waiter or remover" {
    without chown,chmod sandbox excludes_and_recovers
}

@test "a filter that kills for chown kills no waiter on another user's lock" {
    need_root
    sandbox other_users_wait_without_chown
}

@test "the lock works without O_TMPFILE, /proc, getrandom, fallocate, flock and the like" {
    without tmpfile,wipeonfork,remove sandbox excludes_and_recovers # as under gVisor
    without link-by-descriptor,proc-links sandbox excludes_and_recovers
    without getrandom,fallocate,flock,affinity,names sandbox excludes_and_recovers
}

@test "an opener that may not allocate gets the slots that have had memory from the start" {
    sandbox ready_slots_need_no_allocation
}

# bats test_tags=once
@test "an anonymous lock that is larger than the machine's memory is refused" {
    (($(getconf LONG_BIT) == 64 && $(</proc/sys/vm/overcommit_memory) != 1)) ||
        skip "the kernel would promise any size that can be asked for"
    sandbox anonymous_lock_exceeds_memory
}

@test "creation without O_TMPFILE gives racing creators one lock, and leaves no temporary file" {
    need_namespaces
    on ramfs bash -ec 'sandbox --without tmpfile creation racing_creators_get_one_lock; ls -A /dev/shm' >left
    run -1 grep -F .shmrw-new left
}

@test "an interrupt wakes a sleeper at once where madvise cannot tell a child from its parent" {
    without wipeonfork sleeping interrupt_and_removal_wake_futexes
    LOCK=${LOCK}semaphore without wipeonfork wakeups interrupt_and_failed_upgrade_wake
}

@test "children do not keep or share their parent's hold where madvise is refused or ignored" {
    for feature in dontfork wipeonfork madvise honest-madvise; do
        without "$feature" sandbox excludes_and_recovers
        LOCK=$LOCK$feature without "$feature" host-process fork_without_handlers
    done
}

@test "under Valgrind a process can fork with a lock open, and a dead holder is recovered" {
    not_sanitized "Valgrind cannot run the program"
    local valgrind=(valgrind --quiet --tool=none)
    "${valgrind[@]}" shmrw --version || lacking "a Valgrind that can run this build"
    "${valgrind[@]}" sandbox excludes_and_recovers
}

@test "under qemu-user a dead holder is recovered, and a missing command is reported" {
    local qemu
    qemu=qemu-$(uname -m)
    need_command "$qemu"
    not_sanitized "qemu runs out of memory"
    "$qemu" "$BUILD/tests/sandbox" excludes_and_recovers
    refuses 69 "cannot run 'no-such-command'" "$qemu" "$BUILD/shmrw-writer" "${SYSV[@]}" "$LOCK" no-such-command
}

@test "where locks could not exclude or be created, open refuses and the tools name the cause" {
    local writer=(shmrw-writer "${SYSV[@]}" "$LOCK" touch ran)
    refuses 71 'open file description locks' without byte-locks "${writer[@]}"
    refuses 71 'open file description locks' without honest-byte-locks "${writer[@]}"
    purge_lockfile "/dev/shm/shmrw.$LOCK"
    refuses 71 'hard links' without links "${writer[@]}"
    refuses 71 'System V IPC' without sysv shmrw-writer --sysv "$LOCK" touch ran
    refuses 77 sandbox without sysv-permission shmrw-writer --sysv "$LOCK" touch ran
    [[ ! -e ran && ! -e /dev/shm/shmrw.$LOCK ]]
}

@test "after mlockall, a lock past RLIMIT_MEMLOCK gives EAGAIN and a smaller one works" {
    not_sanitized "mlockall does nothing"
    sandbox all_memory_locked
}

# The numbers, on this machine, of the system calls that shmrw-deploy(7) lists.
listed_calls() {
    {
        echo '#include <sys/syscall.h>'
        sed -n '/^\.Ss System calls/,/^\.Ss Locked/s/^\.It Li //p' "$ROOT/man/shmrw-deploy.7" |
            grep -oE '[a-z][a-z0-9_]+' | sed 's/^/number SYS_/'
        echo 'number SYS_write' # for the test's own messages
    } | ${CC:-cc} -E -P - | sed -n 's/^number \([0-9]*\)$/\1/p'
}

@test "the library makes only the system calls that shmrw-deploy(7) lists" {
    [[ $(uname -m) == x86_64 ]] || skip "the manual gives the names of x86-64"
    not_sanitized "the run-time makes calls of its own"
    ALLOWED=$(listed_calls)
    export ALLOWED
    sandbox only_listed_calls
    need_overlay
    on overlay sandbox only_listed_calls
}
