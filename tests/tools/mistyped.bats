#!/usr/bin/env bats
# Arguments that are valid, but likely not what was meant.
# shellcheck disable=SC2154 # $said is set by `exits`

load ../support/common
load ../support/tools

# bats test_tags=once
@test "a name that ends in a carriage return gets a warning from every tool, and still works" {
    local name=$LOCK$'\r' warning='warning*carriage return*CRLF'
    refuses 0 "$warning" shmrw create "$name"
    refuses 0 "$warning" writer "$name" - <<<value
    refuses 0 "$warning" writer "$name" true
    refuses 0 "$warning" reader "$name" >out
    same "$(<out)" value
    refuses 0 "$warning" shmrw status "$name" >out
    refuses 0 "$warning" shmrw remove "$name"
}

# bats test_tags=once:sysv
@test "so does a name with other bytes that cannot be seen at either end" {
    refuses 66 'a byte-order mark' reader $'\xef\xbb\xbf'"$LOCK"
    refuses 66 'a space' reader " $LOCK"
    refuses 66 'a newline' reader "$LOCK"$'\n'
    refuses 66 'a tab' reader "$LOCK"$'\t'
    refuses 66 'a no-break space' reader "$LOCK"$'\xc2\xa0'
    exits 0 writer "$LOCK a b" true
    same "$said" ''
}

# bats test_tags=once
@test "an error about another argument with a carriage return names CRLF" {
    refuses 69 'cannot run*script with CRLF' writer "$LOCK" $'true\r'
    refuses 64 'script with CRLF' writer "$LOCK" $'-\r'
    refuses 64 'script with CRLF' shmrw create "$LOCK" --slots $'8\r'
    refuses 64 'script with CRLF' shmrw $'list\r'
}

# bats test_tags=once:sysv
@test "a unit that stands apart from its number, and so becomes a name, gets a warning" {
    need_namespaces
    # These names cannot start with $LOCK, so they get a /dev/shm of their own.
    local private=(unshare --mount sh -c 'mount -t tmpfs own /dev/shm && exec "$@"' -)
    refuses 0 'M: warning*--capacity 64M' "${private[@]}" shmrw create --capacity 64 M name
    refuses 0 'KiB: warning*--capacity 8KiB' "${private[@]}" shmrw-writer --capacity 8 KiB true
    refuses 69 'min: warning*seconds' "${private[@]}" shmrw-reader -w 5 min no-such-command
    exits 0 "${private[@]}" shmrw create --capacity 64K M
    same "$said" ''
    exits 0 "${private[@]}" shmrw create --capacity 64 Main
    same "$said" ''
}
