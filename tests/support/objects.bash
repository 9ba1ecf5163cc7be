# shellcheck shell=bash
# Finding the objects of a lock from outside, by the offsets in lib/segment/layout.h.

# The id in the names of a lock's semaphores, given the path of its file.
lockfile_id() {
    od -An -j32 -N8 -tx8 -- "$1" 2>/dev/null | tr -d ' '
}

# The key of a lock's System V segment as ipcs prints it, or 0x00000000.
lockfile_key() {
    od -An -j28 -N4 -tx4 -- "$1" 2>/dev/null | sed 's/ */0x/'
}

# The files of the semaphores with this id.
wake_sems_of() {
    compgen -G "/dev/shm/*shmrw-$1-*" || true
}

# The keys of the caller's System V segments.
own_keys() {
    awk -v uid="$UID" 'NR > 1 && $1 != 0 && $10 == uid { print $1 }' /proc/sysvipc/shm |
        while read -r key; do printf '0x%08x\n' $((key & 0xffffffff)); done
}

# Removes whatever stands under this path, and the objects that it leads to, however damaged. Most
# tests end with this, so it is kept cheap: one od gives both the key and the id.
purge_lockfile() {
    local key=00000000 id=none
    if [[ -f $1 && ! -L $1 ]]; then
        read -r -d '' _ key _ _ _ id < <(exec od -An -j24 -N16 -tx4 -tx8 -- "$1" 2>/dev/null) || true
    fi
    [[ ${key:-00000000} == 00000000 ]] || ipcrm -M "0x$key" 2>/dev/null || true
    rm -rf -- "$1" /dev/shm/*shmrw-"${id:-none}"-*
}

# This run's locks, and the caller's semaphores and segments that belong to no lock.
stray_objects() {
    local lockfile owned=(-e '^$')
    for lockfile in /dev/shm/shmrw.*; do
        [[ $lockfile != /dev/shm/shmrw."$RUN_PREFIX"-* ]] || echo "$lockfile"
        [[ ! -f $lockfile || ! -r $lockfile ]] || owned+=(-e "-$(lockfile_id "$lockfile")-" -e "^$(lockfile_key "$lockfile")\$")
    done
    { find /dev/shm -maxdepth 1 -user "$UID" -name '*shmrw-*' ! -name 'shmrw.*' && own_keys; } |
        grep -v "${owned[@]}" || true
}
