#!/usr/bin/env bats
# shmrw-reader --jobs

load ../support/common
load ../support/tools

@test "-j admits that many in order of arrival, and the killed give their places back" {
    hold reader a -j 2
    hold reader b --jobs 2
    local killed=$! label
    for label in c d; do
        enqueue reader "$label" -j2
    done
    local last=$!
    await in_queue "$last" 'waiting .* at the reader limit of 2 '
    exits 1 reader -n -j 4 "$LOCK" true
    exits 0 reader -n -j 5 "$LOCK" true
    release a
    await running c
    in_queue "$last" waiting
    kill -KILL "$killed" "$(<b.held)"
    await running d
    same "$(fact mark)" none
}
