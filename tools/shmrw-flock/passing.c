/*
 * The kernel makes a request wait only for holders. A queue makes it wait for waiters too, which
 * could last for ever in two cases:
 *
 *   - They wait for a lock that the caller has already, or that an ancestor keeps until the caller
 *     is done. Such a caller passes them.
 *   - The first of them is halted. acquire.c passes one that /proc shows to be stopped.
 *
 * /proc may hide either. So a caller that sees no reason why the first waiter waits may pass too.
 */
#include "flock.h"

#include <dirent.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* The inode of the host's own pid namespace, which is a constant of the kernel. */
#define INITIAL_PID_NAMESPACE 0xEFFFFFFCU

/* How long a waiter is safe from those who are in doubt: see doubt_may_pass. */
#define FIRST_DOUBT (2 * SECOND)

static bool sees_whole_host(void)
{
    return proc_namespace(PROC_SELF, "ns/pid") == INITIAL_PID_NAMESPACE;
}

static bool any_blocks(const struct file_locks *locks, const struct file_lock *request)
{
    for (size_t i = 0; i < locks->count; i++)
        if (!locks->items[i].waiting && file_locks_conflict(&locks->items[i], request))
            return true;
    return false;
}

/* ---- What the caller holds ---- */

/* Adds the locks that /proc/locks says these processes took. It shows every user's. */
static void add_taken_by(struct file_locks *held, int fd, const pid_t *pids, unsigned count)
{
    size_t kept = held->count;
    const size_t first = kept;
    (void)file_locks_of_host(held, fd);
    for (size_t i = first; i < held->count; i++) {
        bool theirs = false;
        for (unsigned p = 0; p < count; p++)
            theirs |= held->items[i].taker == pids[p];
        if (theirs && !held->items[i].waiting)
            held->items[kept++] = held->items[i];
    }
    held->count = kept;
}

/*
 * Adds the locks of the caller's other descriptors and of its ancestors, and returns false if there
 * may be more. One that conflicts with the request is left out: its holder cannot be waiting for
 * the caller, or it would deadlock under flock(1) too.
 */
static bool add_inherited(struct file_locks *held, int fd, const struct file_lock *wants,
                          bool thorough)
{
    struct ancestry ancestry;
    ancestry_read(&ancestry);
    pid_t hidden[ANCESTORS_MAX + 1];
    unsigned hidden_count = 0;
    size_t kept = held->count;
    const size_t first = kept;
    for (unsigned i = 0; i < ancestry.count; i++) {
        if (file_locks_of_process(held, fd, ancestry.each[i].pid))
            continue;
        hidden[hidden_count++] = ancestry.each[i].pid;
        thorough |= strstr(ancestry.each[i].command, "flock") != NULL;
    }
    if (ancestry.count && ancestry.each[ancestry.count - 1].parent)
        hidden[hidden_count++] = ancestry.each[ancestry.count - 1].parent;
    if (hidden_count && thorough)
        add_taken_by(held, fd, hidden, hidden_count);

    for (size_t i = first; i < held->count; i++)
        if (held->items[i].fcntl == wants->fcntl && !file_locks_conflict(&held->items[i], wants))
            held->items[kept++] = held->items[i];
    held->count = kept;
    return ancestry.count && !hidden_count && sees_whole_host();
}

/*
 * With ranges, those ahead may wait for a holder who in turn waits for one of these locks. So any
 * waiter counts, in the queue or in the kernel.
 */
static bool anybody_awaits(const struct file_locks *held, const struct file_queue *own,
                           bool thorough)
{
    struct file_queue queue = *own;
    queue.tickets = NULL;
    bool found = file_queue_list(&queue) != 0;
    for (size_t i = 0; !found && i < queue.count; i++) {
        struct waiter waiter;
        if (!file_queue_read(&queue, queue.tickets[i], &waiter))
            continue;
        found = any_blocks(held, &waiter.wants) && file_queue_identify(&queue, &waiter) &&
                waiter.trusted;
        close(waiter.fd);
    }
    file_queue_close(&queue);

    struct file_locks all = {0};
    found = found || (thorough && !file_locks_of_host(&all, own->fd));
    for (size_t i = 0; !found && i < all.count; i++)
        found = all.items[i].waiting && any_blocks(held, &all.items[i]);
    free(all.items);
    return found;
}

enum standing find_standing(const struct file_queue *queue, const struct file_lock *wants,
                            const struct waiter *blocker, bool thorough)
{
    const struct file_lock everything = {.fcntl = wants->fcntl, .last = INT64_MAX};
    struct file_locks held = {0};
    bool known = file_locks_of_descriptor(&held, queue->fd);
    if (!file_lock_covers(wants, &everything)) /* or any other lock would conflict */
        known &= add_inherited(&held, queue->fd, wants, thorough);
    const bool awaited = any_blocks(&held, &blocker->wants) ||
                         (any_blocks(&held, &everything) && anybody_awaits(&held, queue, thorough));
    free(held.items);
    if (awaited)
        return AWAITED;
    return known ? NOT_AWAITED : PERHAPS_AWAITED;
}

/* ---- Why the first waiter waits ---- */

bool find_first(const struct file_queue *queue, struct waiter *first)
{
    struct file_queue now = *queue;
    now.tickets = NULL;
    bool found = false;
    const size_t count = file_queue_list(&now) == 0 ? now.count : 0;
    const uint64_t end = now.own_ticket ? now.own_ticket : UINT64_MAX;
    for (size_t i = 0; !found && i < count && now.tickets[i] < end; i++) {
        if (!file_queue_find(&now, now.tickets[i], first))
            continue;
        found = first->trusted && !first->process.stopped;
        if (!found)
            close(first->fd);
    }
    file_queue_close(&now);
    return found;
}

/*
 * `top` is the last ancestor that /proc shows. If it hides the next, a process may be a further
 * one, unless it is younger than `top` or its sibling.
 */
static bool is_no_hidden_ancestor(pid_t pid, const struct proc_stat *top)
{
    struct proc_stat process;
    return proc_stat_read(pid, &process) && !process.ended &&
           (top->parent <= 1 || process.start > top->start || process.parent == top->parent);
}

/* Whether a process that will not wait for the caller is seen to hold up the request. */
static bool other_holder_blocks(int fd, const struct file_locks *all,
                                const struct file_lock *request)
{
    struct ancestry ancestry;
    ancestry_read(&ancestry);
    if (!ancestry.count)
        return false;
    const struct proc_stat *top = &ancestry.each[ancestry.count - 1];
    for (size_t i = 0; i < all->count; i++) {
        const struct file_lock *lock = &all->items[i];
        if (!lock->waiting && lock->taker && file_locks_conflict(lock, request) &&
            is_no_hidden_ancestor(lock->taker, top))
            return true;
    }

    /* A lock of a descriptor outlives its taker, and one of --fcntl names none. */
    DIR *processes = opendir("/proc");
    if (!processes)
        return false;
    bool found = false;
    struct file_locks held = {0};
    for (const struct dirent *entry = NULL; !found && (entry = readdir(processes));) {
        const pid_t pid = (pid_t)strtol(entry->d_name, NULL, 10);
        held.count = 0;
        found = pid > 0 && file_locks_of_process(&held, fd, pid) && any_blocks(&held, request) &&
                is_no_hidden_ancestor(pid, top);
    }
    free(held.items);
    closedir(processes);
    return found;
}

/*
 * If all who are in doubt passed, they could starve the first waiter, and if none did they could
 * deadlock with it. So they pass while it has waited 2 to 4 seconds, 8 to 16, 32 to 64 and so on.
 * Both kinds of span keep growing: in the end a nested job finishes, or the other holders drain.
 */
static bool doubt_may_pass(const struct waiter *first)
{
    bool open = false;
    for (int64_t span = first->waited; span >= FIRST_DOUBT; span /= 2)
        open = !open;
    return open;
}

static bool may_be_halted(const struct waiter *waiter)
{
    struct proc_stat process;
    return !waiter->process.pid || !proc_stat_read(waiter->process.pid, &process) ||
           process.stopped || process_is_frozen(process.pid);
}

bool may_pass_stalled(const struct file_queue *queue, const struct file_lock *wants,
                      const struct waiter *first, enum standing standing)
{
    const bool halted = may_be_halted(first);
    if (!halted && (standing == NOT_AWAITED || !doubt_may_pass(first)))
        return false;
    const struct file_lock everything = {.fcntl = wants->fcntl, .last = INT64_MAX};
    struct file_locks all = {0};
    const bool is_free =
        file_locks_of_host(&all, queue->fd) && sees_whole_host() && !any_blocks(&all, &everything);
    const bool may = (halted && is_free) || (doubt_may_pass(first) && !any_blocks(&all, wants) &&
                                             !other_holder_blocks(queue->fd, &all, &first->wants));
    free(all.items);
    return may;
}
