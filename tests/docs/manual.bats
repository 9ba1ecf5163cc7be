#!/usr/bin/env bats
# The installed manual, checked against the installed library, header and tools.

load ../support/common
load ../support/installed

setup() {
    common_setup
    use_installed
}

exported_functions() {
    nm -D --defined-only "$INSTALLED/lib/libshmrw.so" | sed -n 's/.* T \(shmrw[a-z_]*\).*/\1/p'
}

# Fails, with a line for each, if any of the words on standard input is not in the files.
all_appear_in() {
    sort -u >words
    [[ -s words ]]
    # In mdoc an option is "Fl x", "Fl -name" or "Fl x , -name".
    sed -E -e '/^\.\\"/d' -e 's/\\-/-/g' -e '/^\..*Fl /s/ , -/ --/g' -e '/^\./s/\bFl /-/g' "$@" |
        grep -oE '[-A-Za-z0-9_]+' | sort -u | comm -23 words - >missing
    sed "s/^/not in the manual: /" missing
    [[ ! -s missing ]]
}

# bats test_tags=once
@test "manual: man finds each exported function, on a page that declares it" {
    need_command man
    need_command nm
    local functions pages
    mapfile -t functions < <(exported_functions)
    man -w "${functions[@]}" >found
    mapfile -t pages <found
    ((${#functions[@]} > 0 && ${#pages[@]} == ${#functions[@]}))
    for i in "${!functions[@]}"; do
        [[ ${pages[i]} == "$MANPATH"/man3/* ]]
        sed -n '/^\.Sh SYNOPSIS/,/^\.Sh DESC/p' "${pages[i]}" | grep -qE "^\.F[no] ${functions[i]}( |$)"
    done
}

# bats test_tags=once:sysv
@test "manual: man finds each tool, the C++ header and the overview" {
    need_command man
    for tool in "$INSTALLED"/bin/*; do
        [[ $(man -w "${tool##*/}") == "$MANPATH/man1/${tool##*/}.1" ]]
    done
    [[ $(man -w shmrw.hpp) == "$MANPATH/man3/shmrw.hpp.3" ]]
    [[ $(man -w 7 shmrw) == "$MANPATH/man7/shmrw.7" ]]
}

# bats test_tags=once
@test "manual: each option in a tool's --help is in its page" {
    for tool in "$INSTALLED"/bin/*; do
        "$tool" --help >help
        grep -oE '(^|[ [|/])--?[a-zA-Z][-a-z]*' help | sed 's/^[^-]//' >options
        all_appear_in "$MANPATH/man1/${tool##*/}.1" <options
    done
}

# bats test_tags=once:sysv
@test "manual: each flag and limit of the header is in section 3" {
    sed -n 's/^#define \(SHMRW_[A-Z_]*\) .*/\1/p' "$INSTALLED/include/shmrw.h" >macros
    all_appear_in "$MANPATH"/man3/* <macros
}

# bats test_tags=once:sysv
@test "manual: each error that the library names as a result is in section 3" {
    # EBADF never reaches a caller.
    sed -nE 's/[!=]= E[A-Z]+//g; /return |error = /p' "$ROOT"/lib/{api,protocol,segment,os}/*.c | grep -owE 'E[A-Z]{3,}' |
        grep -vx EBADF >errors
    all_appear_in "$MANPATH"/man3/* <errors
}

# bats test_tags=once
@test "manual: each reference to a page of shmrw, there or in README.md, leads to one" {
    {
        sed -nE 's/^\.(.* )?Xr (shmrw[^ ]*) ([0-9]).*/\2 \3/p' "$ROOT"/man/*
        grep -oE 'shmrw[-_.a-z]*\([137]\)' "$ROOT/README.md" | tr '()' '  '
    } | sort -u >references
    [[ -s references ]]
    while read -r name section; do
        ls "$MANPATH/man$section/$name.$section"
    done <references
}
