#!/usr/bin/env bats
# tests/docs/demo, the script behind `make demo`.

load ../support/common

# The demo gets the tools, bash and the coreutils that it names, and a directory for its files.
setup() {
    local program
    common_setup
    mkdir bin scratch
    for program in shmrw shmrw-flock shmrw-reader shmrw-writer shmrw-replay bash mktemp rm sleep; do
        ln -s "$(command -v "$program")" bin/
    done
    DEMO=(env --default-signal PATH="$PWD/bin" TMPDIR="$PWD/scratch" "$ROOT/tests/docs/demo")
}

# Puts a script from standard input in a tool's place.
replace_tool() {
    rm "bin/$1"
    { echo "#!$BASH" && cat; } >"bin/$1"
    chmod +x "bin/$1"
}

# By the lock's name and the pids in $output.
expect_nothing_left() {
    local pid pids
    [[ $output =~ shmrw-writer\ (demo\.[^ ]+) && ! -e /dev/shm/shmrw.${BASH_REMATCH[1]} ]]
    rmdir scratch
    pids=$(awk '$2 == "pid" { print $3 }' <<<"$output")
    [[ $(wc -w <<<"$pids") == 5 ]]
    for pid in $pids; do
        [[ ! -e /proc/$pid ]]
    done
}

# bats test_tags=once
@test "the demo shows the queue, the recovery and the replay, with only bash and coreutils" {
    run -0 --separate-stderr "${DEMO[@]}"
    [[ -z $stderr ]]
    [[ $output == *'write  holding'*'read   waiting'*'kill -9'*'W4  is told that a writer died'* ]]
    [[ $output == *'R5  reads: checking 70 + savings 30 = 100'*'W1 | R2 R3 | W4 | R5'* ]]
    [[ $output == *'flock is not installed'*'shmrw-flock  lets in  R1 W R2'* ]]
    expect_nothing_left
}

# bats test_tags=once:sysv
@test "the demo shows flock(1) starving a writer, where that is installed" {
    need_command flock
    ln -s "$(command -v flock)" bin/
    run -0 "${DEMO[@]}"
    [[ $output == *' flock        lets in  R1 R2 R3 R4 R5 R6 W'*'shmrw-flock  lets in  R1 W R2'* ]]
    expect_nothing_left
}

# bats test_tags=once:sysv
@test "the demo fails if readers are not told of the dead writer" {
    replace_tool shmrw-reader <<END
name=\$1
shift
exec '$BUILD/shmrw-reader' "\$name" '$(command -v env)' -u SHMRW_OWNER_DIED "\$@"
END
    run -1 "${DEMO[@]}"
    [[ $output == *'demo: the journal should have read'* ]]
    expect_nothing_left
}

# bats test_tags=once
@test "the demo cleans up when it is interrupted with five processes at the lock" {
    replace_tool shmrw <<END
[ "\$1" != status ] || [ "\$2" = --json ] || kill -INT 0
exec '$BUILD/shmrw' "\$@"
END
    run -130 setsid "${DEMO[@]}"
    expect_nothing_left
}
