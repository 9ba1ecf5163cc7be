#include "api/open.h"

#include "api/remove.h"
#include "api/tools.h"
#include "protocol/sleep.h"
#include "protocol/value.h"
#include "protocol/value_memory.h"
#include "segment/wake_sem.h"

#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#define OWNER_ACCESS (S_IRUSR | S_IWUSR)

/* No system call here returns this. It means that the name now leads elsewhere, or nowhere. */
#define START_AGAIN ERESTART

/* An opening, checked and with its defaults filled in. */
struct plan {
    char object[SHM_NAME_SIZE];
    int flags;
    struct blueprint blueprint; /* has an id once this call has created a lock */
};

static bool options_valid(const struct shmrw_options *options, enum kind kind)
{
    for (size_t i = 0; i < sizeof options->reserved / sizeof *options->reserved; i++)
        if (options->reserved[i])
            return false;
    if (options->mode && (options->mode > 0777 || (options->mode & OWNER_ACCESS) != OWNER_ACCESS))
        return false;
    if (kind == KIND_SEMAPHORE &&
        (options->data_size || options->data_capacity || options->stripes))
        return false;
    return options->slots <= SHMRW_SLOTS_MAX && options->stripes <= SHMRW_STRIPES_MAX &&
           (!options->data_capacity || options->data_size <= options->data_capacity);
}

static bool flags_valid(const struct opening *opening)
{
    if (opening->flags & SHMRW_ANONYMOUS)
        return !opening->name && !(opening->flags & SHMRW_SYSV);
    return !(opening->flags & SHMRW_EXCL) || opening->flags & SHMRW_CREATE;
}

static int make_plan(struct plan *plan, const struct opening *opening)
{
    static const struct shmrw_options defaults;
    const struct shmrw_options *options = opening->options ? opening->options : &defaults;
    if (!options_valid(options, opening->kind) || !flags_valid(opening))
        return EINVAL;
    plan->flags = opening->flags;
    plan->blueprint.identity = (struct identity){
        .kind = opening->kind,
        .backend = plan->flags & SHMRW_SYSV ? BACKEND_SYSV : BACKEND_POSIX,
        .slots = options->slots ? options->slots : DEFAULT_SLOTS,
        .capacity = options->data_capacity ? options->data_capacity : options->data_size,
        .initial = opening->kind == KIND_LOCK ? options->data_size : opening->count,
    };
    plan->blueprint.stripes = options->stripes;
    plan->blueprint.ready_slots = options->slots ? options->slots : DEFAULT_READY_SLOTS;
    plan->blueprint.ownership = (struct ownership){
        .owner = (uid_t)-1,
        .group = options->group ? options->group : (gid_t)-1,
        .mode = options->mode ? options->mode : OWNER_ACCESS,
    };
    return plan->flags & SHMRW_ANONYMOUS ? 0 : shm_file_name(plan->object, opening->name);
}

static bool planted_by_stranger(const struct ownership *found, const struct plan *plan)
{
    return plan->flags & SHMRW_CREATE && found->mode & S_IWOTH &&
           !(plan->blueprint.ownership.mode & S_IWOTH) && found->owner != 0 &&
           found->owner != geteuid();
}

static bool created_here(const struct segment *segment, const struct plan *plan)
{
    return segment->identity.id == plan->blueprint.identity.id;
}

static bool value_too_short(const struct segment *segment, const struct plan *plan)
{
    return plan->blueprint.identity.kind == KIND_LOCK && !created_here(segment, plan) &&
           plan->blueprint.identity.initial > segment_amount(segment);
}

static bool does_not_fit(const struct segment *segment, const struct plan *plan)
{
    if (plan->blueprint.stripes && plan->blueprint.stripes != segment->stripes)
        return true;
    const uint64_t capacity = segment->identity.capacity;
    if (!(plan->flags & SHMRW_TOOL_ANY_CAPACITY) && plan->blueprint.identity.capacity > capacity)
        return true;
    /* Asked first, since another opener may be giving the value its first length. */
    const bool can_grow = plan->flags & SHMRW_CREATE &&
                          plan->blueprint.identity.initial <= capacity &&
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
    return segment->identity.kind == plan->blueprint.identity.kind ? 0 : EPROTOTYPE;
}

static int claim_first_slot(struct handle *handle, const struct plan *plan)
{
    struct segment *segment = &handle->segment;
    int error = pool_open(&handle->pool, segment, plan->flags);
    if (!error)
        error = sleep_open(segment);
    if (!error && plan->flags & SHMRW_CREATE && value_too_short(segment, plan))
        error = value_give_first_length(first_participant(handle),
                                        (size_t)plan->blueprint.identity.initial);
    if (error)
        return error;
    uint32_t phase = segment->header->phase;
    while ((phase & ~PHASE_REMOVAL_PENDING) == PHASE_NEW &&
           !atomic_compare_exchange_weak(&segment->header->phase, &phase, PHASE_LIVE))
        continue;
    return 0;
}

/* The segment remains, for the caller to close. */
static void free_handle(struct handle *handle, struct segment *segment)
{
    pool_close(&handle->pool);
    owner_clear(&handle->owner);
    wake_sem_close(handle->segment.common_wake_sem);
    *segment = handle->segment;
    segment->common_wake_sem = NULL;
    free(handle->block);
}

/* On success the segment has moved into the handle. */
static int make_handle(struct handle **made, struct segment *segment, const struct plan *plan)
{
    int error = segment_attach(segment);
    if (error || does_not_fit(segment, plan))
        return error ? error : ERANGE;
    const uintptr_t alignment = segment->stripes ? STRIPED_HANDLE_ALIGNMENT : 1;
    char *block = malloc(sizeof(struct handle) + alignment - 1);
    if (!block)
        return ENOMEM;
    struct handle *handle = (struct handle *)(void *)(block + -(uintptr_t)block % alignment);
    *handle = (struct handle){.is_simple = !(plan->flags & SHMRW_THREADS) && !segment->stripes,
                              .flags = plan->flags,
                              .interrupts.by_signals = plan->flags & SHMRW_INTERRUPTIBLE,
                              .segment = *segment,
                              .block = block};
    error = claim_first_slot(handle, plan);
    if (error)
        free_handle(handle, segment);
    else
        *made = handle;
    return error;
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

static int open_existing(struct handle **handle, const struct plan *plan)
{
    struct segment segment;
    int error = segment_open_to_attach(&segment, plan->object);
    if (error)
        return error == EACCES && plan->flags & SHMRW_EXCL ? EEXIST : error;
    error = check_found(&segment, plan);
    if (!error)
        error = make_handle(handle, &segment, plan);
    if (!error)
        return 0;
    if (segment_removed(&segment))
        error = get_past_removed(&segment, plan);
    else if (error == EIDRM && lockfile_check_name(&segment.lockfile) == EIDRM)
        error = START_AGAIN; /* deleted from outside */
    segment_close(&segment);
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

/* The slots that have no memory yet still count against RLIMIT_FSIZE and System V's limits. */
static bool make_do_with_fewer_slots(struct plan *plan, int error)
{
    struct blueprint *blueprint = &plan->blueprint;
    const bool sysv = blueprint->identity.backend == BACKEND_SYSV;
    if (error != (sysv ? ENOSPC : EFBIG) || blueprint->identity.slots == blueprint->ready_slots)
        return false;
    blueprint->identity.slots = blueprint->ready_slots;
    return true;
}

static int open_or_create(struct handle **handle, struct plan *plan)
{
    int error = open_existing(handle, plan);
    if (error != ENOENT || !(plan->flags & SHMRW_CREATE))
        return error;
    error = segment_create(plan->object, &plan->blueprint);
    if (error)
        return error == EEXIST || make_do_with_fewer_slots(plan, error) ? START_AGAIN : error;
    error = open_existing(handle, plan);
    if (error == ENOENT || error == START_AGAIN)
        return START_AGAIN;
    if (error)
        undo_creation(plan);
    return make_do_with_fewer_slots(plan, error) ? START_AGAIN : error;
}

static int create_anonymous(struct handle **handle, struct plan *plan)
{
    struct segment segment;
    int error = segment_create_anonymous(&segment, &plan->blueprint);
    if (error)
        return make_do_with_fewer_slots(plan, error) ? START_AGAIN : error;
    error = make_handle(handle, &segment, plan);
    if (error)
        segment_close(&segment);
    return error;
}

int open_handle(shmrw_t **opened, const struct opening *opening)
{
    struct plan plan;
    int error = make_plan(&plan, opening);
    if (error)
        return error;
    struct handle *handle = NULL;
    const int cancel = cancel_disable();
    do
        error = plan.flags & SHMRW_ANONYMOUS ? create_anonymous(&handle, &plan)
                                             : open_or_create(&handle, &plan);
    while (error == START_AGAIN);
    cancel_restore(cancel);
    if (!error)
        *opened = (shmrw_t *)handle;
    return error;
}

/* Closing */

/* That needs a hold. If a writer is in the way, its own unlock does it. */
static void release_kept_memory(struct handle *handle)
{
    const struct segment *segment = &handle->segment;
    /* A child that only closes what it has inherited must not take a slot and a hold for it. */
    if (!segment->shared->state.kept.bytes || segment->identity.kind != KIND_LOCK ||
        !generation_is_current(&segment->claimed_in))
        return;
    value_memory_disown(segment);
    if (!value_memory_expired(segment))
        return;
    shmrw_t *lock = (shmrw_t *)handle;
    if (handle_find_holder(lock))
        value_memory_release(segment);
    else if (acquired(handle_acquire(lock, GOAL_READ, 0, 0)))
        handle_release(lock);
}

static void leave_all_queues(struct handle *handle, struct owner *owner)
{
    if (handle->is_simple && handle_find_holder((shmrw_t *)handle))
        queue_leave(first_participant(handle));
    for (struct member *member = &handle->pool.first; member; member = member->next) {
        if (pool_member_is_taken(member)) {
            owner_remove(owner, member);
            queue_leave(&member->participant);
            pool_give_back(member);
        }
    }
}

int close_handle(struct handle *handle)
{
    struct owner *owner = calling_owner(handle);
    for (const struct member *member = &handle->pool.first; member; member = member->next)
        if (pool_member_is_taken(member) && owner_find(owner, member->lock) != member)
            return EBUSY;
    const int cancel = cancel_disable();
    release_kept_memory(handle);
    leave_all_queues(handle, owner);
    struct segment segment;
    free_handle(handle, &segment);
    segment_close(&segment);
    cancel_restore(cancel);
    return 0;
}
