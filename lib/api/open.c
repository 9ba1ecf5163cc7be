#include "api/open.h"

#include "api/remove.h"
#include "api/tool_calls.h"
#include "os/process.h"
#include "protocol/close_guard.h"
#include "protocol/first_length.h"
#include "protocol/handle_pool.h"
#include "protocol/queue.h"
#include "protocol/sleep.h"
#include "protocol/slot.h"
#include "segment/wake_sem.h"

#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#define DEFAULT_SLOTS 256
#define OWNER_ACCESS  (S_IRUSR | S_IWUSR)

/* No system call here returns this. It means that the name now leads elsewhere, or nowhere. */
#define START_AGAIN ERESTART

/* A request, checked and with its defaults filled in. */
struct plan {
    char object[SHM_NAME_SIZE];
    int flags;
    struct identity identity; /* has an id once this call has created a lock */
    struct ownership ownership;
};

static bool options_valid(const struct shmrw_options *options, enum kind kind)
{
    for (size_t i = 0; i < sizeof options->reserved / sizeof *options->reserved; i++)
        if (options->reserved[i])
            return false;
    if (options->mode && (options->mode > 0777 || (options->mode & OWNER_ACCESS) != OWNER_ACCESS))
        return false;
    if (kind == KIND_SEMAPHORE && (options->data_size || options->data_capacity))
        return false;
    return options->slots <= SHMRW_SLOTS_MAX &&
           (!options->data_capacity || options->data_size <= options->data_capacity);
}

static int make_plan(struct plan *plan, const struct open_request *request)
{
    static const struct shmrw_options defaults;
    const struct shmrw_options *options = request->options ? request->options : &defaults;
    const int flags = request->flags;
    if (!options_valid(options, request->kind) || (flags & SHMRW_EXCL && !(flags & SHMRW_CREATE)))
        return EINVAL;
    plan->flags = flags;
    plan->identity = (struct identity){
        .kind = request->kind,
        .backend = flags & SHMRW_SYSV ? BACKEND_SYSV : BACKEND_POSIX,
        .slots = options->slots ? options->slots : DEFAULT_SLOTS,
        .capacity = options->data_capacity ? options->data_capacity : options->data_size,
        .initial = request->kind == KIND_LOCK ? options->data_size : request->count,
    };
    plan->ownership = (struct ownership){
        .owner = (uid_t)-1,
        .group = options->group ? options->group : (gid_t)-1,
        .mode = options->mode ? options->mode : OWNER_ACCESS,
    };
    return shm_file_name(plan->object, request->name);
}

static bool planted_by_stranger(const struct ownership *found, const struct plan *plan)
{
    return plan->flags & SHMRW_CREATE && found->mode & S_IWOTH &&
           !(plan->ownership.mode & S_IWOTH) && found->owner != 0 && found->owner != geteuid();
}

static bool created_here(const struct segment *segment, const struct plan *plan)
{
    return segment->identity.id == plan->identity.id;
}

static bool value_too_short(const struct segment *segment, const struct plan *plan)
{
    return plan->identity.kind == KIND_LOCK && !created_here(segment, plan) &&
           plan->identity.initial > segment_amount(segment);
}

static bool too_small(const struct segment *segment, const struct plan *plan)
{
    const uint64_t capacity = segment->identity.capacity;
    if (!(plan->flags & SHMRW_TOOL_ANY_CAPACITY) && plan->identity.capacity > capacity)
        return true;
    /* Asked first, since another opener may be giving the value its first length. */
    const bool can_grow = plan->flags & SHMRW_CREATE && plan->identity.initial <= capacity &&
                          value_was_never_set(segment);
    return !can_grow && value_too_short(segment, plan);
}

static int check_found(const struct segment *segment, const struct plan *plan)
{
    if (segment_removed(segment))
        return EIDRM;
    if (plan->flags & SHMRW_EXCL && !created_here(segment, plan))
        return EEXIST;
    if (planted_by_stranger(&segment->lockfile.ownership, plan))
        return EACCES;
    return segment->identity.kind == plan->identity.kind ? 0 : EPROTOTYPE;
}

static int attach_and_claim_slot(struct shmrw_handle *handle, const struct plan *plan)
{
    struct segment *segment = handle->segment;
    int error = segment_attach(segment);
    if (error)
        return error;
    handle->shared = segment->shared;
    if (too_small(segment, plan))
        return ERANGE;
    error = plan->flags & SHMRW_THREADS ? pool_open(handle) : slot_claim(handle);
    if (!error)
        error = sleep_open(handle);
    if (!error && plan->flags & SHMRW_CREATE && value_too_short(segment, plan))
        error = value_give_first_length(segment, (size_t)plan->identity.initial);
    if (error)
        return error;
    uint32_t phase = segment->header->phase;
    while ((phase & ~PHASE_REMOVAL_PENDING) == PHASE_NEW &&
           !atomic_compare_exchange_weak(&segment->header->phase, &phase, PHASE_LIVE))
        continue;
    return 0;
}

static void release_slot_and_semaphores(struct shmrw_handle *handle)
{
    if (handle->pool)
        pool_close(handle);
    slot_release(handle);
    sleep_close(handle);
    wake_sem_close(handle->common_wake_sem);
}

static int get_past_removed(struct segment *segment, const struct plan *plan)
{
    /* A forced removal may have finished while this call was still creating parts of the lock. */
    remove_parts(segment);
    if (!(plan->flags & SHMRW_CREATE))
        return ENOENT;
    /* The name must be freed for the new lock, and its remover may have died. */
    const int error = remove_segment(segment, REMOVE_IF_CLOSED);
    return !error || error == ENOENT ? START_AGAIN : error;
}

static int open_existing(struct shmrw_handle *handle, const struct plan *plan)
{
    struct segment *segment = handle->segment;
    *handle = (struct shmrw_handle){.segment = segment,
                                    .interrupt = {.source = &handle->interrupts},
                                    .flags = plan->flags,
                                    .inheritable = plan->flags & SHMRW_TOOL_INHERITABLE};
    int error = segment_open_to_attach(segment, plan->object);
    if (error)
        return error == EACCES && plan->flags & SHMRW_EXCL ? EEXIST : error;
    error = check_found(segment, plan);
    if (!error)
        error = attach_and_claim_slot(handle, plan);
    if (!error)
        return 0;
    release_slot_and_semaphores(handle);
    if (segment_removed(segment))
        error = get_past_removed(segment, plan);
    else if (error == EIDRM && lockfile_check_name(&segment->lockfile) == EIDRM)
        error = START_AGAIN; /* deleted from outside */
    segment_close(segment);
    return error;
}

static void undo_creation(const struct plan *plan)
{
    struct segment segment;
    if (segment_open(&segment, plan->object, true) != 0)
        return;
    if (created_here(&segment, plan))
        remove_segment(&segment, REMOVE_IF_NEVER_USED);
    segment_close(&segment);
}

static int open_or_create(struct shmrw_handle *handle, struct plan *plan)
{
    int error = open_existing(handle, plan);
    if (error != ENOENT || !(plan->flags & SHMRW_CREATE))
        return error;
    error = segment_create(plan->object, &plan->identity, &plan->ownership);
    if (error)
        return error == EEXIST ? START_AGAIN : error;
    error = open_existing(handle, plan);
    if (error == ENOENT || error == START_AGAIN)
        return START_AGAIN;
    if (error)
        undo_creation(plan);
    return error;
}

static void free_handle(struct shmrw_handle *handle)
{
    free(handle->segment);
    free(handle);
}

int open_handle(struct shmrw_handle **opened, const struct open_request *request)
{
    struct plan plan;
    int error = make_plan(&plan, request);
    if (error)
        return error;
    struct shmrw_handle *handle = malloc(sizeof *handle);
    if (!handle)
        return ENOMEM;
    handle->segment = malloc(sizeof *handle->segment);
    if (!handle->segment) {
        free(handle);
        return ENOMEM;
    }
    const int cancel = cancel_disable();
    do
        error = open_or_create(handle, &plan);
    while (error == START_AGAIN);
    cancel_restore(cancel);
    if (error)
        free_handle(handle);
    else
        *opened = handle;
    return error;
}

void close_handle(struct shmrw_handle *handle)
{
    const int cancel = cancel_disable();
    process_notice_fork(); /* while the parent's byte locks are still in memory */
    close_guard_wait(handle);
    if (handle_has_slot(handle) && handle->holds)
        queue_leave(handle);
    release_slot_and_semaphores(handle);
    segment_close(handle->segment);
    free_handle(handle);
    cancel_restore(cancel);
}
