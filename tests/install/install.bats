#!/usr/bin/env bats
# The Makefile as a packager uses it. The checks that need a clean build are in .ci/package.

load ../support/common
load ../support/installed

# The files and links below a directory.
contents() {
    (cd "$1" && find . ! -type d | sort)
}

# What pkg-config would put on a command line, a word to a line.
flags_from() {
    local flags
    flags=$(PKG_CONFIG_PATH='' PKG_CONFIG_LIBDIR=$1 pkg-config "${@:2}" --cflags --libs shmrw)
    xargs printf '%s\n' <<<"$flags"
}

# bats test_tags=once
@test "install: the tools and a program run from a prefix with an awkward name, and uninstall empties it" {
    need_command pkg-config
    local prefix="$PWD/my R&D|it's,#1"
    run_make install PREFIX="$prefix"
    use_prefix "$prefix"
    cp "$ROOT/tests/install/package/user.c" .
    build_program user.c
    ./user "$LOCK" "from C"
    [[ $(env -u LD_LIBRARY_PATH "$prefix/bin/shmrw-reader" "$LOCK") == "from C" ]]

    touch "$prefix/lib/libother.so"
    run_make uninstall PREFIX="$prefix"
    [[ $(contents "$prefix") == ./lib/libother.so ]]
}

# bats test_tags=once
@test "install: under DESTDIR and umask 077, all files are world-readable and none names DESTDIR" {
    umask 077
    run_make install DESTDIR="$PWD/the stage" PREFIX="$PWD/final"
    [[ ! -e final ]]
    cd "the stage$PWD/final"
    [[ -z $(find . \( -type d -o -path './bin/*' \) ! -perm 755) ]]
    [[ -z $(find . -type f ! -perm 644 ! -perm 755) ]]
    [[ -z $(find . -lname '/*') && -z $(find -L . -type l) ]]
    [[ -f lib/libshmrw.a && -f lib/libshmrw.so.1 && -f include/shmrw.hpp ]]
    [[ -f share/bash-completion/completions/shmrw-writer ]]
    run -1 grep -r "the stage" .
}

# bats test_tags=once:sysv
@test "install: each directory can be moved, and uninstall finds them by the GNU spellings" {
    need_command pkg-config
    local upper=(PREFIX=/p BINDIR=/b LIBDIR=/p/l64 INCLUDEDIR=/i DATADIR=/d MANDIR=/m PKGCONFIGDIR=/c)
    run_make install DESTDIR="$PWD/stage" "${upper[@]}"
    [[ $(contents stage | sed 's|/[^/]*$||' | uniq | xargs) == \
        "./b ./c ./d/bash-completion/completions ./i ./m/man1 ./m/man3 ./m/man7 ./p/l64" ]]
    [[ $(flags_from stage/c | xargs) == "-I/i -L/p/l64 -lshmrw" ]]
    [[ $(flags_from stage/c --define-variable=prefix=/q | xargs) == "-I/i -L/q/l64 -lshmrw" ]]
    run_make uninstall DESTDIR="$PWD/stage" "${upper[@],,}"
    [[ -z $(contents stage) ]]
}

# bats test_tags=once
@test "install: a prefix that is not absolute is refused before anything is written" {
    # shellcheck disable=SC2088 # as sh and zsh pass it on
    run -2 run_make install DESTDIR="$PWD/stage/" PREFIX='~/.local'
    [[ $output == *".local/bin: not an absolute path"* ]]
    [[ ! -e stage ]]
}

# bats test_tags=once:sysv
@test "install: the loader's cache is refreshed only for a directory that it covers" {
    cat >ldconfig <<END
#!/bin/sh
if [ "\$*" = -NXv ]; then echo "$PWD/known/lib: (from a file)"; else echo refreshed; fi
END
    local mock=(LDCONFIG="sh $PWD/ldconfig" PAGES=)
    [[ $(run_make install "${mock[@]}" PREFIX="$PWD/known") == refreshed ]]
    [[ $(run_make uninstall "${mock[@]}" PREFIX="$PWD/known") == refreshed ]]
    [[ -z $(run_make install "${mock[@]}" PREFIX="$PWD/known" DESTDIR="$PWD/stage") ]]
    [[ -z $(run_make install "${mock[@]}" PREFIX="$PWD/other") ]]
}

# bats test_tags=once
@test "make: every compilation and link takes the packager's compiler and flags" {
    env -i PATH="$PATH" make -n -C "$ROOT" BUILD="$PWD/build" CC=my-cc CPPFLAGS=-Dcpp CFLAGS=-Dc \
        LDFLAGS=-Lld LDLIBS=-lextra | grep -e ' -o ' >commands
    grep -q -e '^my-cc .* -shared ' commands
    run -1 grep -v -e '^my-cc .*-Dcpp .*-Dc .*-c ' -e '^my-cc -Dc -Lld .* -lextra' commands
}

# bats test_tags=once:sysv
@test "make: dist takes its version from the header alone, and gives the same bytes again" {
    cp -R "$ROOT"/{Makefile,README.md,include,lib,man,tests,tools,.ci,.clang-*,.gitignore} .
    sed -i 's/\(SHMRW_VERSION\) ".*"/\1 "1.77.3"/' include/shmrw.h
    ROOT=$PWD run_make dist SOURCE_DATE_EPOCH=86400
    mv shmrw-1.77.3.tar.gz first
    tar -tzf first >listing
    grep -qx shmrw-1.77.3/lib/protocol/queue.c listing
    run -1 grep -v '^shmrw-1\.77\.3/' listing

    chmod -R go= lib
    touch -d yesterday lib/protocol/queue.c lib/protocol/queue.c~
    ROOT=$PWD run_make dist SOURCE_DATE_EPOCH=86400
    cmp first shmrw-1.77.3.tar.gz
}

# bats test_tags=once
@test "make: help names the targets" {
    run -0 run_make help
    for target in all install uninstall dist clean test demo bench; do
        [[ $output =~ "make $target "\ *[a-z] ]]
    done
}
