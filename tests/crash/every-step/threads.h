/* Running part of a role in a second thread, which the tracer can follow as it does a process. */
#ifndef STEP_THREADS_H
#define STEP_THREADS_H

#include <stdbool.h>
#include <sys/types.h>

/* Whether the thread is blocked, or stopped, in a system call that sleeps. */
bool thread_is_asleep(pid_t thread);

/* Calls the function in a new thread once the main thread sleeps, and waits for it to end. */
void thread_run(void (*function)(void));

/* Calls the function when the calling thread ends, after the library has dealt with its holds. */
void thread_call_last(void (*function)(void));

#endif
