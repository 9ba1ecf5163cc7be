/*
 * Who is calling. A thread is too coarse an answer: asyncio, trio and gevent run many jobs on one,
 * and a web framework may enter a block on a pool's thread and then give that another request. So
 * the owner is the asyncio task, or else the contextvars context, which each of those jobs has for
 * itself. (Tasks can be made to share one.)
 */
#ifndef SHMRW_PYTHON_OWNER_H
#define SHMRW_PYTHON_OWNER_H

#include "core.h"

/* The first two can be compared with ==. Unlike a thread's id or an address, neither is reused. */
struct owner {
    uint64_t thread;
    PyObject *job; /* a counted reference to the weak reference of the task or the context */
    bool is_task;
    PyObject *context; /* borrowed, and so of use only during the call that it was found in */
};

uint64_t owner_thread(void);

/* Returns false with an exception set. It may run Python code. */
bool owner_identify(struct core *core, struct owner *owner);

/* Whether the caller runs inside the other's context, as under asyncio.run or Context.run. */
bool owner_encloses(const struct owner *other, const struct owner *caller);

#endif
