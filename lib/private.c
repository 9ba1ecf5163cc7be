#include "private.h"

#include "open.h"
#include "process.h"
#include "rwlock.h"
#include "slot.h"
#include "value.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

int shmrw_tool_open(shmrw_t **lock, const char *name, int flags,
                    const struct shmrw_options *options)
{
    const struct open_request request = {name, flags, options, .kind = KIND_LOCK};
    return open_handle(lock, &request);
}

size_t shmrw_tool_capacity(const shmrw_t *lock)
{
    return (size_t)lock->segment.identity.capacity;
}

int shmrw_tool_wrlock_safely(shmrw_t *lock, int64_t timeout_ns)
{
    return rwlock_write_safely(lock, timeout_ns);
}

void shmrw_tool_mark(shmrw_t *lock, pid_t pid, const char *command)
{
    struct person writer = {.pid = pid, .pidns = lock->slot->owner.pidns};
    (void)snprintf(writer.command, sizeof writer.command, "%s", command);
    value_mark(&lock->segment, &writer);
}

void shmrw_tool_interrupt(shmrw_t *lock)
{
    lock->interrupted = true;
    sem_t *bell = lock->own_bell;
    if (bell)
        sem_post(bell);
}

int shmrw_tool_lend(shmrw_t *lock, struct shmrw_tool_loan *loan)
{
    uint32_t token = 0;
    const int error = lock->pin.fd < 0 ? EINVAL : object_random(&token, sizeof token);
    if (error)
        return error;
    *loan = (struct shmrw_tool_loan){lock, lock->pin.fd, token | 1};
    lock->slot->loan = loan->token;
    return 0;
}

void shmrw_tool_name_borrower(const struct shmrw_tool_loan *loan, pid_t pid, const char *command)
{
    /* The token goes before the pin does, so while it is there the slot is nobody else's. */
    struct slot *slot = loan->lock->slot;
    if (slot->loan != loan->token)
        return;
    (void)snprintf(slot->owner.command, sizeof slot->owner.command, "%s", command);
    slot->owner.pid = pid;
}

void shmrw_tool_end_loan(const struct shmrw_tool_loan *loan)
{
    anchor_unlock_description(loan->fd);
}

bool shmrw_tool_any_loan(const shmrw_t *lock)
{
    const unsigned reach = segment_reach(&lock->segment);
    for (unsigned i = 0; i < reach; i++)
        if (handle_slot(lock, i)->loan)
            return true;
    return false;
}

static int list_users(struct segment *segment, struct shmrw_tool_user **users, unsigned *count)
{
    const unsigned reach = segment_reach(segment);
    *users = calloc(reach + 1, sizeof **users);
    if (!*users)
        return ENOMEM;
    const uint32_t own_pidns = process_pidns();
    *count = 0;
    for (unsigned i = 0; i < reach; i++) {
        const struct slot *slot = &segment->shared->slots[i];
        const pid_t pid = slot->owner.pid;
        if (!pid || !slot_is_owned(segment, i))
            continue;
        struct shmrw_tool_user *user = &(*users)[(*count)++];
        user->pid = pid;
        user->other_ns = person_in_other_pidns(&slot->owner, own_pidns);
        user->holding = word_stage(slot->word) == STAGE_HOLDING;
        user->loan = slot->loan;
        memcpy(user->command, slot->owner.command, sizeof user->command - 1);
    }
    return 0;
}

int shmrw_tool_users(const char *name, struct shmrw_tool_user **users, unsigned *count)
{
    struct segment segment;
    int error = segment_view(&segment, name);
    if (error)
        return error;
    error = list_users(&segment, users, count);
    segment_close(&segment);
    return error;
}
