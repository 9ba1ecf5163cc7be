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

# section TITLE PAGE
section() {
    sed -n "/^\.Sh $1/,/^\.Sh/p" "$2"
}

# The macros and the fields in a part of the header.
names_defined() {
    sed -nE 's/^#define ([A-Z_]+).*/\1/p; s/^    [a-z][^;[]*[ *]([a-z_]+)[;[].*/\1/p' | grep -vx reserved
}

# The errors that its page gives for a call. A paragraph that names calls before its list is for
# those alone. Two pages defer to others.
errors_of() {
    local page=$MANPATH/man3/$1.3
    { section 'RETURN VALUES' "$page" && echo .Pp && section ERRORS "$page"; } | awk -v call="$1" '
        /^\.Pp/ && !in_list { named = ours = 0 }
        /^\.Bl/ { in_list = 1 }
        /^\.El/ { in_list = 0 }
        /^\.Fn/ && !in_list { named = 1; ours += $2 == call }
        !named || ours' | grep -E '^\.(It Bq )?Er ' | grep -owE 'E[A-Z]{3,}' || true
    case $1 in
    shmrw_sem_open | shmrw_sem_close | shmrw_sem_unlink) errors_of "${1/sem_/}" ;;
    shmrw_rdlock_limit) errors_of shmrw_rdlock_for ;;
    esac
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
        section SYNOPSIS "${pages[i]}" | grep -qE "^\.F[no] ${functions[i]}( |$)"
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
@test "manual: each synopsis declares its functions as the header does" {
    {
        echo '#include <shmrw.h>'
        for page in "$ROOT"/man/shmrw_*.3; do
            section SYNOPSIS "$page"
        done | awk -F '"' '
            /^\.Ft / { type = substr($0, 5) }
            /^\.F[no] / { name = substr($1, 5); list = "" }
            /^\.F[na] / { for (i = 2; i < NF; i += 2) list = list ", " $i }
            /^\.F[nc]/ { print type, name "(" substr(list, 3) ");" }'
    } >synopses.c
    grep -q 'shmrw_open' synopses.c
    ${CC:-cc} -I"$INSTALLED/include" -Werror -fsyntax-only synopses.c
}

# bats test_tags=once:sysv
@test "manual: each flag and field of the header has an entry on the page of its call" {
    local header=$INSTALLED/include/shmrw.h
    sed -n '/Flags for shmrw_open/,/^$/p; /^struct shmrw_options {/,/^}/p' "$header" |
        names_defined | all_appear_in <(grep '^\.It' "$ROOT/man/shmrw_open.3")
    sed -n '/Bits in shmrw_participant/,/^int shmrw_status/p' "$header" |
        names_defined | all_appear_in <(grep '^\.It' "$ROOT/man/shmrw_status.3")
}

# bats test_tags=once:sysv
@test "manual: each limit of the header is given with its value" {
    sed -nE 's/^#define (SHMRW_[A-Z_]*_MAX) +([0-9]+).*/\1 (\2)/p' "$INSTALLED/include/shmrw.h" |
        sort >limits
    [[ -s limits ]]
    cat "$ROOT"/man/shmrw_*.3 | tr '\n' ' ' | grep -oE 'SHMRW_[A-Z_]*_MAX \([0-9]+\)' | sort -u |
        diff limits -
}

# bats test_tags=once:sysv
@test "manual: each error that a test expects of a call is among that call's errors" {
    need_command nm
    grep -rhE --include='*.c' 'EXPECT\(shmrw_' "$ROOT/tests" |
        sed -nE 's/.*EXPECT\((shmrw_[a-z_]+)\(.*\), (E[A-Z]+)\);.*/\1 \2/p' | sort -u >expected
    [[ -s expected ]]
    for call in $(exported_functions); do
        errors_of "$call" | sed "s/^/$call /"
    done | sort -u >documented
    grep -Ff <(exported_functions | sed 's/$/ /') expected | comm -23 - documented >missing
    sed 's/^/not in the manual: /' missing
    [[ ! -s missing ]]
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

# bats test_tags=once
@test "README: it links to every page, and the files that the READMEs name exist" {
    local readme path
    (cd "$ROOT" && printf '%s\n' man/*) | diff - <(grep -oE '\(man/[^)]+' "$ROOT/README.md" | tr -d '(' | sort -u)
    for readme in "$ROOT"/{.,lib,tests}/README.md; do
        # A link, or a relative path in backquotes. It starts from that README or from the top.
        # shellcheck disable=SC2016
        grep -oE '\]\([^#)]+|`[.a-z][-a-z._]*/[-a-zA-Z._/]*`' "$readme" | tr -d ']`(' |
            grep -vx lib/pkgconfig >paths
        while read -r path; do
            [[ -e ${readme%/*}/$path || -e $ROOT/$path ]] || { echo "$readme: no $path" && false; }
        done <paths
    done
}
