#!/usr/bin/env bats
# shmrw_wait_change.

load ../support/common
load ../support/scenarios

@test "a watcher learns of every writer, even a killed one, and of a removal" {
    scenarios change writers_are_changes_and_readers_are_not killed_writer_is_not_missed \
        writer_behind_a_holder_stays_news misuse_and_removal
}
