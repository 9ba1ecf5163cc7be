#!/usr/bin/env bats
# shmrw-flock beside util-linux's flock(1): each command line must have the same effects under both.

load ../support/common
load ../support/tools
load flock

setup() {
    common_setup
    [[ $(flock --version 2>&1) == *util-linux* ]] || lacking "util-linux's flock"
}

# outcomes TOOL: runs each line of the file `table` in bash, with the tool as `flock`. Prints its
# status and output, whether it complained, and the files that it left.
outcomes() (
    tool=$1
    mkdir -p "$1/bin" "$1/work/dir"
    ln -s "$(command -v "$1")" "$1/bin/flock"
    PATH=$PWD/$1/bin:$PATH
    cd "$1/work" || exit
    echo 'echo "no interpreter line: $*"' >script
    chmod +x script
    touch f plain
    # shellcheck disable=SC2317,SC2016 # the table calls them, and the dollars are for awk
    {
        free() { flock -n "$@" f true && echo free || echo taken; }
        held() { awk '/^lock:/ { print $3, $5, $8, $9 }' /proc/self/fdinfo/8 | sort; }
        ranges() { flock "$@" awk '/^lock:/ { print $3, $5, $8, $9 }' /proc/self/fdinfo/3; echo $?; }
        blocked() { await waits "$1" || echo "$tool does not wait"; }
    }
    set +eET
    trap - DEBUG ERR
    while IFS= read -r line; do
        echo "\$ $line"
        (eval "$line") </dev/null 2>../said 3>&-
        echo "status $?; files" * "$([[ -s ../said ]] && echo '; complained')"
    done <../../table | sed -E 's/^(shmrw-)?flock: //; s/took [0-9]+\.[0-9]{6} /took T /'
)

same_under_both() {
    cat >table
    outcomes flock >expected
    outcomes shmrw-flock >actual
    same "$(grep -c '^status ' actual)" "$(wc -l <table)"
    diff -U 3 expected actual
}

# bats test_tags=once
@test "flock: command lines, good and bad, end as under flock(1)" {
    same_under_both <<'END'
flock
flock -s
flock f
flock ''
flock '' true
flock -y f true
flock --bogus f true
flock --shared=1 f true
flock -w
flock -h >/dev/null
flock --version >/dev/null
flock f echo one 'two three' -n
flock -- -f true
flock f -- true
flock 9 true
flock dir true
flock new/ true
flock no/f true
flock plain/f true
flock f sh -c 'exit 42'
flock f sh -c 'kill -KILL $$'
flock f missing
flock -F f missing
flock f ./plain
flock f ./dir
flock f ./script a b
flock -c true f
flock --command true f
flock f -c
flock f -c true extra
flock f -ctrue
flock f --command=true
SHELL=bash flock f --command 'echo $0'
SHELL= flock f -c 'echo $0; exit 3'
unset SHELL; flock f -c 'echo $0'
SHELL=/missing flock f -c true
flock -F -o f true
flock --no-fork --close 8 8<f
flock --nonblocking --nonblock --non --nb --wait=1 --time 1 --co 3 --cl --sh --ex f true
flock --no f true
flock --ver f true
for n in 8 ' 8' +8 08 '8 ' 0x8 7 -1 99999999999; do flock -- "$n" 8<f 7<&-; echo $?; done
for n in 0 255 256 -1 -0 ' +3' x '' 1.5; do flock -nE "$n" f true; echo $?; done
for t in 0 -0 .5 ' 1' +1 0x1 1e3 1e18 -1 -.5 1e30 1e99999 inf nan 1s ''; do flock -w "$t" f true; echo $?; done
flock -w -1 no/f true
flock -u -w -1 f true
flock --verbose f echo hello
flock --verbose -u 8 8<f
SHELL=/bin/sh flock --verbose f -c 'exit 3' >/dev/full
flock --verbose f true >&-
umask 027; flock new true; stat -c %a new
END
}

# bats test_tags=once:sysv
@test "flock: locks conflict, convert, pass to the command and end as under flock(1)" {
    same_under_both <<'END'
for a in -s -x -e -u; do for b in -s -x -u; do flock $a f flock -n $b f true; echo $?; done; done
flock -xs f flock -ns f true
flock -sx f flock -ns f true
flock dir flock -n dir true
flock f flock -n -E 7 f echo ran
flock f flock -E 0 -w 0 f echo ran
flock f flock --verbose -w 0.02 -E 9 f echo ran
flock f flock --verbose -w 100 -n f echo ran
flock f flock -w 100 -w 1e-7 f echo ran
exec 8>f; flock 8; free -s; flock -s 8; free -s; free; flock -x 8; free -s; flock -u 8; free
exec 8<f; flock 8; flock -n 8; echo $?; exec 8<&-; free
exec 7<f 8<f; flock -s 7; flock -s 8; flock -n 8; echo $?; flock -u 7; free
flock f ls /proc/self/fd
flock -w 9 f ls /proc/self/fd
flock -o f ls /proc/self/fd
flock -F f ls /proc/self/fd
flock -o f flock -n f true
flock f grep flags /proc/self/fdinfo/3
flock f sh -c 'basename "$(readlink /proc/$$/fd/0)"' <&-
flock -F f sh -c 'echo $$' >pid & wait; [[ $(<pid) == $! ]]
flock f sh -c 'linger a.held &'; await running a; free; release a; flock f true
flock -o f sh -c 'linger a.held &'; await running a; free; release a
env -i A=1 "$(command -v flock)" f /usr/bin/env
END
}

# bats test_tags=once
@test "flock: signals act on a waiter, a holder and the command as under flock(1)" {
    same_under_both <<'END'
exec 8<f; flock 8; for s in HUP TERM USR1 ALRM KILL; do env --default-signal flock f echo ran 8<&- & blocked $!; kill -$s $!; wait $!; echo $?; done 2>/dev/null
exec 8<f; flock 8; env --default-signal flock f echo ran & blocked $!; kill -INT $!; wait $!
exec 8<f; flock 8; trap '' HUP; flock f echo ran & blocked $!; kill -HUP $!; flock -u 8; wait $!
exec 8<f; flock 8; flock -w 60 f echo ran & blocked $!; kill -ALRM $!; kill -URG $!; flock -u 8; wait $!
exec 8<f; flock 8; flock f echo ran & blocked $!; stop $!; kill -CONT $!; flock -u 8; wait $!
flock f linger a.held & await running a; kill $!; wait $!; echo $?; free; release a; flock f true
flock -o f linger a.held & await running a; kill $!; wait $!; echo $?; free; release a
env --ignore-signal=CHLD flock f sh -c 'exit 5'
env --ignore-signal=CHLD,HUP,PIPE --block-signal=TERM flock f grep -E 'Sig(Ign|Blk)' /proc/self/status
exec 8<f; flock 8; env --ignore-signal=URG --block-signal=URG flock -w 60 -F f grep -E 'Sig(Ign|Blk)' /proc/self/status & blocked $!; flock -u 8; wait $!
END
}

# .ci/util-linux runs these with a flock(1) that is new enough.
need_ranges() {
    flock -s --start 0 /dev/null true 2>/dev/null || skip 'needs the flock(1) of util-linux 2.42'
}

# bats test_tags=once
@test "flock: --fcntl, --start and --length take the same ranges as under flock(1)" {
    need_ranges
    same_under_both <<'END'
for n in 0 5 ' 5' +5 -5 -0 010 08 0x10 0x1E '5 ' '' x 1e3 1.5 1B; do ranges --start "$n" f; done
for n in 1K 1k 1KB 1kb 1KiB 1kib 1KIB 1Ki 1KBB 3M 3G 3T 3P 7E 8E 15E 16E 1Z 0Z 0Y 1Q; do ranges --start "$n" f; done
for n in 1.5K 0.5M 2.5MB 1.K .5K 1.2.3K 1,5K; do ranges --length "$n" f; done
for n in 9223372036854775807 9223372036854775808 18446744073709551615 18446744073709551616; do ranges --start $n f; ranges --start 5 --length $n f; done
ranges --start 9223372036854775807 --length 1 f; ranges --start 9223372036854775807 --length 2 f
ranges --st 1 --l 2 --f f; ranges --start=1 --start=7 --length 0 -s f; ranges -u --fcntl f
ranges --fcntl=1 f; flock --start; flock --length
ranges --fcntl dir; ranges --fcntl -s dir; ranges --fcntl new; ranges --fcntl no/f
for m in -s -x -u; do flock --fcntl $m f grep flags /proc/self/fdinfo/3; done
for m in -s -x -u; do flock --fcntl $m 8 8<f; echo $?; flock --fcntl $m 8 8>>f; echo $?; flock --fcntl $m 7 7<&-; echo $?; done
flock --verbose --fcntl f echo ran
END
}

# bats test_tags=once:sysv
@test "flock: ranges conflict, split, convert and end as under flock(1)" {
    need_ranges
    need_strace
    same_under_both <<'END'
for a in -s -x; do for b in -s -x -u; do flock --fcntl $a f flock --fcntl -n $b f true; echo $?; done; done
flock f flock --fcntl -n f true; flock --fcntl f flock -n f true
for n in 0 5 6 19 20; do flock --start 10 --length 10 f flock -n --start $n --length 5 f true; echo $?; done
flock --fcntl f flock --verbose --fcntl -w 0.02 -E 9 f echo ran
exec 8<>f; flock --length 30 8; flock -u --start 10 --length 10 8; flock -s --start 25 8; held; flock -u --fcntl 8; held
exec 7<>f 8<>f; flock -s --fcntl 7; flock -s --fcntl 8; flock -n --fcntl 8; echo $?; held
flock --fcntl f sh -c 'linger a.held &'; await running a; free --fcntl; release a; flock --fcntl f true
flock --fcntl -o f sh -c 'linger a.held &'; await running a; free --fcntl; release a
flock --fcntl -F f flock --fcntl -n f true
strace -o ../trace -e inject=flock:error=EACCES flock -n -E 9 f true
END
}

# bats test_tags=once:sysv
@test "flock: failing system calls end it as they end flock(1), and NFS gets a writable descriptor" {
    need_strace
    same_under_both <<'END'
for e in EMFILE ENOMEM EROFS ENOSPC EACCES; do strace -o ../trace -P f -e inject=open,openat:error=$e flock f true; echo $?; done
for e in ENOLCK EINVAL EIO; do strace -o ../trace -e inject=flock:error=$e flock f true; echo $?; done
strace -o ../trace -e inject=flock:error=EBADF:when=1 flock f sh -c 'grep flags /proc/$$/fdinfo/3; flock -n f true'
strace -o ../trace -e inject=flock:error=EBADF:when=1 flock -s f true
END
}
