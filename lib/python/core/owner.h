/* Who is calling: a thread, and the asyncio task that it is running, if any. */
#ifndef SHMRW_PYTHON_OWNER_H
#define SHMRW_PYTHON_OWNER_H

#include "core.h"

/* Both can be compared with ==. Unlike a thread's id or an address, neither is ever reused. */
struct owner {
    uint64_t thread;
    PyObject *task; /* a counted reference to the task's weak reference, or NULL */
};

bool owner_init(void);

/* Returns false with an exception set. It may run Python code. */
bool owner_identify(struct owner *owner);

#endif
