# shellcheck shell=bash disable=SC2034
# Release 1.0. run-tests-of-release says what each setting means.

commit=f11e0425238de38b90a8060fddc9bb220518350d

programs=(careless convoy creation deaths foreign format holding inheritance interface interruptions
    kill-stores launch lifetime linger mark names no-space order permissions semaphore slots storing
    storm stress timeouts uncontended view wakeups)

tests=({careless,convoy,creation,deaths,foreign,holding,inheritance,interruptions,lifetime,mark}.bats
    {names,no-space,order,permissions,semaphore,slots,storing,storm,stress,timeouts,uncontended}.bats
    {view,wakeups}.bats tools-{admin,command,signals,value}.bats)

make_exceptions() {
    # The default was 256 slots.
    edit programs/creation.c 's/slots, 256/slots, 4096/'
    edit programs/slots.c '/void default_is_256/,/^}/s/(0, NULL)/(0, \&(struct shmrw_options){256})/'

    # A removal no longer lists /dev/shm, so it finds only the wake semaphores that the slots name.
    drop "an empty file under a semaphore's name"

    drop "open gives ENOENT, EEXIST and EINVAL" # the flag that is now SHMRW_THREADS gave EINVAL
    drop "a wrong magic, format, sem_t or size" # another sem_t gave EPROTO, and now shares the lock
    drop "with over a hundred waiters"          # an unlock in a crowd slept, and now yields
    drop "status shows a stuck and full lock"   # a tool now waits for a slot, and the table is wider
    drop "each option in a tool's --help"       # it compares with that release's manual

    # The status object has more fields.
    edit tools-admin.bats 's/json ". == {/json "del(.idle, .deadlock, .stripes, .marked_stripes, .totals) == {/'

    # A new lock has 4096 slots, and list takes patterns.
    edit tools-admin.bats 's|slots: 256|slots: 4096|; s|1/256|1/4096|; s|0/256 |0/4096 |; s|SLOTS  H|SLOTS   H|'
    edit tools-admin.bats '/takes no name/d'
}
