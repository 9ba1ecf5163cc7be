# shellcheck shell=bash
# Bash completion for shmrw and the shmrw-* tools. It works without the bash-completion package,
# and with it also completes the arguments of a command under a lock.
#
# A lock's name may hold any bytes, and COMP_WORDS is cut at "=", ":" and "@". So the line is split
# here instead. Each reply is what has been typed, plus the rest of the match in the same quoting.

# Splits the line before the cursor into `words`, without their quoting, and `starts`, where each
# begins. Leaves in `quote` what is open at the end: nothing, ', " or $'.
_shmrw_split() {
    local line=${COMP_LINE:0:COMP_POINT} word='' start=0 i char
    local escape='^\\(x[[:xdigit:]]{1,2}|[0-7]{1,3}|.)'
    for ((i = 0; i < ${#line}; i++)); do
        char=${line:i:1}
        case $quote$char in
        [[:space:]])
            ((start == i)) || words+=("$word") starts+=("$start")
            word='' start=$((i + 1))
            ;;
        \' | \") quote=$char ;;
        \'\' | \"\" | \$\'\') quote='' ;;
        \\) word+=${line:(++i):1} ;;
        \"\\)
            [[ ${line:i+1:1} == [\\\"\$\`] ]] && char=${line:(++i):1}
            word+=$char
            ;;
        \$\'\\)
            [[ ${line:i} =~ $escape ]] || continue
            word+=${BASH_REMATCH[0]@E}
            i=$((i + ${#BASH_REMATCH[1]}))
            ;;
        \$) if [[ ${line:i+1:1} == \' ]]; then quote=\$\' i=$((i + 1)); else word+=$char; fi ;;
        *) word+=$char ;;
        esac
    done
    words+=("$word") starts+=("$start")
}

# Sets `quoted` to $1, written to follow the open quote $2 and to close it.
_shmrw_quote() {
    local i char piece closing=${2:+${2: -1}}
    quoted=''
    for ((i = 0; i < ${#1}; i++)); do
        char=${1:i:1}
        printf -v piece %q "$char"
        if [[ -z $2 ]]; then
            quoted+=$piece
        elif [[ $piece == \$\'* || $char == [\\\'\"\$\`!] ]]; then
            quoted+=$closing$piece$2
        else
            quoted+=$char
        fi
    done
    quoted+=$closing
}

# Offers those of its arguments that start with `current`, the word at the cursor. `replaced` is the
# end of that word which readline will replace.
_shmrw_offer() {
    local candidate quoted typed=${COMP_LINE:starts[-1]:COMP_POINT-starts[-1]}
    for candidate; do
        # The part that several matches share may have ended within the quoting of one character.
        [[ $typed == *[\\\$]* ]] && _shmrw_quote "$candidate" '' || quoted=''
        if [[ $quoted && $quoted == "$typed"* ]]; then
            # Readline would close the quote again, unless the reply ends in one.
            [[ -z $quote || $quoted == *\' ]] || quoted+="''"
            COMPREPLY+=("$replaced${quoted:${#typed}}")
        elif [[ $candidate == "$current"* ]]; then
            _shmrw_quote "${candidate:${#current}}" "$quote"
            COMPREPLY+=("$replaced$quoted")
        fi
    done
}

_shmrw_names() {
    local files file name
    mapfile -d '' files < <(set +f && shopt -u failglob && printf '%s\0' /dev/shm/shmrw.?*)
    for file in "${files[@]}"; do
        [[ -f $file ]] || continue
        name=${file#/dev/shm/shmrw.}
        if [[ $current == /* || ($name == -* && -z $dashes) ]]; then
            _shmrw_offer "/$name"
        else
            _shmrw_offer "$name"
        fi
    done
}

_shmrw_values() {
    local values=()
    case $1 in
    --algorithm) values=(shmrw turnstile counters readers-first writers-first) ;;
    --flood) values=(readers writers) ;;
    --also-read | --also-write) _shmrw_names ;;
    --mode) values=(0600 0660 0666) ;;
    --group) mapfile -t values < <(compgen -g) ;;
    --pid) mapfile -t values < <(cd /proc && compgen -G '[1-9]*') ;;
    --svg) compopt -o default 2>/dev/null ;;
    esac
    _shmrw_offer "${values[@]}"
}

# Reads the options from word $1 on, and stops at an operand unless $2 is set. Leaves `at` there,
# and `dashes` set after a "--". If the cursor is in an option's value, completes it and fails.
_shmrw_skip_options() {
    local last=$((${#words[@]} - 1))
    local valued='^(-[nsxeuoF]*[wEj]|--(also-read|also-write|jobs|wait|timeout|conflict-exit-code|slots|stripes|pid|mode|group|capacity|start|length|algorithm|flood|svg))$'
    for ((at = $1; at < last; at++)); do
        if [[ ${words[at]} == -- ]]; then
            dashes=1 at=$((at + 1))
            return 0
        elif [[ ${words[at]} =~ $valued ]] && ((++at == last)); then
            _shmrw_values "${words[at - 1]}"
            return 1
        elif [[ ${words[at]} != -* && ! ${words[at - 1]} =~ $valued && -z ${2-} ]]; then
            return 0
        fi
    done
    [[ $current == --*=* ]] || return 0
    current=${current#*=}
    _shmrw_values "${words[last]%%=*}"
    return 1
}

# Completes the command that starts at word $1.
_shmrw_command() {
    local before=${COMP_LINE:0:starts[$1]} offset=0
    if declare -F _command_offset >/dev/null; then
        while [[ $before == *[![:space:]]* ]] && ((offset < COMP_CWORD)); do
            before=${before#*"${COMP_WORDS[offset++]}"}
        done
        _command_offset "$offset"
    elif (($1 == ${#words[@]} - 1)) && [[ $current != */* ]]; then
        mapfile -t COMPREPLY < <(compgen -c -- "$current")
    else
        compopt -o default 2>/dev/null
    fi
}

# For shmrw-reader and shmrw-writer. The arguments are the options that only this one has.
_shmrw_locker() {
    local last=$((${#words[@]} - 1))
    _shmrw_skip_options 1 || return 0
    if ((at == last)) && [[ $current == -* && -z $dashes ]]; then
        _shmrw_offer "$@" --nonblock --wait --timeout --conflict-exit-code --verbose \
            --also-read --also-write --close --repair --no-mark "${creation[@]}" --help --version
    elif ((at == last)); then
        _shmrw_names
    elif ((at + 1 == last)) && [[ $current == -* ]]; then
        _shmrw_offer -c --command --
        [[ $1 == --force ]] || _shmrw_offer -
    elif ((at + 1 < last)) && [[ ${words[at + 1]} == -- ]]; then
        _shmrw_command $((at + 2))
    elif [[ ${words[at + 1]} != -* ]]; then
        _shmrw_command $((at + 1))
    fi
}

_shmrw_flock() {
    local last=$((${#words[@]} - 1))
    _shmrw_skip_options 1 || return 0
    if ((at == last)) && [[ $current == -* && -z $dashes ]]; then
        _shmrw_offer --shared --exclusive --unlock --nonblock --wait --timeout \
            --conflict-exit-code --close --no-fork --fcntl --start --length --verbose --help --version
    elif ((at == last)); then
        compopt -o default 2>/dev/null
    elif ((at + 1 == last)) && [[ $current == -* ]]; then
        _shmrw_offer -c --command
    elif [[ ${words[at + 1]} != -* ]]; then
        _shmrw_command $((at + 1))
    fi
}

_shmrw_admin() {
    local options=()
    if ((${#words[@]} == 2)); then
        [[ $current == -* ]] && options=(--help --version) || options=(create list ls status remove rm prune)
        _shmrw_offer "${options[@]}"
        return
    fi
    _shmrw_skip_options 2 anywhere || return 0
    case ${words[1]} in
    create) options=("${creation[@]}" --stripes) ;;
    list | ls) options=(--json) ;;
    status) options=(--json --watch --pid) ;;
    remove | rm) options=(--force) ;;
    prune) options=(--dry-run) ;;
    esac
    if [[ $current == -* && -z $dashes ]]; then
        _shmrw_offer "${options[@]}" --help
    elif [[ ${words[1]} == status && $current == ?*/* ]]; then
        compopt -o default 2>/dev/null
    elif [[ ${words[1]} =~ ^(list|ls|status|remove|rm|prune)$ ]]; then
        _shmrw_names
    fi
}

_shmrw_replay() {
    _shmrw_skip_options 1 anywhere || return 0
    _shmrw_offer --algorithm --batches --svg --flood --sysv --help --version
}

_shmrw() {
    local words=() starts=() quote='' dashes='' at replaced=$2
    local creation=(--sysv --slots --mode --group --capacity)
    _shmrw_split
    local current=${words[-1]}
    COMPREPLY=()
    case ${1##*/} in
    shmrw-reader) _shmrw_locker --force --follow --jobs -z ;;
    shmrw-writer) _shmrw_locker --update ;;
    shmrw-flock) _shmrw_flock ;;
    shmrw-replay) _shmrw_replay ;;
    *) _shmrw_admin ;;
    esac
    return 0
}

complete -F _shmrw shmrw shmrw-reader shmrw-writer shmrw-flock shmrw-replay
