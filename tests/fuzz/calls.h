/* Included before the library's source, this redirects its system calls to fake_system.h. */
#ifndef TESTS_FUZZ_CALLS_H
#define TESTS_FUZZ_CALLS_H

#include "fake_system.h"
#include "resources.h"

#include <sched.h>
#include <sys/mman.h>
#include <sys/shm.h>
#include <unistd.h>

#define mmap(address, ...)           world_mmap(__VA_ARGS__)
#define munmap(address, size)        world_unmap(address)
#define shmget(...)                  world_shmget(__VA_ARGS__)
#define shmat(shmid, address, flags) world_shmat(shmid, flags)
#define shmdt(address)               world_unmap(address)

#define clock_gettime(clock, time)            ((void)(clock), world_time(time))
#define nanosleep(span, left)                 world_pause(span)
#define sem_clockwait(wake_sem, clock, until) world_wait(wake_sem, until)
#define sem_timedwait(wake_sem, until)        world_wait(wake_sem, until)

#define syscall(number, ...)         CALL_##number(__VA_ARGS__)
#define CALL_SYS_futex(...)          world_futex(__VA_ARGS__, NULL)
#define CALL_SYS_rt_sigprocmask(...) (syscall)(SYS_rt_sigprocmask, __VA_ARGS__)

#define sched_yield() world_pause(&(struct timespec){0})

#define linkat(from_directory, from, directory, file, flags)                                       \
    (resources_note_file(file), linkat(from_directory, from, directory, file, flags))

#endif
