# shellcheck shell=bash
# An installed shmrw, and programs built against it as a user would build them.

# Runs make on the build under test, without rebuilding it. `make test` passes on a packager's
# DESTDIR and similar variables, and a test must not install there.
run_make() {
    env -i PATH="$PATH" make -s -C "$ROOT" -o all BUILD="${BUILD#"$ROOT"/}" "$@"
}

# Makes this prefix the only place where the tools, the library and the manual are found.
use_prefix() {
    PATH=$1/bin:${PATH//"$BUILD:"/}
    export PKG_CONFIG_LIBDIR=$1/lib/pkgconfig LD_LIBRARY_PATH=$1/lib MANPATH=$1/share/man
    unset PKG_CONFIG_PATH PKG_CONFIG_SYSROOT_DIR
}

# Sets INSTALLED to a prefix that the tests of one pass share, and uses it.
use_installed() {
    INSTALLED=$BATS_SUITE_TMPDIR/installed
    [[ -d $INSTALLED ]] || run_make install PREFIX="$INSTALLED"
    use_prefix "$INSTALLED"
}

# The same, for the system's C++ compiler. It cannot use a library that was built for
# musl or with a sanitizer, so then the system's compiler builds another.
use_installed_natively() {
    if [[ ${CC-} != *musl-* && ${CFLAGS-} != *-fsanitize* ]]; then
        use_installed
        return
    fi
    INSTALLED=$BATS_FILE_TMPDIR/native
    [[ -d $INSTALLED ]] || env -i PATH="$PATH" make -s -C "$ROOT" install CFLAGS=-O0 \
        BUILD="$BATS_FILE_TMPDIR/build" PREFIX="$INSTALLED"
    use_prefix "$INSTALLED"
    unset CC CFLAGS LDFLAGS
}

# Builds NAME.c or NAME.cpp as NAME, with the flags from pkg-config and any others given.
build_program() {
    local compiler="${CC:-cc} ${CFLAGS-} ${LDFLAGS-}"
    [[ $1 == *.c ]] || compiler=${CXX:-g++}
    # pkg-config quotes its output for a shell to read.
    eval "$compiler -Wall -Wextra -Werror"' -o "${1%.*}" "$@" '"$(pkg-config --cflags --libs shmrw)"
}
