#!/usr/bin/env bats
# Bash completion.
# shellcheck disable=SC2016 # scripts for an inner shell

load ../support/common
load ../support/tools

# offers LINE REPLIES: with the cursor at the end of a line that has no quotes.
offers() {
    local COMP_LINE=$1 COMP_POINT=${#1} COMPREPLY
    _shmrw "${1%% *}" "${1##*[ =]}"
    same "${COMPREPLY[*]}" "$2"
}

# An interactive shell, in which the tools only record their last argument, once for each `enter`.
start_shell() {
    cat >rc <<END
$1
source "$ROOT/tools/completion.bash"
shmrw() { printf '%s\0' "\${@: -1}" >>entered; }
shmrw-writer() { shmrw "\$@"; }
shmrw-flock() { shmrw "\$@"; }
PS1='ready> ' HISTFILE=/dev/null
END
    on_terminal env LC_ALL=C.UTF-8 INPUTRC=/dev/null TERM=dumb bash --rcfile rc -i
    await shows 'ready> '
}

entered() {
    press $'exit\n'
    ended_with 'exit 0'
    same "$(cat -v entered)" "$(printf '%s\0' "$@" | cat -v)"
}

# bats test_tags=once
@test "completion offers actions, options, values, names and commands, each in its place" {
    shmrw create "${LOCK}one" "${LOCK}two"
    export -f offers same wrong
    bash -eu <<'END'
source "$ROOT/tools/completion.bash"
offers 'shmrw ' 'create list ls status remove rm prune'
offers 'shmrw status --' '--json --watch --pid --help'
offers "shmrw remove --force x $LOCK" "${LOCK}one ${LOCK}two"
offers "shmrw status /${LOCK}o" "/${LOCK}one"
offers "shmrw create $LOCK" ''
offers 'shmrw create x --group=roo' root
offers 'shmrw create --st' --stripes
offers "shmrw status --pid $LOCK" ''
offers 'shmrw ls -' '--json --help'
offers "shmrw list ${LOCK}o" "${LOCK}one"
offers "shmrw rm -f ${LOCK}o" "${LOCK}one"
offers 'shmrw prune --' '--dry-run --help'
offers "shmrw prune --dry-run ${LOCK}t" "${LOCK}two"
offers 'shmrw-reader --f' '--force --follow'
offers 'shmrw-reader --j' --jobs
offers "shmrw-reader -j $LOCK" ''
offers "shmrw-reader -nj 4 ${LOCK}o" "${LOCK}one"
offers "shmrw-reader --follow -z ${LOCK}o" "${LOCK}one"
offers 'shmrw-reader --a' '--also-read --also-write'
offers "shmrw-writer --also-read ${LOCK}t" "${LOCK}two"
offers "shmrw-writer --also-write=${LOCK}t" "${LOCK}two"
offers 'shmrw-writer -o --also-write other name kill-stor' kill-stores
offers 'shmrw-flock --fcntl --start 5 --le' --length
offers 'shmrw-flock --start 5 --length 2 file kill-stor' kill-stores
offers 'shmrw-writer --no-' --no-mark
offers 'shmrw-writer --f' ''
offers 'shmrw-writer -n --u' --update
offers "shmrw-writer -w $LOCK" ''
offers "shmrw-writer -nw 5 --mode 0660 ${LOCK}t" "${LOCK}two"
offers 'shmrw-writer name -' '-c --command -- -'
offers 'shmrw-writer name kill-stor' kill-stores
offers 'shmrw-reader name -- kill-stor' kill-stores
offers 'shmrw-flock -s --n' '--nonblock --no-fork'
offers 'shmrw-flock -sw 5 file -' '-c --command'
offers 'shmrw-flock file kill-stor' kill-stores
offers 'shmrw-replay --b' --batches
offers 'shmrw-replay --algorithm ' 'shmrw turnstile counters readers-first writers-first'
offers 'shmrw-replay --batches --flood=w' writers
END
}

# bats test_tags=once:sysv
@test "a name of any bytes is completed so that the tool gets it back, and nothing in it is run" {
    local names=('a b*' 'b$(touch ran)`touch ran`!x' $'c\e[2J\n\xff' 'd:e=f@g' "e'\"\\" 'fé日本'
        $'g\001x' $'g\002y')
    names=("${names[@]/#/$LOCK}")
    shmrw create "${names[@]}"
    start_shell ''
    local start quote expected=()
    for quote in '' \' \"; do
        for start in a b c d:e= e f; do
            press "shmrw status $quote$LOCK$start"$'\t\n'
        done
        expected+=("${names[@]:0:6}")
    done
    press "shmrw-writer ${LOCK}a\\ "$'\t\n'
    press "shmrw-writer ${LOCK}g"$'\t2\t\n'
    entered "${expected[@]}" "${names[0]}" "${names[7]}"
    [[ ! -e ran ]]
}

# bats test_tags=once:sysv
@test "the file of shmrw-flock and of shmrw status is completed" {
    : >job.lock
    start_shell ''
    press $'shmrw-flock -s job.l\t\n'
    press $'shmrw status ./job.l\t\n'
    entered job.lock ./job.lock
}

# bats test_tags=once
@test "with the bash-completion package, the command's own arguments are completed" {
    local package=/usr/share/bash-completion/bash_completion
    [[ -f $package ]] || lacking bash-completion
    start_shell "source $package; complete -W marmalade spread"
    press $'shmrw-writer --mode=0660 a:b spread mar\t\n'
    entered marmalade
}
