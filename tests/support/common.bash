# shellcheck shell=bash
# What every Bats file loads. A test finds these set:
#
#   KIND   posix or sysv: the kind of segment to make. The test programs read it too.
#   SYSV   an array: the tools' option for that kind
#   LOCK   a name for this test alone. Every lock whose name starts with it is removed afterwards.
#   PATH   starts with the tools and the test programs
#
# A file that needs its own setup or teardown calls common_setup or common_teardown from it.

bats_require_minimum_version 1.8.0

# shellcheck source=tests/support/objects.bash
source "${BASH_SOURCE[0]%/*}/objects.bash"

common_setup() {
    ROOT=${BATS_TEST_DIRNAME%/tests/*}
    export ROOT BUILD=${BUILD:-$ROOT/build} KIND=${KIND:-posix}
    export LOCK=${RUN_PREFIX:-test}-$$-
    PATH=$BUILD:$BUILD/tests:$PATH
    SYSV=()
    # shellcheck disable=SC2034 # for the tests
    [[ $KIND == posix ]] || SYSV=(--sysv)
    STARTED=()
    cd "$BATS_TEST_TMPDIR" || return
}

common_teardown() {
    local pid lockfile running=
    ((${#STARTED[@]} == 0)) || running=$(jobs -p)
    for pid in "${STARTED[@]}"; do
        [[ " ${running//$'\n'/ } " == *" $pid "* ]] || continue
        kill -KILL "$pid" 2>/dev/null || true
        wait "$pid" 2>/dev/null || true
    done
    for lockfile in /dev/shm/shmrw."$LOCK"*; do
        [[ ! -e $lockfile && ! -L $lockfile ]] || purge_lockfile "$lockfile"
    done
}

setup() {
    common_setup
}

teardown() {
    common_teardown
}

# Runs a command in the background, with its pid in $!. It is killed at the end of the test.
start() {
    "$@" <&0 3>&- &
    STARTED+=("$!")
}

# Waits until the command succeeds, and fails after 20 seconds.
await() {
    local deadline=$((SECONDS + 20))
    until "$@"; do
        if ((SECONDS > deadline)); then
            echo "never came true: $*" >&2
            return 1
        fi
        sleep 0.01
    done
}

# Skips the test for want of something, unless NO_SKIPS is set, as it is in CI.
lacking() {
    [[ ${NO_SKIPS-} ]] || skip "needs $1"
    echo "needs $1" >&2
    return 1
}

need_root() {
    ((UID == 0)) || lacking root
}

need_command() {
    command -v "$1" >/dev/null || lacking "$1"
}

# Root in a container may still be refused.
need_namespaces() {
    unshare --mount --ipc --pid --fork true 2>/dev/null || lacking "root, to make namespaces"
}

# For a test that cannot run under a sanitizer: says why, and skips in that build alone.
not_sanitized() {
    [[ ${CFLAGS-} != *-fsanitize* ]] || skip "under a sanitizer, $1"
}

# The same for an emulator: see .ci/emulated.
not_emulated() {
    [[ -z ${EMULATOR-} ]] || skip "under $EMULATOR, $1"
}
