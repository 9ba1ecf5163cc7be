#!/usr/bin/env bats
# Cleaners such as systemd-tmpfiles, which delete old files unless they are under flock(2).

load ../support/common
load ../support/scenarios

@test "a cleaner spares a lock for as long as a living process has it open" {
    cleaners open_lock_is_spared
}

@test "an open does not settle on a file that a cleaner is deleting, and does not wait for ever" {
    scenarios cleaners opener_avoids_file_being_deleted lasting_flock_does_not_block
}
