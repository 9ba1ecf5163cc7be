#!/usr/bin/env bats
# Deadlocks in shmrw status and list: each true one is named, and nothing else is.
# shellcheck disable=SC2016 # scripts for an inner shell

load ../support/common
load ../support/tools

setup() {
    common_setup
    need_command jq
    export TOOL="shmrw-writer ${SYSV[*]}"
}

# Everything that a test's tools have started is in the process group of one `launch`.
teardown() {
    local leader
    for leader in ./*/leader; do
        [[ ! -s $leader ]] || kill -KILL -- "-$(<"$leader")" 2>/dev/null || true
    done
    common_teardown
}

# Here a lock goes by the end of its name, after $LOCK.

# queue_of NAME QUEUE: R and W are holders, and r and w waiters.
queue_of() {
    [[ $(shmrw status --json "$LOCK$1" 2>/dev/null |
        jq -j '.queue[] | if .state == "holding" then .mode[:1] | ascii_upcase else .mode[:1] end') == "$2" ]]
}

# joins NAME QUEUE STEP...: starts `take`, and waits until that queue results.
joins() {
    start take "${@:3}"
    await queue_of "$1" "$2"
}

# job NAME SCRIPT: a tool holds the lock, and its shell runs the script once the file `go` exists.
job() {
    mkdir "$1"
    start env -C "$1" launch shmrw-writer "${SYSV[@]}" "$LOCK$1" "${JOB_SHELL:-sh}" -c \
        "until [ -e ../go ]; do sleep 0.01; done; $2"
    await queue_of "$1" W
}

# What list says, as in "a=ab b=ab c=".
cycles() {
    shmrw list --json | jq -j '[.[] | select(.name | startswith(env.LOCK)) |
        "\(.name)=\(.deadlock // [] | join(""))" | split(env.LOCK) | join("")] | join(" ")'
}

cycles_are() {
    [[ $(cycles) == "$1" ]]
}

# Runs the command that the FAQ gives a monitor.
alerts() {
    local faq=$BATS_TEST_DIRNAME/../../man/shmrw-faq.7
    sh -c "$(sed -n "/^shmrw list --json/,/^\.Ed/{s/\\\\(aq/'/g; /^\.Ed/!p}" "$faq")" | sed -n "s/^$LOCK//p" | xargs
}

status_says() {
    [[ $(shmrw status "$LOCK$1") == *$2* ]]
}

listed() {
    shmrw list | grep "^$LOCK" || true
}

# Two processes hold a and b, and then each asks for the other's with this step.
cross() {
    joins a W "${@:2}" write:a await:go "$1:b"
    joins b W write:b await:go "$1:a"
    touch go
}

@test "two processes that take two locks in opposite order are a deadlock, until one dies" {
    cross write
    local second=$!
    await queue_of a Ww
    await queue_of b Ww
    same "$(cycles)" 'a=ab b=ab'
    same "$(shmrw status --json "${LOCK}b" | jq -c .deadlock)" "[\"${LOCK}a\",\"${LOCK}b\"]"
    contains "$(shmrw status "${LOCK}a" | tr -s ' ')" "
deadlock: ${LOCK}a, ${LOCK}b
*
These wait for one another:
LOCK PID COMMAND MODE STATE JOB
${LOCK}a * take write holding
${LOCK}a $second take write waiting
${LOCK}b $second take write holding
${LOCK}b * take write waiting"
    same "$(listed | grep -c "  deadlock: ${LOCK}a, ${LOCK}b;")" 2

    # One who only waits behind the cycle is not part of it.
    joins a Www write:c write:a
    joins c Ww write:c
    same "$(cycles)" 'a=ab b=ab c='
    same "$(alerts)" 'a b'

    # The others are stopped, so that nobody clears the dead one away.
    for pid in "${STARTED[@]}"; do stop "$pid"; done
    kill -KILL "$second"
    ends 137 "$second"
    same "$(cycles)" 'a= b= c='
}

# bats test_tags=once
@test "a chain of waiters is no deadlock, nor is a cycle through a semaphore" {
    joins c W write:c
    joins c Ww write:b write:c
    joins b Ww write:a write:b
    joins a Ww write:a
    joins s w write:d semaphore:s
    joins d Ww open:a write:d
    same "$(cycles)" 'a= b= c= d= s='
    [[ $(listed) != *deadlock* ]]
}

# bats test_tags=once:sysv
@test "a cycle may pass through the order of a queue, an upgrade, or one process's two handles" {
    joins a R read:a await:go write:b
    joins b W write:b await:go read:a
    joins a Rw write:a
    joins c R read:c await:go write:d
    joins c RR write:d read:c await:go upgrade
    joins e Ww write:e write:e
    touch go
    await cycles_are 'a=ab b=ab c=cd d=cd e=e'
}

# bats test_tags=once
@test "a limited reader is in a deadlock only if too few of those ahead can leave" {
    joins a R limit2:a await:go write:b
    joins a RR limit2:a await:later write:b
    joins a RRr write:b limit2:a
    touch go
    await queue_of b Ww
    same "$(cycles)" 'a= b='
    [[ $(listed) != *deadlock* ]]
    touch later
    await cycles_are 'a=ab b=ab'
}

# bats test_tags=once:sysv
@test "a cycle through a process with two threads is only a possibility" {
    cross write thread
    joins c Ww thread write:c write:c
    await queue_of a Ww
    await queue_of b Ww
    same "$(cycles)" 'a= b= c='
    status_says a "possible deadlock: ${LOCK}a, ${LOCK}b"
    same "$(listed | grep -c deadlock) $(listed | grep -c 'possible deadlock')" '2 2'
}

# bats test_tags=once
@test "a cycle with a timeout in it is a deadlock that says so" {
    cross timed
    await cycles_are 'a=ab b=ab'
    status_says a "until a waiter's timeout"
}

# bats test_tags=once:sysv
@test "tries are never a deadlock" {
    cross tries
    for _ in {1..60}; do shmrw list; done >lists
    exits 1 grep "^$LOCK.*deadlock" lists
}

# bats test_tags=once
@test "waits that did not all exist at one time are never a deadlock" {
    need_command strace
    not_sanitized "strace cannot follow the leak checker"
    joins a W write:a await:go unlock await:later write:z
    joins a Ww write:a unlock write:z touch:later
    shmrw create "${LOCK}m" "${LOCK}z"

    # The list stops between a and z, while the two change roles.
    start strace -o calls -P "/dev/shm/shmrw.${LOCK}m" -e inject=/^open:signal=STOP:when=1 \
        sh -c 'echo $$ >lister; exec shmrw list' >rows
    local tracer=$!
    await grep -qs 'stopped by SIGSTOP' calls
    touch go
    await queue_of z Ww
    kill -CONT "$(<lister)"
    ends 0 "$tracer"
    same "$(grep -c "^${LOCK}[az] .* 1  *1 " rows)" 2
    exits 1 grep "^$LOCK.*deadlock" rows
}

@test "a cycle is followed through nested tools, shells, substitutions and pipelines" {
    job a '(linger ../daemon.held &); exec $TOOL ${LOCK}b true'
    job b '$TOOL ${LOCK}other $TOOL ${LOCK}c true; :'
    job c 'value=$($TOOL ${LOCK}d true); :'
    JOB_SHELL=bash job d '$TOOL ${LOCK}e true | cat | cat'
    job e '$TOOL ${LOCK}a echo last & wait'
    touch go
    await cycles_are 'a=abcde b=abcde c=abcde d=abcde e=abcde other='
    status_says c "${LOCK}a  *  shmrw-writer  write  waiting  echo last"
}

# bats test_tags=once:sysv
@test "a cycle is followed through a command whose tool was killed" {
    job a '$TOOL ${LOCK}b true; :'
    job b '$TOOL ${LOCK}a true; :'
    kill -KILL "$(<a/leader)"
    touch go
    await status_says a 'sh  *write  holding'
    await cycles_are 'a=ab b=ab'
}

# bats test_tags=once
@test "a background job that its command does not wait for is no deadlock" {
    job a '$TOOL ${LOCK}b true & linger ../a.held; :'
    job b '$TOOL ${LOCK}a true'
    job c '$TOOL ${LOCK}d true & exec linger ../c.held'
    job d '$TOOL ${LOCK}c true'
    touch go
    for name in a b c d; do await queue_of "$name" Ww; done
    await running a
    await running c
    same "$(cycles)" 'a= b= c= d='
    [[ $(listed) != *'  deadlock'* ]]
}

# bats test_tags=once
@test "processes that have one pid in two namespaces are told apart" {
    need_namespaces
    local contained=(unshare --pid --kill-child take)
    start "${contained[@]}" write:a
    await queue_of a W
    start "${contained[@]}" write:b write:a
    await queue_of a Ww
    start "${contained[@]}" write:b
    await queue_of b Ww
    start "${contained[@]}" write:c await:go write:d
    await queue_of c W
    start "${contained[@]}" write:d write:c
    await queue_of c Ww
    touch go
    await cycles_are 'a= b= c=cd d=cd'

    # From a container of its own, status cannot count their threads.
    unshare --pid --fork --mount-proc shmrw list | grep "^$LOCK" >rows
    same "$(grep -c deadlock rows) $(grep -c "possible deadlock: ${LOCK}c, ${LOCK}d" rows)" '2 2'
}
