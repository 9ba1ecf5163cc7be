# shellcheck shell=bash
# For the tests of the tools. Load it after common. A file NAME.held keeps a `linger` going.

teardown() {
    rm -f ./*.held
    common_teardown
}

# The tools, for the kind of segment under test. Not for `start`, which would give a subshell's pid.
reader() {
    shmrw-reader "${SYSV[@]}" "$@"
}

writer() {
    shmrw-writer "${SYSV[@]}" "$@"
}

# exits STATUS COMMAND...: leaves what it wrote to standard error in $said. The subshell
# keeps out bash's own notice of a killed background job, which can come during any later command.
exits() {
    local actual=0
    ("${@:2}") 2>said || actual=$?
    said=$(<said)
    ((actual == $1)) || wrong "exit status $actual, not $1, from ${*:2}: $said"
}

# refuses STATUS PATTERN COMMAND...: it exits with that status, and a message that contains the pattern.
refuses() {
    exits "$1" "${@:3}" && contains "$said" "$2"
}

# contains TEXT PATTERN
contains() {
    [[ $1 == *$2* ]] || wrong "'$2' is not in: $1"
}

# same ACTUAL EXPECTED
same() {
    [[ $1 == "$2" ]] || wrong "'$1' is not '$2'"
}

wrong() {
    echo "$1" >&2
    return 1
}

# ends STATUS PID: waits for a process that was started.
ends() {
    local actual=0
    wait "$2" || actual=$?
    same "$actual" "$1"
}

# enqueue reader|writer LABEL [OPTION...]: starts that tool, with its pid in $!, and waits until it
# is in the queue. Its command stays until `release LABEL`.
enqueue() {
    start "shmrw-$1" "${SYSV[@]}" "${@:3}" "$LOCK" linger "$2.held"
    await in_queue "$!" '(holding|waiting)'
}

# The same, but it waits until the command runs.
hold() {
    start "shmrw-$1" "${SYSV[@]}" "${@:3}" "$LOCK" linger "$2.held"
    await running "$2"
}

running() {
    [[ -s $1.held ]]
}

release() {
    await running "$1"
    rm "$1.held"
}

# in_queue PID PATTERN: the process's row in the status matches.
in_queue() {
    local row=$'\n'"$1 [^"$'\n'"]*$2"
    [[ $(shmrw status "$LOCK" 2>&1) =~ $row ]]
}

# fact LABEL: one line of the status.
fact() {
    shmrw status "$LOCK" | sed -n "s/^$1: *//p"
}

# json FILTER [COMMAND...]: applied to the status, asked for under that command, it gives true.
json() {
    "${@:2}" shmrw status --json "$LOCK" >status.json
    jq -e "$1" status.json >/dev/null || wrong "not so: $1, of $(<status.json)"
}

# The lock's row in the list, with single spaces.
row() {
    shmrw list | tr -s ' ' | grep -a -e "^$LOCK "
}

is_free() {
    exits 0 writer -n "$LOCK" true
}

is_taken() {
    exits 1 writer -n "$LOCK" true
}

value_is() {
    exits 0 shmrw-reader "$LOCK" >value && same "$(<value)" "$1"
}

# Leaves the mark of a dead writer.
mark() {
    # shellcheck disable=SC2016
    exits 137 writer "$LOCK" sh -c 'kill -KILL $$'
}

# in_state PID LETTER: as /proc/PID/stat has it.
in_state() {
    [[ $(<"/proc/$1/stat") == *") $2 "* ]]
}

stop() {
    kill -STOP "$1"
    await in_state "$1" T
}

# Runs a command on a terminal. `press` types on it, and the file `screen` has what it showed.
on_terminal() {
    rm -f keys leader ending
    mkfifo keys
    start sh -c 'exec launch -t "$@" <keys >screen' - "$@"
    exec {keys}>keys
    await test -s leader
}

press() {
    printf %s "$1" >&"$keys"
}

hang_up() {
    exec {keys}>&-
}

shows() {
    [[ $(<screen) == *$1* ]]
}

# How the command under `launch` ended: "exit N" or "signal N".
ended_with() {
    await test -s ending
    same "$(<ending)" "$1"
}

# Runs a tool as an ordinary user, who may be unable to reach the build directory.
as_nobody() {
    setpriv --reuid=65534 --regid=65534 --clear-groups /proc/self/fd/9 "${@:2}" 9<"$BUILD/$1"
}
