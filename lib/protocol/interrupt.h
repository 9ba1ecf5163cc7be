/*
 * Ending a wait from another thread or a signal handler.
 *
 * Interrupts are counted. A wait ends if more have been issued than had been delivered when its
 * call began. So one interrupt ends every wait in progress or, if there is none, the next one.
 */
#ifndef SHMRW_INTERRUPT_H
#define SHMRW_INTERRUPT_H

#include "os/internal.h"

struct interrupts {
    _Atomic uint64_t issued;
    _Atomic uint64_t delivered;
    bool by_signals; /* any signal handler ends a wait too */
};

/* One waiter's view of them. */
struct interrupt_cursor {
    struct interrupts *source;
    uint64_t seen;
};

static inline struct interrupt_cursor interrupt_cursor_now(struct interrupts *source)
{
    return (struct interrupt_cursor){source, source->delivered};
}

static inline bool interrupt_pending(const struct interrupt_cursor *cursor)
{
    return cursor->source->issued != cursor->seen;
}

/* True if an interrupt was pending. It no longer is. */
static inline bool interrupt_take(struct interrupt_cursor *cursor)
{
    if (!interrupt_pending(cursor))
        return false;
    cursor->seen = cursor->source->issued;
    uint64_t delivered = cursor->source->delivered;
    while (delivered < cursor->seen &&
           !atomic_compare_exchange_weak(&cursor->source->delivered, &delivered, cursor->seen))
        continue;
    return true;
}

#endif
