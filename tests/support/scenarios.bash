# shellcheck shell=bash

# Runs scenarios of a test program in turn, each on a lock of its own. Starting a Bats test costs
# more than most scenarios do, so those that check one rule share a test.
scenarios() {
    local program=$1 scenario count=0
    shift
    for scenario; do
        echo "$program $scenario"
        LOCK=$LOCK$((++count))- "$program" "$scenario" || return
    done
}
