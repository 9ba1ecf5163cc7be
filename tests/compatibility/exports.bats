#!/usr/bin/env bats
# The names that the libraries offer, and those that they need.

load ../support/common

setup() {
    common_setup
    need_command nm
}

declared() {
    grep -oE '\bshmrw_[a-z_]+\(.*[,;]' "$ROOT/include/shmrw.h" | cut -d '(' -f 1 | sort -u
}

# Given nm's options and a file, prints the bare names. A version is listed as a symbol of type A.
symbols() {
    nm --portability "$@" | awk 'NF > 1 && $2 != "A" { sub(/@.*/, "", $1); print $1 }' | sort -u
}

# bats test_tags=once
@test "the shared library exports what the header declares, and nothing else" {
    declared | grep -qx shmrw_open
    diff <(declared) <(symbols --dynamic --defined-only "$BUILD/libshmrw.so")
}

# bats test_tags=once:sysv
@test "the static library defines no name that a program could clash with" {
    run -0 symbols --extern-only --defined-only "$BUILD/libshmrw.a"
    [[ $output == *shmrw_open* ]]
    run -1 grep -v -e '^shmrw_' -e '^_[_A-Z]' <<<"$output"
}

# bats test_tags=once
@test "the soname is libshmrw.so.1, and programs are linked against that" {
    readelf --dynamic "$BUILD/libshmrw.so" | grep -F SONAME | grep -F '[libshmrw.so.1]'
    readelf --dynamic "$BUILD/tests/order" | grep -F NEEDED | grep -F '[libshmrw.so.1]'
}

# bats test_tags=once:sysv
@test "the library calls nothing that prints, exits, starts a thread or sets a handler" {
    local banned='v?[fd]?printf|f?puts|perror|v?syslog|_?exit|abort|assert_fail'
    banned+='|(pthread|thrd|timer)_create|fork|sigaction|signal'
    run -0 symbols --dynamic --undefined-only "$BUILD/libshmrw.so"
    [[ $output == *sem_post* ]]
    run -1 grep -xE "(__)?($banned)(_chk)?" <<<"$output"
}
