#!/usr/bin/env bats
# Living with programs of the first release, of another C library, and of another word size.

load ../support/common

@test "stored bytes of format 1 open, and a new lock is in that format" {
    format lock_in_use <"$ROOT/tests/compatibility/format-1/lock.txt"
    format new_lock <"$ROOT/tests/compatibility/format-1/lock.txt"
    LOCK=$LOCK-marked format marked_lock <"$ROOT/tests/compatibility/format-1/marked.txt"
    LOCK=$LOCK-semaphore format semaphore <"$ROOT/tests/compatibility/format-1/semaphore.txt"
}

@test "stored bytes of format 2 open, and a new lock with stripes is in that format" {
    format striped_lock <"$ROOT/tests/compatibility/format-2/lock.txt"
    LOCK=$LOCK-new format new_striped_lock <"$ROOT/tests/compatibility/format-2/lock.txt"
}

of_version() {
    sed -n "s/.* shmrw_\([a-z_]*\)@@\?SHMRW_$1\$/\1/p" symbols | sort | xargs
}

# bats test_tags=once
@test "every released function, constant and structure is as it was" {
    interface
    readelf -d "$BUILD/libshmrw.so" | grep -F 'soname: [libshmrw.so.1]'
    # A program asks for a function by version too, so each keeps the one that it was released with.
    readelf -W --dyn-syms "$BUILD/libshmrw.so" >symbols
    (($(grep -c ' shmrw_[a-z_]*@@\?SHMRW_1$' symbols) == 24))
    [[ $(of_version 1.1) == 'interrupt rdlock_limit sem_interrupt upgrade wait_change' ]]
    [[ $(of_version 1.2) == stripe ]]
}

# Builds ./peer and ./format with another compiler, to run under the emulator if one is given.
build_with() {
    local compiler=$1 emulator=${2-} program
    local objects=("$PWD"/obj/{libshmrw,tests/support/check,tests/support/fixture}.o)
    need_command "$compiler"
    [[ -z $emulator ]] || need_command "$emulator"
    MAKEFLAGS='' make -s -C "$ROOT" BUILD="$PWD" CC="$compiler" CPPFLAGS= CFLAGS=-O0 \
        "${objects[@]}" "$PWD"/obj/tests/compatibility/{peer,format}.o
    for program in peer format; do
        "$compiler" -static -pthread -o "$program.bin" "obj/tests/compatibility/$program.o" "${objects[@]}" -lrt
        printf '#!/bin/sh\nexec %s ./%s.bin "$@"\n' "$emulator" "$program" >"$program"
        chmod +x "$program"
    done
}

# The two builds share a lock, whichever of them created it.
check_against_this_build() {
    export KIND
    for KIND in posix sysv; do
        [[ $(GUEST=./peer peer host) == excluded ]]
        [[ $(GUEST=peer ./peer host) == excluded ]]
        ./format lock_in_use <"$ROOT/tests/compatibility/format-1/lock.txt"
        LOCK=$LOCK-$KIND ./format striped_lock <"$ROOT/tests/compatibility/format-2/lock.txt"
    done
}

# bats test_tags=once
@test "glibc and musl programs share a lock" {
    if [[ $(peer print_abi) == musl* ]]; then build_with gcc; else build_with musl-gcc; fi
    check_against_this_build
}

# bats test_tags=once:sysv
@test "32- and 64-bit programs share a lock, after 2038 too" {
    build_with i686-linux-gnu-gcc qemu-i386 # not every x86 kernel runs 32-bit programs
    check_against_this_build
    ./format new_lock <"$ROOT/tests/compatibility/format-1/lock.txt"
    touch -d 2040-01-01 "/dev/shm/shmrw.$LOCK"
    [[ $(GUEST=./peer ./peer host) == excluded ]]
}
