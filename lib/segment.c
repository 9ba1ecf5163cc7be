#include "segment.h"

#include "process.h"

#include <string.h>
#include <sys/mman.h>
#include <sys/shm.h>
#include <unistd.h>

/* Leaves room for two areas and the slots in a ptrdiff_t. */
#define CAPACITY_MAX ((uint64_t)PTRDIFF_MAX / 2 - (UINT64_C(1) << 20))

static size_t whole_pages(size_t size)
{
    return (size + LAYOUT_PAGE - 1) / LAYOUT_PAGE * LAYOUT_PAGE;
}

static bool in_range(const struct identity *identity)
{
    const bool lock = identity->kind == KIND_LOCK;
    return (lock || identity->kind == KIND_SEMAPHORE) &&
           (identity->backend == BACKEND_POSIX || identity->backend == BACKEND_SYSV) &&
           identity->slots >= 1 && identity->slots <= SHMRW_SLOTS_MAX &&
           identity->capacity <= (lock ? CAPACITY_MAX : 0) &&
           identity->initial <= (lock ? identity->capacity : SHMRW_SEM_VALUE_MAX);
}

static void measure(struct segment *segment)
{
    const struct identity *identity = &segment->identity;
    segment->value_offset =
        whole_pages(sizeof(struct shared) + identity->slots * sizeof(struct slot));
    segment->area_size = whole_pages((size_t)identity->capacity);
    segment->size = segment->value_offset + 2 * segment->area_size;
}

static size_t anchor_size(const struct segment *segment)
{
    return segment->identity.backend == BACKEND_POSIX ? segment->size : sizeof(struct header);
}

static int complete_identity(struct identity *identity)
{
    memcpy(identity->magic, LAYOUT_MAGIC, sizeof identity->magic);
    identity->format = LAYOUT_FORMAT;
    identity->sem_abi = LAYOUT_SEM_ABI;
    const int error = object_random(&identity->id, sizeof identity->id);
    identity->id |= 1;
    if (error || identity->backend == BACKEND_POSIX)
        return error;
    return sysv_choose_key(&identity->key);
}

int segment_create(const char *object, const struct identity *wanted,
                   const struct ownership *ownership)
{
    if (!in_range(wanted))
        return EINVAL;
    struct segment plan = {.identity = *wanted};
    measure(&plan);
    int error = complete_identity(&plan.identity);
    if (error)
        return error;

    const struct header header = {.identity = plan.identity, .phase = PHASE_NEW};
    const uint64_t in_use = plan.value_offset + (wanted->kind == KIND_LOCK ? wanted->initial : 0);
    const struct draft draft = {
        .head = &header,
        .head_size = sizeof header,
        .secured = wanted->backend == BACKEND_POSIX ? in_use : sizeof header,
        .size = anchor_size(&plan),
        .ownership = *ownership,
    };
    guard_enter();
    error = object_create(object, &draft);
    guard_leave();
    return error;
}

/* Reads the header before mapping it: touching a mapping of a short file raises SIGBUS. */
static int read_header(struct segment *segment)
{
    struct header header;
    const ssize_t got = pread(segment->anchor.fd, &header, sizeof header, 0);
    if (got < 0)
        return last_error();
    const struct identity *identity = &header.identity;
    if (got != sizeof header || memcmp(identity->magic, LAYOUT_MAGIC, sizeof LAYOUT_MAGIC) != 0 ||
        identity->format != LAYOUT_FORMAT || identity->sem_abi != LAYOUT_SEM_ABI ||
        !in_range(identity) || identity->id == 0 || header.phase < PHASE_NEW ||
        header.phase > PHASE_REMOVED)
        return EPROTO;
    if (identity->backend == BACKEND_SYSV && identity->key == IPC_PRIVATE)
        return EPROTO;
    segment->identity = *identity;
    measure(segment);
    return segment->anchor.size < anchor_size(segment) ? EPROTO : 0;
}

static int map_anchor(struct segment *segment)
{
    const int protection = segment->anchor.writable ? PROT_READ | PROT_WRITE : PROT_READ;
    void *base = mmap(NULL, anchor_size(segment), protection, MAP_SHARED, segment->anchor.fd, 0);
    if (base == MAP_FAILED)
        return last_error();
    segment->header = base;
    return 0;
}

int segment_open(struct segment *segment, const char *object, bool writable)
{
    segment->shared = NULL;
    int error = anchor_open(&segment->anchor, object, writable);
    if (error)
        return error;
    error = read_header(segment);
    if (!error)
        error = map_anchor(segment);
    if (error)
        anchor_close(&segment->anchor);
    return error;
}

struct sysv segment_sysv(const struct segment *segment)
{
    return (struct sysv){segment->identity.key, segment->identity.id, segment->size,
                         segment->anchor.ownership};
}

/* The pin makes a remover say EBUSY, or the segment could be made just after its removal. */
static int build_sysv(struct segment *segment, const struct sysv *sysv)
{
    struct pin pin;
    int error = anchor_pin(&segment->anchor, &pin, BYTE_BUILDER, true);
    if (!error)
        error = anchor_pass_gate(&segment->anchor);
    if (!error)
        error = segment_removed(segment) ? EIDRM : sysv_build(sysv, &segment->shared);
    anchor_unpin(&pin);
    return error;
}

int segment_attach(struct segment *segment)
{
    if (segment->identity.backend == BACKEND_POSIX) {
        segment->shared = (struct shared *)(void *)segment->header;
        return 0;
    }
    const struct sysv sysv = segment_sysv(segment);
    if (segment->header->phase != PHASE_NEW)
        return sysv_attach(&sysv, segment->anchor.writable, &segment->shared);
    return segment->anchor.writable ? build_sysv(segment, &sysv) : ENOENT;
}

int segment_view(struct segment *segment, const char *name)
{
    char object[OBJECT_NAME_SIZE];
    int error = object_name(object, name);
    if (!error)
        error = segment_open(segment, object, false);
    if (error)
        return error;
    error = segment_attach(segment);
    if (segment_removed(segment))
        error = ENOENT;
    if (error)
        segment_close(segment);
    return error;
}

void segment_close(struct segment *segment)
{
    if (segment->shared && segment->identity.backend == BACKEND_SYSV)
        shmdt(segment->shared);
    munmap(segment->header, anchor_size(segment));
    anchor_close(&segment->anchor);
}
