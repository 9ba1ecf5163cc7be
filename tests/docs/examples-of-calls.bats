#!/usr/bin/env bats
# The examples on the pages of threads, interrupts, upgrades, limited readers and changes.

load ../support/common
load ../support/installed

setup() {
    common_setup
    need_command pkg-config
    "$ROOT/tests/support/extract-examples"
    use_installed
}

has_waiter() {
    shmrw status --json "$1" | grep -q '"waiting"'
}

# bats test_tags=once
@test "examples: threads tally, an upgrade keeps the best score, and three download at a time" {
    build_program tally.c
    [[ $(./tally) == 4000 && $(./tally) == 8000 ]]

    build_program high-score.c
    [[ $(./high-score 7) == "best: 7" && $(./high-score 3) == "best: 7" ]]
    [[ $(./high-score 9) == "best: 9" ]]

    build_program downloads.c
    ./downloads | awk '/start/ && ++running > 3 { exit 1 } /end/ { running--; done++ }
        END { exit done != 9 }'
}

# bats test_tags=once:sysv
@test "examples: a watcher reloads until the lock is removed, and SIGTERM ends a wait" {
    build_program reload.c
    printf info | shmrw-writer "${LOCK}log-level" -
    start ./reload >levels
    local watcher=$!
    await grep -qx 'level: info' levels
    printf debug | shmrw-writer "${LOCK}log-level" -
    await grep -qx 'level: debug' levels
    shmrw remove --force "${LOCK}log-level"
    wait "$watcher"

    build_program shutdown.c
    mkfifo release
    start shmrw-writer "${LOCK}deploy" sh -c ': >held; read -r _ <release'
    local holder=$!
    await test -e held
    start ./shutdown >said
    await has_waiter "${LOCK}deploy"
    kill -TERM "$!"
    wait "$!"
    [[ $(<said) == "shutting down" ]]
    echo >release
    wait "$holder"
}
