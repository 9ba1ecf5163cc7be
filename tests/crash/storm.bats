#!/usr/bin/env bats
# Every kind of call under random SIGKILL and SIGSTOP: see storm/. SEED repeats a run.

load ../support/common

@test "the contract holds through a storm of kills and stops, and the objects stay few" {
    storm 600 ${SEED:+"$SEED"}
}
