# shellcheck shell=bash disable=SC2034
# Release 1.1. run-tests-of-release says what each setting means.

commit=aeab39e79937dbbc5c2d20778f49f9b401ca3e66

programs=(allocator change cleaners convoy core-dumps creation damaged-segments deaths first-length
    fork-exec holding host-process interface interrupt interruptions kill-stores launch linger mark
    names no-space order permissions post-and-close reader-limit removal semaphore shared-mutex
    sleeping slots status storing storm stress take threads timeouts uncontended upgrade wakeups)

# The C++ program would have the library compiled in.
make_arguments=(CXX_TEST_SOURCES='tests/cxx/shared-mutex.cpp tests/support/check.c tests/support/fixture.c'
    --eval "build/tests/shared-mutex: private LIBS += -Lbuild -Wl,-rpath,'\$\$ORIGIN/..' -lshmrw")

tests=(lock value semaphore lifecycle cxx python crash/{deaths,mark,storm}.bats
    environment/{core-dumps,fork-exec,host-process}.bats
    tools/{admin,command,deadlock,follow,holders,jobs,signals,value,waiting}.bats
    tools/flock-{differential,order,queue}.bats)

make_exceptions() {
    # The default was 256 slots. The first reserved option is now `stripes`, and 0x80 SHMRW_NOMARK.
    edit lifecycle/creation.c 's/slots, 256/slots, 4096/; /reserved\[0\]/d; s/NOYIELD | SHMRW_THREADS/& | 0x80/'
    edit lock/slots.c '/void default_is_256/,/^}/s/(0, NULL)/(0, \&(struct shmrw_options){256})/'

    # A handle gives back idle slots while they are scarce, so another process must take that one.
    edit lock/threads.c 's/OK(actor_do(actor_fork(lock), share_the_last_slot));/actor_start(0); &/'

    # A removal no longer lists /dev/shm, so it finds only the wake semaphores that the slots name.
    drop "an empty file under a semaphore's name"

    drop "each option in a tool's --help" # it compares with that release's manual

    # A new lock has 4096 slots, and list takes patterns.
    edit tools/admin.bats 's|slots: 256|slots: 4096|; s|1/256|1/4096|; s|0/256 |0/4096 |; s|SLOTS  H|SLOTS   H|'
    edit tools/admin.bats '/takes no name/d'
    edit tools/holders.bats 's|3/256|3/4096|'
    edit tools/waiting.bats '/300 jobs on a lock/{n;s/$/ --slots 256/}'
    drop "a lock that -j creates has slots for that many"

    # The status has more fields, and a column for the job's pid.
    edit tools/admin.bats 's/json ". == {/json "del(.stripes, .marked_stripes, .totals) == {/'
    edit tools/admin.bats 's/NOTE JOB/NOTE JOB_PID JOB/; s/stopped linger a.held/stopped [0-9]* linger a.held/'
    edit tools/holders.bats 's/s linger a.held$/s [0-9]* linger a.held/'

    # In Python, None is now the name of an anonymous lock, a removed lock fails at its first use and
    # not while it is unpickled, and a task waits for a slot where it got EUSERS.
    edit python/opening.py '/TypeError, shmrw.RWLock, None/d; /FileNotFoundError, pickle.loads/d'
    edit python/tasks.py '/^class Slots/s/(Case)//'

    # The status of a file now lists its holders first.
    # shellcheck disable=SC2016 # for sed
    edit tools/flock-order.bats 's/same "$(shmrw status .\/f)"/same "$(shmrw status .\/f | tail -n 1)"/'
}
