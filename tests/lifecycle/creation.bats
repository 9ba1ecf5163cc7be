#!/usr/bin/env bats
# The flags and options of shmrw_open, and creators that race.

load ../support/common
load ../support/scenarios

@test "open gives ENOENT, EEXIST and EINVAL where it should, and then makes nothing" {
    scenarios creation create_and_excl nonsense_is_refused
}

@test "options have defaults and count at creation only, but asking for more gives ERANGE" {
    scenarios creation defaults options_count_at_creation_only
}

@test "every object gets exactly the mode asked for, whatever the umask" {
    creation mode_ignores_the_umask
}

@test "creators that race get one lock, and with SHMRW_EXCL one of them wins" {
    creation racing_creators_get_one_lock
}
