#!/usr/bin/env bats
# shmrw-replay: the batches of each algorithm, the pictures, the flood, and what it refuses.

load ../support/common

FAIR=(shmrw turnstile counters)

# The POSIX and the System V pass play different orders.
FIRST_SEED=1
[[ ${KIND-} != sysv ]] || FIRST_SEED=101

# expect_batches ALGORITHM ORDER BATCHES
expect_batches() {
    local observed
    observed=$(shmrw-replay "${SYSV[@]}" --algorithm "$1" --batches "$2")
    if [[ $observed != "$3" ]]; then
        printf '%s on %s\n  observed %s\n  expected %s\n' "$1" "$2" "$observed" "$3"
        return 1
    fi
}

# random_order SEED LENGTH: from a fifth to three fifths are writers. The result is the same with any awk.
random_order() {
    awk -v seed="$1" -v letters="$2" 'BEGIN {
        for (state = seed * 7919; letters-- > 0;) {
            state = state * 16807 % 2147483647
            printf "%s", state % 5 <= seed % 3 ? "W" : "R"
        }
    }'
}

# The batches of a plain FIFO queue: the head enters, and a reader takes the readers behind it along.
fifo_model() {
    awk -v queue="$1" 'BEGIN {
        for (head = 1; head <= length(queue);) {
            side = substr(queue, head, 1)
            printf "%s%s%d", (head > 1 ? " | " : ""), side, head
            for (head++; side == "R" && substr(queue, head, 1) == "R"; head++)
                printf " R%d", head
        }
    }'
}

# expect_fifo ORDER ALGORITHM...
expect_fifo() {
    local algorithm batches
    batches=$(fifo_model "$1")
    for algorithm in "${@:2}"; do
        expect_batches "$algorithm" "$1" "$batches"
    done
}

expect_unfair_rows() {
    expect_batches readers-first RWRR 'R1 R3 R4 | W2'
    expect_batches writers-first WRWW 'W1 | W3 | W4 | R2'
}

# expect_refusal TEXT ARGUMENT...
expect_refusal() {
    run -64 shmrw-replay "${@:2}"
    [[ ${lines[0]} == "shmrw-replay: "*"$1"* ]]
}

# xpath EXPRESSION: its value in picture.svg
xpath() {
    xmllint --xpath "$1" picture.svg
}

@test "the fair algorithms give the textbook's batches" {
    local algorithm
    for algorithm in "${FAIR[@]}"; do
        expect_batches "$algorithm" WRRWRRWRWRWR \
            'W1 | R2 R3 | W4 | R5 R6 | W7 | R8 | W9 | R10 | W11 | R12'
        expect_batches "$algorithm" WRRWRRWR 'W1 | R2 R3 | W4 | R5 R6 | W7 | R8'
        expect_batches "$algorithm" RRRRRWRW 'R1 R2 R3 R4 R5 | W6 | R7 | W8'
    done
}

@test "readers-first and writers-first let their side overtake" {
    expect_unfair_rows
    expect_batches readers-first WRWRWR 'W1 | R2 R4 R6 | W3 | W5'
    expect_batches writers-first RRWRRWR 'R1 R2 | W3 | W6 | R4 R5 R7'
}

@test "on seeded random orders the fair algorithms agree with a FIFO queue" {
    local seed
    for ((seed = FIRST_SEED; seed < FIRST_SEED + 4; seed++)); do
        expect_fifo "$(random_order "$seed" $((6 + seed % 10 * 2)))" "${FAIR[@]}"
    done
}

@test "the batches are the same with every processor busy" {
    local spinners
    for ((spinners = $(nproc); spinners > 0; spinners--)); do
        start sh -c 'while :; do :; done'
    done
    expect_fifo "$(random_order $((FIRST_SEED + 6)) 14)" "${FAIR[@]}"
    expect_unfair_rows
}

# A waiter that has been woken still looks blocked for a while, and must not count as blocked.
# bats test_tags=once:sysv
@test "the batches are the same when every wake-up comes late" {
    local algorithm
    for algorithm in shmrw turnstile; do
        run -0 late-waking-replay --algorithm "$algorithm" --batches WRRW
        [[ $output == 'W1 | R2 R3 | W4' ]]
    done
}

# bats test_tags=once
@test "200 processes pass through the lock in order, and their timeline fits 80 columns" {
    local order
    order=$(random_order 12 200)
    LC_ALL=C shmrw-replay "$order" >timeline
    [[ $(grep -c -E '^[RW][0-9]+ +[0-9]+ +\.*[=#]+$' timeline) == 200 ]]
    [[ $(wc -L <timeline) -le 80 ]]
    grep -q '^Batches share columns' timeline
    [[ $(sed -n '/^Batches share/,$p' timeline | sed '1,2d;$d' | paste -s -d ' ') == "$(fifo_model "$order")" ]]
}

# bats test_tags=once:sysv
@test "200 processes pass through the semaphores in order" {
    expect_fifo "$(printf 'R%.0s' {1..100})$(random_order 13 100)" turnstile
}

# bats test_tags=once
@test "ORDER takes either case, with spaces or commas, and shmrw is the default" {
    run -0 shmrw-replay --batches 'w, R r' ,W r
    [[ $output == 'W1 | R2 R3 | W4 | R5' ]]
    run -0 shmrw-replay r
    [[ ${lines[0]} == 'shmrw: 1 process in 1 batch '* ]]
}

# bats test_tags=once
@test "bad orders and options are refused with their cause" {
    expect_refusal "'x' has no meaning in ORDER" WRxR
    expect_refusal "'é' has no meaning in ORDER" WRéR
    expect_refusal "'\\x1b' has no meaning in ORDER" $'W\e'
    expect_refusal 'more than 200 processes' "$(random_order 1 200)" R
    expect_refusal 'ORDER is missing'
    expect_refusal 'ORDER is missing' ' , '
    expect_refusal "no algorithm 'fair'; choose shmrw," --algorithm fair WR
    expect_refusal "readers or writers, not 'both'" --flood both
    expect_refusal '--flood takes no ORDER' --flood readers WR
    expect_refusal '--flood takes no ORDER' --flood readers --svg picture.svg
    expect_refusal '--svg' WR --svg
    expect_refusal '--fast' --fast WR
    run -0 shmrw-replay --help
    [[ $output == 'Usage: shmrw-replay '* ]]
    run -0 shmrw-replay -V
    [[ $output == shmrw-replay*[0-9].[0-9]* ]]
}

# bats test_tags=once
@test "the timeline tells waiting, reading and writing apart, and says who was overtaken" {
    LC_ALL=C shmrw-replay --algorithm writers-first WRRW >timeline
    diff - timeline <<'END'
writers-first: 4 processes in 3 batches    . waiting  = reading  # writing

    batch  time ->
W1      1  ##############
R2      3    ..................======
R3      3      ................======
W4      2        ........######

W1 | W4 | R2 R3
R2 was overtaken by W4. In all, 2 were overtaken.
END
    LC_ALL=C.UTF-8 run -0 shmrw-replay WR
    [[ ${lines[3]} == 'R2      2    ········▒▒▒▒▒▒' && ${lines[5]} == 'Nobody was overtaken.' ]]
}

# bats test_tags=once
@test "on a terminal the timeline has its width, and colour unless NO_COLOR is set" {
    need_command script
    local play='stty cols 50; shmrw-replay WRRWRRWRWRWR'
    LC_ALL=C TERM=xterm NO_COLOR=1 script -qec "$play" /dev/null >plain
    LC_ALL=C TERM=xterm NO_COLOR='' script -qec "$play" /dev/null >coloured
    [[ $(wc -L <plain) -le 50 ]]
    run -1 cmp -s plain coloured
    sed $'s/\e\\[[0-9]*m//g' coloured | cmp - plain
}

# bats test_tags=once:sysv
@test "--svg writes a well-formed picture with the same rows and holds" {
    need_command xmllint
    run -0 shmrw-replay --batches --svg picture.svg WRRW
    [[ $output == 'W1 | R2 R3 | W4' ]]
    [[ $(xpath 'concat(namespace-uri(/*), " ", name(/*))') == 'http://www.w3.org/2000/svg svg' ]]
    [[ $(xpath 'count(//*[@id])') == 4 ]]
    local w1='//*[@id="W1"]/*[@class="writing"]' w4='//*[@id="W4"]/*[@class="writing"]'
    local r2='//*[@id="R2"]/*[@class="reading"]' r3='//*[@id="R3"]/*[@class="reading"]'
    local waits='//*[@id="W4"]/*[@class="waiting"]'
    [[ $(xpath "$w1/@x + $w1/@width = $r2/@x and $r2/@x = $r3/@x and $r3/@x + $r3/@width = $w4/@x and
        $waits/@x + $waits/@width = $w4/@x and $w4/@x + $w4/@width < /*/@width") == true ]]
}

# A viewer ignores a name that it does not know, so a misspelt one only spoils the picture.
# bats test_tags=once
@test "--svg uses only names that SVG defines, and its batch numbers end where their heading does" {
    need_command xmllint
    local elements='svg|title|g|rect|path|text' heading='//*[text()="batch"]'
    local attributes='id|class|viewBox|x|y|width|height|d|fill|stroke|font-(family|size|weight)|text-anchor'
    shmrw-replay --svg picture.svg WRRW
    grep -oE '<[^/ >]+' picture.svg >elements
    run -1 grep -vxE "<($elements)" elements
    xpath '//@*' >attributes
    run -1 grep -vE "^ ($attributes)=" attributes
    [[ $(xpath "count(//*[@text-anchor='end'][@x = $heading/@x])") == 5 ]]
}

# bats test_tags=once
@test "a picture that cannot be written gives 74" {
    run -74 shmrw-replay --batches --svg missing/picture.svg WR
    [[ $output == 'shmrw-replay: missing/picture.svg: cannot write the picture: No such file'* ]]
    run -74 shmrw-replay --batches --svg /dev/full WR
    [[ $output == *'No space left'* ]]
    run -74 sh -c 'shmrw-replay WR >/dev/full'
}

# bats test_tags=once
@test "broken exclusion is reported, even if it lasts only while the readers leave" {
    run -1 faulty-replay --algorithm oblivious --batches RWW
    [[ ${lines[0]} == 'R1 W2 | W3' ]]
    [[ ${lines[1]} == 'shmrw-replay: oblivious: exclusion was broken: R1 and W2 held the lock together' ]]
    run -1 faulty-replay --algorithm hasty RRW
    [[ $output == *'exclusion was broken: R2 and W3 '* ]]
    run -0 faulty-replay --algorithm hasty RW
}

# bats test_tags=once
@test "a deadlock is reported, and is no hang" {
    run -1 faulty-replay --algorithm forgetful WR
    [[ $output == 'shmrw-replay: forgetful: deadlock'* ]]
}

# expect_flood FILE ALGORITHM: that one starved the lone process, and no other let it be overtaken.
expect_flood() {
    local time='[0-9]+\.[0-9] ms'
    cat "$1"
    grep -q -E "^$2 +0 +- +[0-9]{4,}\.[0-9] ms +[1-9][0-9]* +STARVED$" "$1"
    [[ $(grep -c -E "^[a-z-]+ +[1-9][0-9]* +$time +$time +0 +served$" "$1") == 4 ]]
}

# bats test_tags=once:sysv
@test "a flood starves under the unfair algorithm alone, and checks exclusion too" {
    start shmrw-replay --flood readers >of-readers
    start shmrw-replay --flood writers --sysv >of-writers
    run -1 faulty-replay --flood readers --algorithm oblivious
    [[ $output == *'exclusion was broken'* && $output != *turnstile* ]]
    wait "${STARTED[0]}"
    wait "${STARTED[1]}"
    expect_flood of-readers readers-first
    expect_flood of-writers writers-first
}
