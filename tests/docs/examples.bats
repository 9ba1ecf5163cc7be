#!/usr/bin/env bats
# The examples of the manual and README.md, as a reader would copy them, on the installed library.
# They choose their own kind of segment, so each test runs once.

# shellcheck disable=SC2016,SC2153 # commands for another shell; BUILD is set by common_setup

load ../support/common
load ../support/installed
load ../support/python

setup() {
    common_setup
    need_command pkg-config
    "$ROOT/tests/support/extract-examples"
}

# How many processes hold the lock or wait for it.
queue_is() {
    [[ $(shmrw status --json "$LOCK$1" | grep -oE '"(holding|waiting)"' | wc -l) == "$2" ]]
}

# Holds a lock by this tool until `let_go`. The tool's pid is in $!.
hold() {
    mkfifo release
    start "$1" "$LOCK$2" sh -c ': >held; read -r line <release'
    await test -e held
}

let_go() {
    echo >release
    rm release held
}

kill_a_writer() {
    run -137 shmrw-writer "$LOCK$1" sh -c 'kill -KILL $$'
}

ask() {
    ask-server server.sock "$1"
}

workers_of() {
    xargs <"/proc/$1/task/$1/children"
}

has_workers() {
    [[ $(workers_of "$1" | wc -w) == 4 && " $(workers_of "$1") " != *" ${2:-none} "* ]]
}

# bats test_tags=once
@test "examples: each one that is extracted has a test here" {
    for example in *; do
        grep -hv '^ *#' "$BATS_TEST_DIRNAME"/examples*.bats | grep -qwF "$example" ||
            grep -qwF "$example" readme.sh || { echo "no test runs $example" && false; }
    done
}

# bats test_tags=once
@test "examples: the server follows its table, outlives a worker, and refuses a half-written table" {
    use_installed
    build_program server.c
    start ./server
    local server=$! worker
    await has_workers "$server"
    [[ $(ask www) == unknown ]]
    sh replace.sh
    [[ $(ask www) == "www 192.0.2.80" && $(ask mail) == "mail 192.0.2.25" && $(ask ww) == unknown ]]

    read -r worker _ <<<"$(workers_of "$server")"
    kill -KILL "$worker"
    await has_workers "$server" "$worker"

    hold shmrw-writer routes
    start ask www >reply
    local client=$!
    await queue_is routes 2
    let_go
    wait "$client"
    [[ $(<reply) == "www 192.0.2.80" ]]

    kill_a_writer routes
    [[ $(ask www) == unavailable ]]
    echo "www 192.0.2.81" | shmrw-writer --wait 20 "${LOCK}routes" -
    [[ $(ask www) == "www 192.0.2.81" && $(ask mail) == unknown ]]

    kill "$server"
    await shmrw remove "${LOCK}routes"
}

# bats test_tags=once:sysv
@test "examples: transfer undoes the half of a transfer that a dead writer left" {
    use_installed
    build_program transfer.c -O2
    [[ $(./transfer 30) == "-30 30" ]]
    run -137 ./transfer 500 crash
    [[ $(./transfer 1) == $'repairing\n-31 31' ]]
    [[ $(./transfer 1) == "-32 32" ]]
}

# bats test_tags=once:sysv
@test "examples: the backup waits for a writer, and keeps the last archive after a writer's death" {
    use_installed
    mkdir "my site"
    echo half >"my site/page"
    hold shmrw-writer site
    start sh backup.sh "my site" site.tgz
    local backup=$!
    await queue_is site 2
    echo whole >"my site/page"
    let_go
    wait "$backup"
    [[ $(tar -xzOf site.tgz ./page) == whole ]]

    echo half >"my site/page"
    kill_a_writer site
    run -65 sh backup.sh "my site" site.tgz
    [[ $(tar -xzOf site.tgz ./page) == whole && ! -e site.tgz.part ]]
}

# bats test_tags=once
@test "examples: Python's pool of workers adds up one table" {
    need_python
    for number in {1..40}; do
        printf aab >"file-$number"
    done
    [[ $(python histogram.py file-*) == $'\'a\' 80\n\'b\' 40' ]]
}

# bats test_tags=once
@test "examples: of four Python programs that find the mark, one repairs" {
    need_python
    python -c 'import struct, sys; sys.stdout.buffer.write(struct.pack("4q", 3, 1, 2, 4))' |
        shmrw-writer "${LOCK}numbers" -
    kill_a_writer numbers
    # Each gets its error only once this repair has failed, so all four see the mark.
    mkfifo release
    start shmrw-writer --repair "${LOCK}numbers" sh -c 'read -r line <release; exit 1'
    await queue_is numbers 1
    local number programs=()
    for number in 1 2 3 4; do
        start python total.py >"printed-$number"
        programs+=("$!")
    done
    await queue_is numbers 5
    echo >release
    wait "${programs[@]}"
    [[ $(sort printed-*) == $'7\n7\n7\n7\nrepairing' ]]
}

# bats test_tags=once
@test "examples: Python's cache builds each key once, and keeps nothing else" {
    need_python
    python cache.py a a a a a a a a b/c b/c b/c b/c a >printed
    [[ $(grep building printed | sort) == $'building a\nbuilding b/c' ]]
    [[ $(tail -n 1 printed) == "A A A A A A A A B/C B/C B/C B/C A" ]]
    [[ $(cd cache && echo *) == "61 622f63" ]]
    [[ $(python cache.py b/c) == B/C ]]
}

# Prints the answers to so many requests at once.
visit() {
    python -c 'import socket, sys
clients = [socket.socket(socket.AF_UNIX) for _ in range(int(sys.argv[1]))]
for client in clients:
    client.connect("visits.sock")
    client.sendall(b"GET / HTTP/1.0\r\n\r\n")
for client in clients:
    print(client.makefile().read().splitlines()[-1])' "$1"
}

all_run_as_nobody() {
    local worker
    has_workers "$@" || return
    for worker in $(workers_of "$1"); do
        grep -qE "^Uid:\s+$(id -u nobody)\s" "/proc/$worker/status" || return
    done
}

# bats test_tags=once
@test "examples: gunicorn's workers count together as another user, and outlive one of them" {
    need_root
    need_python
    python -c 'import gunicorn' || lacking gunicorn
    [[ -s visits.py ]]
    local command server worker
    read -ra command <<<"$(sed -n 's/^\.Dl gunicorn //p' "$ROOT/man/shmrw-python.3")"
    start python -m gunicorn --bind unix:visits.sock "${command[@]}" 2>log
    server=$!
    await all_run_as_nobody "$server"
    [[ $(visit 100 | sort -k 2n) == "$(seq -f 'visit %g' 100)" ]]

    read -r worker _ <<<"$(workers_of "$server")"
    kill -KILL "$worker"
    await all_run_as_nobody "$server" "$worker"
    [[ $(visit 100 | sort -k 2n) == "$(seq -f 'visit %g' 101 200)" ]]
    kill "$server"
    wait "$server"
}

greets_with() {
    [[ $(python -c 'import socket
client = socket.socket(socket.AF_UNIX)
client.connect("greeter.sock")
print(client.recv(99).decode())') == "$1" ]]
}

# bats test_tags=once:sysv
@test "examples: Python's service reloads on change, and outlives a writer" {
    need_python
    start python greeter.py >log
    await grep -q loaded log
    printf hello | shmrw-writer "${LOCK}greeting" -
    await grep -q hello log
    greets_with hello

    kill_a_writer greeting
    await grep -q died log
    greets_with hello
    printf welcome | shmrw-writer "${LOCK}greeting" -
    await grep -q welcome log
    greets_with welcome
}

# bats test_tags=once
@test "README: the Python example prints what it stored" {
    need_python
    [[ $(python readme.py) == "$(shmrw-reader "${LOCK}motto")" && $(shmrw-reader "${LOCK}motto") ]]
}

# Runs the job on this line of the example crontab as cron would, but with the tools under test.
cron_job() {
    exec env -i PATH="$PATH" sh -c "exec $(sed -nE "$1s/^([^ ]+ +){5}//p" crontab)"
}

# bats test_tags=once
@test "examples: the cron jobs never overlap, and are quiet after one has hit its time limit" {
    use_installed
    printf '#!/bin/sh\necho "$0" >>ran\n' | tee sync >backup
    echo '[ -e step.held ] && sh -c "trap \"\" TERM; exec linger step.held"; :' >>sync
    chmod +x sync backup
    touch step.held
    start cron_job 2 2>mail
    await test -s step.held
    kill -ALRM "$!" # to timeout, the time is up
    wait "$!" || (($? == 124))

    run -0 cron_job 2
    [[ ! $output ]]
    start cron_job 3 2>mail
    await queue_is mirror 2
    [[ $(<ran) == ./sync ]]
    rm step.held
    wait "$!"
    run -0 cron_job 2
    [[ ! $output && ! -s mail && $(<ran) == $'./sync\n./backup\n./sync' ]]
}

# bats test_tags=once
@test "examples: a fifth build waits for one of four" {
    use_installed
    printf '%%.held:\n\t@linger $@\n' >Makefile
    local build builds=()
    for build in 1 2 3 4 5; do
        : >"$build.held"
        start sh build.sh --always-make "$build.held"
        builds+=("$!")
        await queue_is builds "$build"
    done
    await test -s 1.held -a -s 2.held -a -s 3.held -a -s 4.held
    [[ $(shmrw status --json "${LOCK}builds") == *'"waiting"'* && ! -s 5.held ]]
    rm 2.held
    await test -s 5.held
    rm ./*.held
    wait "${builds[@]}"
}

# bats test_tags=once
@test "examples: the reloading loop sees each setting, and ends with the lock" {
    use_installed
    echo info | shmrw-writer "${LOCK}log-level" -
    start sh reload.sh >printed
    await grep -q 'now info' printed
    echo debug | shmrw-writer "${LOCK}log-level" -
    await grep -q 'now debug' printed
    shmrw rm -f "${LOCK}log-level"
    wait "$!"
    [[ $(<printed) == $'the log level is now info\nthe log level is now debug' ]]
}

# bats test_tags=once:sysv
@test "examples: the C++ program counts, and repairs after a dead writer" {
    need_command "${CXX:-g++}"
    use_installed_natively
    build_program runs.cpp -std=c++11 -Wpedantic
    [[ $(./runs) == "run 1" ]]
    kill_a_writer runs
    [[ $(./runs) == $'repaired\nrun 2' ]]
    [[ $(./runs) == "run 3" ]]
}

# bats test_tags=once
@test "examples: print-value prints a value of any length" {
    use_installed
    build_program print-value.c
    run -1 ./print-value
    for length in 0 100000; do
        head -c "$length" /dev/urandom >value
        shmrw-writer "${LOCK}config" - <value
        ./print-value >printed
        cmp value printed
    done
}

# bats test_tags=once
@test "examples: queue lists the holder, then the waiter" {
    use_installed
    build_program queue.c
    hold shmrw-reader config
    local reader=$!
    start shmrw-writer "${LOCK}config" true
    local writer=$!
    await queue_is config 2
    [[ $(./queue) == "$reader reader holds"$'\n'"$writer writer waits" ]]
    let_go
    wait "$reader" "$writer"
}

# bats test_tags=once
@test "examples: those of shmrw-reader(1) archive a directory and read a setting" {
    use_installed
    mkdir site
    echo whole >site/page
    echo debug | shmrw-writer "${LOCK}log-level" -
    [[ $(sh -ec '. ./shmrw-reader.sh; echo "$level"') == debug ]]
    [[ $(tar -xzOf site.tar.gz site/page) == whole ]]
}

# bats test_tags=once
@test "examples: those of shmrw-writer(1) run a job, count, move and repair" {
    use_installed
    mkdir queue "done"
    touch queue/job
    printf '#!/bin/sh\necho "$0"\n' | tee nightly-job >rebuild-site
    chmod +x nightly-job rebuild-site
    kill_a_writer site
    sh -e shmrw-writer.sh >printed
    [[ $(<printed) == $'./nightly-job\n./rebuild-site' ]]
    [[ $(shmrw-reader "${LOCK}visits") == 1 && -e done/job ]]
    shmrw-reader "${LOCK}site"
}

# bats test_tags=once
@test "examples: those of shmrw-flock(1) run a job and archive a directory" {
    use_installed
    printf '#!/bin/sh\nshmrw-flock -n job.lock true || echo locked\n' >nightly-job
    chmod +x nightly-job
    mkdir site
    echo whole >site/page
    [[ $(sh -e shmrw-flock.sh) == locked && $(tar -xzOf site.tar.gz site/page) == whole ]]
    # NFSv4 turns each lock into one of fcntl(2), which minds how the descriptor was opened.
    sed 's/shmrw-flock -s/& --fcntl/' shmrw-flock.sh | sh -e
}

# bats test_tags=once:sysv
@test "examples: those of shmrw(1) make a lock for a group and find its holder" {
    need_command jq
    use_installed
    sed -n "1s/--group [a-z]*/--group $(id -g)/p" shmrw.sh | sh -e
    [[ $(stat -c %a "/dev/shm/shmrw.${LOCK}table") == 660 ]]
    hold shmrw-writer table
    local holder=$!
    [[ $(sed -n 2,3p shmrw.sh | sh -e) == "$holder" ]]
    let_go
    wait "$holder"
}

# bats test_tags=once:sysv
@test "examples: those of shmrw-replay(1) give the batches shown" {
    use_installed
    sed -n 's/^\$ //p' shmrw-replay.sh | sh -e >printed
    grep -F ' | ' shmrw-replay.sh >promised
    grep -F ' | ' printed | diff - promised
}

# bats test_tags=once
@test "examples: the event loop serves input while it waits, and then enters or gives up" {
    use_installed
    build_program event-loop.c -pthread
    hold shmrw-reader deploy
    [[ $(echo ping | ./event-loop) == $'ping\ngave up' ]]

    mkfifo input
    exec 4<>input
    start ./event-loop <input >printed
    await queue_is deploy 2
    echo ping >&4
    await grep -q ping printed
    let_go
    wait "$!"
    [[ $(<printed) == $'ping\nlocked' ]]
}

# bats test_tags=once:sysv
@test "README: with nothing installed, the shell and C examples print what their comments say" {
    ln -s "$BUILD" build
    ln -s "$ROOT/include" include
    # The reader's cc is the one that the library was built with.
    echo "cc() { command ${CC:-cc} ${CFLAGS-} ${LDFLAGS-} -Wall -Wextra -Werror \"\$@\"; }" >script
    grep -v '^make ' readme.sh >>script
    PATH=${PATH//"$BUILD:"/} sh -e script >printed
    sed -n 's/.*# prints: //p' readme.sh >promised
    [[ -s promised ]]
    # Lines that were not promised may come between.
    sed "s/$LOCK//g" printed | diff --minimal - promised >differences || true
    run -1 grep '^>' differences
}

# bats test_tags=once:sysv
@test "README: each make command, there and in lib/ and tests/, names a target that exists" {
    grep -ohE '(^|`|sudo )make [-a-z]+' "$ROOT"/{.,lib,tests}/README.md | sed 's/.* //' >targets
    [[ -s targets ]]
    run -0 run_make help
    while read -r target; do
        [[ $output == *"make $target "* ]] || { echo "no target $target" && false; }
    done <targets
}
