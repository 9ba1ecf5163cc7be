#!/usr/bin/env bats
# shmrw-reader and shmrw-writer, running a command under the lock.
# shellcheck disable=SC2016,SC2154 # scripts for an inner shell; $said is set by `exits`

load ../support/common
load ../support/tools

@test "a command gets its arguments and streams, and its exit status is the tool's" {
    exits 7 writer "$LOCK" sh -c 'cat; echo "$1|$2" >&2; exit 7' - 'a b' -n <<<in >out
    same "$(<out) $said" 'in a b|-n'
    exits 0 reader "$LOCK" -- true
    same "$(fact backend)" "$KIND"
}

# bats test_tags=once
@test "-c runs a string in \$SHELL, or else in /bin/sh" {
    same "$(SHELL=/bin/echo writer "$LOCK" -c 'a  b')" '-c a  b'
    same "$(SHELL='' reader "$LOCK" --command 'echo $0')" /bin/sh
}

@test "readers share, a writer is alone, and the tools enter in order of arrival" {
    hold reader a
    hold reader b
    enqueue writer c
    enqueue reader d
    local last=$!
    exits 1 reader -n "$LOCK" true
    release a
    release b
    await running c
    in_queue "$last" waiting
    release c
    release d
    ends 0 "$last"
}

# bats test_tags=once:sysv
@test "a busy lock gives 1 or -E's status, silently, and runs nothing" {
    hold writer a
    local options
    for options in -n --n --no --non --nb --nonblock '-w 0' '--wait .01' --timeout=1e-2 \
        '-n -w 99' '-w 99 -n'; do
        # shellcheck disable=SC2086
        exits 1 reader $options "$LOCK" touch ran
        same "$said" ''
    done
    exits 42 writer -nE42 "$LOCK" touch ran
    exits 0 writer -w 0.01 --conflict-exit-code 0 "$LOCK" touch ran
    exits 0 writer -nE0 "$LOCK" - <<<new
    exits 9 reader -nE9 "$LOCK"
    [[ ! -e ran ]]
    release a
    value_is ''
}

# bats test_tags=once
@test "-w waits that long, and enters if the lock comes free" {
    hold writer a
    local before=${EPOCHREALTIME//[.,]/}
    exits 1 writer -w 0.3 "$LOCK" true
    ((${EPOCHREALTIME//[.,]/} - before >= 300000))
    enqueue reader b -w 99999999999999999999
    release a
    release b
    ends 0 "$!"
}

# bats test_tags=once:sysv
@test "--verbose says whom it waits for and how long that took" {
    hold writer a
    local holder=$!
    refuses 1 "pid $holder (shmrw-writer)*busy" reader --verbose -n "$LOCK" true
    refuses 1 'timed out after 0.' reader --verbose -w .01 "$LOCK" true
    enqueue reader b --verbose >out 2>log
    await grep -q "waiting for pid $holder " log
    release a
    release b
    ends 0 "$!"
    contains "$(<log)" 'getting the read lock took [0-9]*.* seconds'
    [[ ! -s out ]]
}

# bats test_tags=once
@test "a command that cannot start gives 69, and leaves the lock free and unmarked" {
    touch plain
    refuses 69 "cannot run 'no-such-command': No such file" writer "$LOCK" no-such-command
    refuses 69 'Permission denied' writer "$LOCK" ./plain
    refuses 69 'put -c before it' reader "$LOCK" 'echo a'
    refuses 69 'cannot run' writer --update "$LOCK" ''
    same "$(fact mark)" none
    is_free
}

# bats test_tags=once
@test "a directory in PATH that is closed to the user does not hide why a command cannot start" {
    need_root
    need_command setpriv
    local open
    open=$(mktemp -d /tmp/shmrw-path.XXXXXX)
    chmod 755 "$open"
    mkdir -m 700 "$open/closed"
    touch "$open/plain"
    local path=$open/closed:$open:$PATH missing plain
    missing=$(PATH=$path as_nobody shmrw-writer "$LOCK" no-such-command 2>&1) || true
    missing+=$(PATH=$path as_nobody shmrw-flock / no-such-command 2>&1) || true
    plain=$(PATH=$path as_nobody shmrw-writer "$LOCK" plain 2>&1) || true
    rm -r "$open"
    contains "$missing" 'shmrw-writer:*No such file*shmrw-flock:*No such file'
    contains "$plain" 'Permission denied'
}

# bats test_tags=once:sysv
@test "a script without #! runs in /bin/sh, by path or through PATH" {
    mkdir bin skipped skipped/script
    echo 'echo "$#|$1"; exit 7' >bin/script
    chmod +x bin/script
    exits 7 writer "$LOCK" bin/script 'a b' '' >out
    PATH=$PWD/skipped:$PWD/bin:$PATH exits 7 reader "$LOCK" script c >>out
    same "$(<out)" $'2|a b\n1|c'
}

# bats test_tags=once
@test "a command that cannot start is reported under qemu-user too, where vfork is fork" {
    not_sanitized 'qemu cannot map the shadow memory'
    need_command "qemu-$HOSTTYPE"
    refuses 69 "cannot run 'no-such-command'" \
        "qemu-$HOSTTYPE" "$BUILD/shmrw-writer" "$LOCK" no-such-command
}

@test "with --no-mark no death leaves a mark, and the warnings about one say so" {
    exits 143 writer --no-mark "$LOCK" sh -c 'kill $$'
    same "$said" ''
    start shmrw-writer --no-mark "$LOCK" linger a.held
    await running a
    kill -KILL "$!"
    release a
    exits 0 writer -w 20 "$LOCK" true
    same "$said" ''

    refuses 143 --no-mark writer "$LOCK" sh -c 'kill $$'
    refuses 0 'warning*--no-mark' writer --no-mark "$LOCK" true
    exits 0 writer --no-mark --repair "$LOCK" true
    same "$(fact mark)" none
}

@test "a write command that a signal kills leaves the mark, until --repair succeeds" {
    exits 137 reader "$LOCK" sh -c 'kill -KILL $$'
    exits 137 writer "$LOCK" sh -c 'exit 137'
    same "$(fact mark)" none
    refuses 143 'killed by signal 15' writer "$LOCK" sh -c 'echo $$ >pid; kill $$'
    contains "$(fact mark)" "pid $(<pid) (sh)"

    local show=(sh -c 'echo "${SHMRW_OWNER_DIED-unset}"')
    refuses 0 "warning: pid $(<pid) *--repair $LOCK" reader "$LOCK" "${show[@]}" >out
    refuses 0 warning writer "$LOCK" "${show[@]}" >>out
    exits 1 writer --repair "$LOCK" false
    exits 0 writer --repair "$LOCK" "${show[@]}" >>out
    SHMRW_OWNER_DIED=1 exits 0 writer "$LOCK" "${show[@]}" >>out
    same "$said$(<out)" $'1\n1\n1\nunset'
}

@test "a tool nested under a hold of the same lock fails at once" {
    local outer inner
    for outer in reader writer; do
        for inner in reader writer; do
            refuses 64 'nested under pid' "$outer" "$LOCK" "shmrw-$inner" -w 9 "$LOCK" true
        done
    done
    refuses 64 nested writer --update "$LOCK" shmrw-reader -w 9 "/$LOCK"
    refuses 64 nested reader "$LOCK" shmrw-writer -w 9 "$LOCK" - <<<new
    refuses 64 nested writer --slots 1 "$LOCK-1" shmrw-writer "$LOCK-1" true
    exits 0 writer "$LOCK" shmrw-writer "$LOCK-1" true
}

# bats test_tags=once:sysv
@test "nesting is seen through an emptied environment" {
    refuses 64 nested writer "$LOCK" env -i /bin/sh -c '"$@"; exit' - \
        "$BUILD/shmrw-writer" -w 9 "$LOCK" true
}

# bats test_tags=once
@test "nesting is seen from an orphan, and through the hold of another lock" {
    cat >orphan <<'END'
until [ -e orphaned ]; do sleep 0.01; done
shmrw-writer "$LOCK-2" shmrw-writer -w 9 "$LOCK" true
echo $?
END
    refuses 0 nested writer "$LOCK" sh -c '{ (sh orphan &); touch orphaned; } | cat' >out
    same "$(<out)" 64
}

@test "a daemon that the command leaves behind holds nothing, and may lock again" {
    writer "$LOCK" sh -c \
        '{ linger daemon.held; shmrw-reader "$LOCK" true; echo $? >again; } >/dev/null 2>&1 &' 3>&-
    await running daemon
    is_free
    hold reader other
    release daemon
    await test -s again
    same "$(<again)" 0
}

@test "if the tool is killed, nobody enters until its command ends, with no descriptor left" {
    start shmrw-writer "${SYSV[@]}" "$LOCK" linger -c a.held
    await running a
    kill -KILL "$!"
    ends 137 "$!"
    await in_queue "$(<a.held)" 'linger +write +holding'
    is_taken
    release a
    refuses 0 'pid * (linger) died holding' writer -w 20 "$LOCK" true
}

@test "if the tool is killed, the lock comes free when its command ends, despite a daemon" {
    start shmrw-reader "${SYSV[@]}" "$LOCK" sh -c 'linger daemon.held & exec linger a.held'
    await running daemon
    await running a
    kill -KILL "$!"
    ends 137 "$!"
    is_taken
    release a
    exits 0 writer -w 20 "$LOCK" true
    kill -0 "$(<daemon.held)"
}

# bats test_tags=once
@test "if the supervisor is killed too, the command's descriptor keeps the lock" {
    start shmrw-writer "$LOCK" bash -c 'exec 3>&- 4>&- 5>&- 6>&- 7>&- 8>&- 9>&- linger a.held'
    await running a
    local tool=$! supervisor
    supervisor=$(grep -l "(keeper) . $tool " /proc/[0-9]*/stat 2>/dev/null | cut -d / -f 3)
    kill -KILL "$supervisor"
    await in_state "$supervisor" Z
    kill -KILL "$tool"
    ends 137 "$tool"
    is_taken
    release a
    exits 0 writer -w 20 "$LOCK" true
}

# bats test_tags=once:sysv
@test "closed standard descriptors stay closed for the command, and harm nothing" {
    mark
    local closed='for fd in 0 1 2; do [ ! -e /proc/$$/fd/$fd ] || exit 1; done'
    sh -c '"$@" <&- >&- 2>&-' - shmrw-writer --verbose "$LOCK" sh -c "$closed"
    sh -c '"$@" <&- >&- 2>&-' - shmrw-writer --update "$LOCK" echo new
    value_is new
}

# bats test_tags=once
@test "a message to a broken pipe does not end a tool that holds the lock" {
    mkfifo pipe
    # shellcheck disable=SC2094
    exec {both}<>pipe {broken}>pipe {both}>&-
    launch sh -c 'exec shmrw-writer --verbose "$LOCK" touch ran 2>&1' >&"$broken"
    ended_with 'exit 0'
    [[ -e ran ]]
}

# bats test_tags=once:sysv
@test "too few descriptors give 71 at any step, and leave the value unmarked" {
    writer "$LOCK" - <<<old
    local limit=3
    until sh -c 'ulimit -n "$0" && exec "$@"' $((++limit)) \
        shmrw-writer --update "$LOCK" echo new 3>&- 2>log; do
        same "$?" 71
        contains "$(<log)" 'ulimit -n'
        value_is old
    done
    ((limit > 6))
}

@test "a waiter whose lock is removed by force gives 66" {
    hold writer a
    enqueue reader b 2>log
    shmrw remove --force "$LOCK"
    ends 66 "$!"
    contains "$(<log)" removed
}

# bats test_tags=once:sysv
@test "bad usage gives 64 and the cause, and creates nothing" {
    local cause words
    while IFS='|' read -r cause words; do
        # shellcheck disable=SC2086
        refuses 64 "$cause" shmrw-${words/NAME/$LOCK} </dev/null
    done <<'END'
name of a lock is missing|writer
'-' to store standard input|writer NAME
'-' to store standard input|writer NAME --
'x' stands after '-'|writer NAME - x
only shmrw-writer takes '-'|reader NAME -
--update needs a command|writer --update NAME -
use shmrw-writer|reader --repair NAME true
--force is only for printing|reader --force NAME true
--follow is only for printing|reader --follow NAME true
--follow is only for printing|writer --follow NAME -
-z is only for|reader -z NAME
--no-mark is for shmrw-writer|reader --no-mark NAME true
for --jobs, use shmrw-reader|writer -j 2 NAME true
--close needs a command|writer -o NAME -
--also-write need a command|reader --also-read other NAME
not a path|reader --also-write a/b NAME true
--also-read needs a value|reader --also-read
--jobs needs a command|reader -j 2 NAME
invalid --jobs '0'|reader -j 0 NAME true
invalid --jobs '4294967296'|reader --jobs 4294967296 NAME true
exactly one string|writer NAME -c a b
-c stands after the name|writer -c true NAME
put options before it|writer NAME -n true
unknown option -x|writer -xn NAME true
option --bogus|reader --bogus NAME true
--sysv takes no value|reader --sysv=1 NAME true
-w needs a value|reader -w
invalid timeout '-1'|reader -w -1 NAME true
invalid timeout '0,5'|reader -w 0,5 NAME true
from 0 to 255|reader -E 256 NAME true
from 1 to 4096|writer --slots 0 NAME true
from 1 to 4096|writer --slots 4097 NAME true
octal|writer --mode 0680 NAME true
use 0644|writer --mode 444 NAME true
unknown --group|writer --group no-such-group NAME true
whole number|writer --capacity 1.5M NAME true
too large|writer --capacity 17179869184G NAME true
not a path*such as 'x'|writer /var/lock/x true
name is empty|writer / true
END
    refuses 64 'at 201 bytes; use at most 200' shmrw-writer "$(printf %0201d 0)" true
    refuses 64 'would wipe the value' shmrw-writer --update "$LOCK" -c ''
    [[ ! -e /dev/shm/shmrw.$LOCK ]]
}

# bats test_tags=once
@test "each option in a tool's --help is in its manual, and -V gives the version" {
    local tool option options version page
    version=$(sed -n 's/.*SHMRW_VERSION "\(.*\)"/\1/p' "$ROOT/include/shmrw.h")
    for tool in shmrw shmrw-reader shmrw-writer; do
        same "$("$tool" -V)" "$tool $version"
        refuses 74 'No space left' "$tool" --help >/dev/full
        options=$("$tool" -h | grep -o -e '--[a-z-]*')
        page=$(sed "/^\..*Fl /s/ , -/ , Fl -/g" "$ROOT/man/$tool.1")
        for option in $options; do
            contains "$page" "Fl ${option#-}"
        done
    done
}
