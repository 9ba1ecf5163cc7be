#!/usr/bin/env bats
# Each libc call of the library fails in turn, once or for good. The error must be clean, nothing
# may leak or be left behind, and no living holder may be taken for dead. See failing-calls/.

load ../support/common

@test "a creation in which any call fails is undone" {
    failing-calls create
}

@test "any call may fail in open, in a child's first acquisition, and in close" {
    failing-calls open_and_close
}

# bats test_tags=once:sysv
@test "any call may fail while waiting, waking or recovering a dead holder" {
    failing-calls contend
}

@test "any call may fail in a store, which keeps the old value, and in status" {
    failing-calls store_and_status
}

@test "an unlink in which any call fails can be repeated, and never takes a lock in use" {
    failing-calls remove_lock
}

# bats test_tags=once
@test "any call may fail in the life of a semaphore" {
    failing-calls semaphore
}

# bats test_tags=once:sysv
@test "any call may fail as a handle takes one more stripe, or gives a slot back" {
    failing-calls use_stripes
}

# bats test_tags=once:sysv
@test "any call may fail in the life of an anonymous lock" {
    failing-calls use_anonymous
}

# bats test_tags=once
@test "another process may overtake open, unlink or status at any call, and open does not wait" {
    KIND=sysv failing-calls races # which has every step that POSIX has
}

# The libc functions that the library calls, without the marks of large files and fortification.
libc_calls() {
    nm -u "$BUILD/obj/libshmrw.o" | awk '{ print $NF }' |
        grep -v -E '^_(_(asan|ubsan|sanitizer|stack_chk|start|stop|aarch64|aeabi|u?div|u?mod)|GLOBAL)' |
        sed -E 's/^_+(isoc[0-9]+_)?//; s/(64)?(_time64)?(_chk|_2)?$//; s/^([fl]?)xstat$/\1stat/'
}

# bats test_tags=once
@test "no call that can fail is left out" {
    # Given the arguments that the library passes. pthread_atfork runs before any test could.
    local infallible=(
        clock_gettime dso_handle errno_location geteuid getpid memcmp memcpy memmove memset munmap
        pthread_atfork pthread_equal pthread_mutex_lock pthread_mutex_unlock pthread_self
        pthread_setcancelstate pthread_sigmask qsort sched_cpucount sched_yield shmdt
        sigfillset snprintf strchr strcmp strlen strncmp strrchr strtol strtoul sysconf bcmp
        pthread_key_delete strstr strtoll strtoull tls_get_addr
    )
    printf '%s\n' "${infallible[@]}" >known
    sed -n 's/^#define \([a-z_]*\)(.*/\1/p' "$ROOT/tests/environment/failing-calls/calls.h" >>known
    libc_calls >called
    grep -qx shm_open called
    run -1 grep -vxFf known called
}
