#!/usr/bin/env bats
# shmrw-flock admits in order of arrival, and does not deadlock a caller that holds the lock.
# It uses no segment, so each test runs once.

# shellcheck disable=SC2016 # commands for another shell

load ../support/common
load ../support/tools
load flock

# bats test_tags=once
@test "flock: a writer enters once the four shared holders before it have left" {
    for label in a b c d; do
        holder "$label" shmrw-flock -s f
    done
    waiter w shmrw-flock f
    waiter x shmrw-flock -s f
    admits 'a b c d' w x
    no_entries f
}

# bats test_tags=once:sysv
@test "flock: any mix of arrivals enters in order, by whatever path or descriptor" {
    : >f
    ln f hard
    ln -s f soft
    holder a shmrw-flock f
    waiter b shmrw-flock -s hard
    waiter c shmrw-flock -s -w 60 "$PWD/f"
    waiter d shmrw-flock -F soft
    waiter e shmrw-flock -s -o f
    waiter f shmrw-flock f
    exec 8>>soft
    start shmrw-flock 8
    local by_descriptor=$!
    await waits "$by_descriptor"
    waiter h shmrw-flock -s f 8>&-
    admits a 'b c' d e f
    wait "$by_descriptor"
    [[ ! -e h.held ]]
    shmrw-flock -u 8
    admits h
    no_entries f
}

# bats test_tags=once
@test "flock: -n and -w do not jump the queue, and those who give up let in those behind" {
    holder a shmrw-flock -s f
    exits 0 shmrw-flock -sn f true
    waiter w shmrw-flock f
    local writer=$!
    exits 1 shmrw-flock -sn f true
    exits 9 shmrw-flock -s -w 0.06 -E 9 f true
    waiter b shmrw-flock -s f
    kill "$writer"
    ends 143 "$writer"
    await running b
    exits 1 shmrw-flock -w 0.02 f true
    no_entries f
    exits 0 shmrw-flock -sn f true
}

# bats test_tags=once:sysv
@test "flock: killed waiters neither hold up nor reorder the rest, and leave nothing" {
    local victims=()
    holder a shmrw-flock -s f
    waiter v shmrw-flock f
    victims+=("$!")
    waiter b shmrw-flock f
    waiter v shmrw-flock f
    victims+=("$!")
    waiter c shmrw-flock -s f
    waiter d shmrw-flock f
    waiter v shmrw-flock -s f
    victims+=("$!")
    kill -KILL "${victims[@]}"
    wait "${victims[@]}" || true
    admits a b c d
    no_entries f
}

# bats test_tags=once
@test "flock: a signal that ends a waiter removes its entry; after SIGKILL the next user does" {
    holder a shmrw-flock f
    for signal in HUP INT TERM KILL; do
        no_entries f
        waiter v env --default-signal shmrw-flock f
        kill -"$signal" "$!"
        ends $((128 + $(kill -l "$signal"))) "$!"
    done
    [[ -e $(stem_of f)1 ]]
    release a
    await shmrw-flock -n f true
    no_entries f
}

# bats test_tags=once:sysv
@test "flock: a stopped waiter holds up nobody, and gets the lock once it is continued" {
    holder a shmrw-flock -s f
    waiter w shmrw-flock f
    local writer=$!
    waiter b shmrw-flock -s f
    stop "$writer"
    admits 'a b'
    await shmrw-flock -n f true
    kill -CONT "$writer"
    admits w
}

# bats test_tags=once
@test "flock: a descriptor is locked again or converted while a writer waits for it" {
    passes_a_waiting_writer 'exec 8>f; shmrw-flock 8; pause; shmrw-flock 8; shmrw-flock -n 8'
    passes_a_waiting_writer 'exec 8>f; shmrw-flock 8; pause; shmrw-flock -s 8; shmrw-flock -sn 8'
    passes_a_waiting_writer 'exec 8>f; shmrw-flock -s 8; pause; shmrw-flock -x 8'
}

# bats test_tags=once:sysv
@test "flock: a shared lock nests in a shared one while a writer waits" {
    local inner='sh -c "linger pause.held; shmrw-flock -s f shmrw-flock -sn f true"'
    passes_a_waiting_writer "shmrw-flock -s f $inner"
    passes_a_waiting_writer "shmrw-flock -so f env -i PATH=\"\$PATH\" $inner"
    passes_a_waiting_writer "exec 8>f; shmrw-flock -s 8; $inner 8>&-"
    passes_a_waiting_writer 'exec 7>f 8>f; shmrw-flock -s 7; pause; shmrw-flock -s 8'
}

# bats test_tags=once
@test "flock: a shared lock on another file gives no right to jump the queue" {
    holder a shmrw-flock -s f
    waiter w shmrw-flock f
    exits 1 shmrw-flock -s other shmrw-flock -sn f true
    admits a w
}

# bats test_tags=once:sysv
@test "flock: a conversion that has to wait goes to the back of the queue" {
    holder a shmrw-flock -s f
    exec 8<f
    shmrw-flock -s 8
    waiter b shmrw-flock f 8<&-
    start shmrw-flock -x 8
    local conversion=$!
    await waits "$conversion"
    waiter c shmrw-flock -s f 8<&-
    admits a b
    wait "$conversion"
    [[ ! -e c.held ]]
    exec 8<&-
    admits c
}

# bats test_tags=once
@test "flock: a waiter goes on when another process locks the descriptor that they share" {
    holder a shmrw-flock f
    exec 8<f
    start shmrw-flock 8
    await waits "$!"
    waiter w shmrw-flock f 8<&-
    start shmrw-flock -w 20 8
    local second=$!
    await waits "$second"
    release a
    wait "$second"
    exec 8<&-
    admits w
}

# bats test_tags=once
@test "flock: shmrw status lists the living waiters of a file, in order" {
    need_command jq
    holder a shmrw-flock -s f
    contains "$(shmrw status ./f)" 'Nobody waits for this file with shmrw-flock.'
    waiter b shmrw-flock f
    local writer=$!
    waiter c shmrw-flock -s f
    local reader=$!
    waiter v shmrw-flock f
    kill -KILL "$!"
    ends 137 "$!"
    stop "$reader"
    contains "$(shmrw status "$PWD/f")" "PID*$writer *write *waiting*$reader *read *waiting*stopped"
    same "$(shmrw status --json ./f | jq -c '[.file, (.queue[] | [.pid, .mode, .stopped])]')" \
        "[\"./f\",[$writer,\"write\",false],[$reader,\"read\",true]]"
    refuses 64 'not a path' shmrw status ./missing
    : >"$LOCK"
    refuses 66 "no such lock*write './$LOCK'" shmrw status "$LOCK"
    kill -CONT "$reader"
    admits a b c
    no_entries f
}

# bats test_tags=once:sysv
@test "flock: shmrw status lists the holders of a file, each once, however they took it" {
    need_command jq
    : >f
    same "$(shmrw status ./f)" 'Nobody waits for this file with shmrw-flock.'
    holder other shmrw-flock other
    holder a shmrw-flock -s f
    local by_command=$!
    holder b sh -c 'exec 7<f 8<&7; shmrw-flock -s 8; exec "$@"' -
    local by_descriptor=$!
    holder c shmrw-flock --start 10 --length 5 f
    local by_range=$!
    waiter d shmrw-flock -s --start 14 f
    contains "$(shmrw status ./f)" "$by_range *write *holding *fcntl 10-14*$! *read *waiting *fcntl 14-end"
    shmrw status --json ./f | jq -r '.holders[], .queue[] |
        "\(.pid) \(.state) \(.mode) \(.fcntl) \(.start) \(.length) \(.uid) \(.command)"' >rows
    sort <<END | diff - <(sort rows)
$by_command holding read false 0 0 $UID shmrw-flock
$by_descriptor holding read false 0 0 $UID linger
$by_range holding write true 10 5 $UID shmrw-flock
$! waiting read true 14 0 $UID shmrw-flock
END
}

# opens_in_turn MODE AHEAD...: how many entries a waiter opens, from its arrival until it has the
# lock, behind a writer and 150 others whose modes go round AHEAD.
opens_in_turn() {
    local i modes=("${@:2}") pids=()
    holder a shmrw-flock f
    for ((i = 0; i <= 150; i++)); do
        start shmrw-flock "$( ((i)) && echo "${modes[i % ${#modes[@]}]}" || echo -x)" f true
        pids+=("$!")
        ((i)) || await waits "$!"
    done
    await waits "${pids[@]}"
    start strace -o trace -e trace=open,openat,fcntl,flock shmrw-flock "$1" f true
    await grep -qs F_SETLKW trace
    release a
    for i in "${pids[@]}" "$!"; do
        wait "$i"
    done
    # Afterwards the last of a queue sweeps it once, and may then look for each that is leaving.
    opens=$(sed '/^flock(.*= 0$/q' trace | grep -cF "${stem##*/}")
    rm trace
}

# bats test_tags=once
@test "flock: a waiter in a long queue looks at a few of the others, not at all of them" {
    need_strace
    : >f
    local stem opens modes
    stem=$(stem_of f)
    for modes in '-s -s' '-x -x' '-x -x -s'; do
        # shellcheck disable=SC2086 # several words
        opens_in_turn $modes
        ((opens > 0 && opens < 75)) || wrong "$modes: it opened $opens entries"
    done
    no_entries f
}

# bats test_tags=once:sysv
@test "flock: order holds in a long queue in which waiters give up, die and are stopped" {
    local i pids=() expected=()
    holder a shmrw-flock f
    for i in {0..39}; do
        start shmrw-flock "$( ((i % 4 == 2)) && echo -s || echo -x)" f sh -c "echo $i >>log"
        await waits "$!"
        pids+=("$!")
        ((i >= 20 && i < 32)) || expected+=("$i")
    done
    stop "${pids[1]}"
    kill -TERM "${pids[@]:20:6}"
    kill -KILL "${pids[@]:26:6}"
    wait "${pids[@]:20:12}" || true
    release a
    wait "${pids[39]}"
    kill -CONT "${pids[1]}"
    wait "${pids[1]}"
    same "$(xargs <log)" "0 ${expected[*]:2} 1"
    no_entries f
}

# bats test_tags=once
@test "flock: it waits for a busy file that gives EACCES, as on SMB" {
    need_strace
    local smb=(strace -o trace -e inject=flock:error=EACCES:when=1)
    holder a shmrw-flock f
    exits 9 "${smb[@]}" shmrw-flock -n -E 9 f true
    start "${smb[@]}" shmrw-flock f linger b.held
    await grep -q 'flock(3, LOCK_EX$' trace
    admits a b
}

# bats test_tags=once:sysv
@test "flock: --verbose escapes the command's name" {
    ln -s "$BASH" $'a\e[2Jb'
    contains "$(shmrw-flock --verbose f $'./a\e[2Jb' -c :)" 'executing ./a\\x1b\[2Jb'
}

# bats test_tags=once:sysv
@test "flock: it and flock(1) exclude one another" {
    need_command flock
    exits 1 flock f shmrw-flock -sn f true
    exits 1 shmrw-flock -s f flock -n f true
    exits 0 flock -s f shmrw-flock -sn f true
}

# bats test_tags=once
@test "flock: a crowd that counts under the lock loses no count and leaves nothing" {
    local workers=()
    echo 0 >count
    for _ in {1..8}; do
        start sh -ec 'for i in 1 2 3 4 5 6 7 8 9 10; do
            shmrw-flock f sh -c "read n <count; echo \$((n + 1)) >count"
            shmrw-flock -s f test -s count
        done'
        workers+=("$!")
    done
    for worker in "${workers[@]}"; do
        wait "$worker"
    done
    same "$(<count)" 80
    no_entries f
}
