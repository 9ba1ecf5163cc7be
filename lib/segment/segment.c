#include "segment/segment.h"

#include "os/process.h"

#include <string.h>
#include <sys/mman.h>
#include <sys/shm.h>
#include <unistd.h>

/* Leaves room for two areas and the slots in a ptrdiff_t, and for the stripes in a size_t. */
#define CAPACITY_WITHIN(limit) ((uint64_t)(limit) / 2 - (UINT64_C(1) << 20))

/* This much of the value's area is in a core dump, however short the value. */
#define ALWAYS_DUMPED ((size_t)64 * 1024)

static size_t whole_pages(size_t size)
{
    return (size + LAYOUT_PAGE - 1) / LAYOUT_PAGE * LAYOUT_PAGE;
}

static bool in_range(const struct identity *identity, uint64_t capacity_max)
{
    const bool lock = identity->kind == KIND_LOCK;
    return (lock || identity->kind == KIND_SEMAPHORE) &&
           (identity->backend == BACKEND_POSIX || identity->backend == BACKEND_SYSV) &&
           identity->slots >= 1 && identity->slots <= SHMRW_SLOTS_MAX &&
           identity->capacity <= (lock ? capacity_max : 0) &&
           identity->initial <= (lock ? identity->capacity : SHMRW_SEM_VALUE_MAX);
}

static size_t slot_offset(unsigned index)
{
    return sizeof(struct shared) + index * sizeof(struct slot);
}

static void measure(struct segment *segment)
{
    segment->stripes_offset = whole_pages(slot_offset(segment->identity.slots));
    segment->value_offset =
        segment->stripes_offset + whole_pages(segment->stripes * sizeof(struct stripe));
    segment->area_size = whole_pages((size_t)segment->identity.capacity);
    segment->size = segment->value_offset + 2 * segment->area_size;
}

static size_t lockfile_size(const struct segment *segment)
{
    return segment->identity.backend == BACKEND_POSIX ? segment->size : sizeof(struct header);
}

static int complete_identity(struct identity *identity, unsigned stripes)
{
    if (!in_range(identity, CAPACITY_WITHIN(PTRDIFF_MAX)))
        return EINVAL;
    memcpy(identity->magic, LAYOUT_MAGIC, sizeof identity->magic);
    identity->format = stripes ? FORMAT_STRIPED : FORMAT_PLAIN;
    identity->sem_abi = LAYOUT_SEM_ABI;
    const int error = random_bytes(&identity->id, sizeof identity->id);
    identity->id |= 1;
    if (error || identity->backend == BACKEND_POSIX)
        return error;
    return sysv_choose_key(&identity->key);
}

static int describe_file(struct blueprint *blueprint, struct header *header, struct new_file *file)
{
    const struct identity *identity = &blueprint->identity;
    const int error = complete_identity(&blueprint->identity, blueprint->stripes);
    if (error)
        return error;
    struct segment plan = {.identity = *identity, .stripes = blueprint->stripes};
    measure(&plan);

    const bool posix = identity->backend == BACKEND_POSIX;
    *header =
        (struct header){*identity, PHASE_NEW, posix ? 0 : process_ipcns(), .stripes = plan.stripes};
    *file = (struct new_file){header, sizeof *header, .size = lockfile_size(&plan),
                              .ownership = blueprint->ownership};
    if (posix) {
        const uint64_t end =
            plan.value_offset + (identity->kind == KIND_LOCK ? identity->initial : 0);
        file->allocated[0] = (struct file_range){0, slot_offset(blueprint->ready_slots)};
        file->allocated[1] = (struct file_range){plan.stripes_offset, end - plan.stripes_offset};
    }
    return 0;
}

int segment_create(const char *object, struct blueprint *blueprint)
{
    struct header header;
    struct new_file file;
    const int error = describe_file(blueprint, &header, &file);
    return error ? error : shm_file_create(object, &file);
}

static bool format_is_known(const struct header *header)
{
    return header->identity.format == FORMAT_PLAIN ||
           (header->identity.format == FORMAT_STRIPED && header->identity.kind == KIND_LOCK &&
            header->stripes >= 1 && header->stripes <= SHMRW_STRIPES_MAX);
}

/* Reads the header before mapping it: touching a mapping of a short file raises SIGBUS. */
static int read_header(struct segment *segment)
{
    struct header header = {0};
    const ssize_t got = pread(segment->lockfile.fd, &header, sizeof header, 0);
    if (got < 0)
        return last_error();
    const struct identity *identity = &header.identity;
    const uint32_t phase = header.phase & ~PHASE_REMOVAL_PENDING;
    const uint32_t libc = sem_abi_libc(identity->sem_abi);
    if (got != sizeof header || memcmp(identity->magic, LAYOUT_MAGIC, sizeof LAYOUT_MAGIC) != 0 ||
        !format_is_known(&header) || (libc != LIBC_GLIBC && libc != LIBC_MUSL) ||
        !in_range(identity, CAPACITY_WITHIN(INT64_MAX)) || identity->id == 0 || phase < PHASE_NEW ||
        phase > PHASE_REMOVED)
        return EPROTO;
    if (identity->backend == BACKEND_SYSV && identity->key == IPC_PRIVATE)
        return EPROTO;
    if (!in_range(identity, CAPACITY_WITHIN(PTRDIFF_MAX)))
        return ENOMEM; /* a sound lock, but too large for a 32-bit process */
    segment->identity = *identity;
    segment->stripes = identity->format == FORMAT_STRIPED ? header.stripes : 0;
    measure(segment);
    return segment->lockfile.size < lockfile_size(segment) ? EPROTO : 0;
}

/* Returns NULL on failure. */
static void *map(const struct segment *segment, size_t size, int flags)
{
    const int protection = segment->lockfile.writable ? PROT_READ | PROT_WRITE : PROT_READ;
    const int fd = flags & MAP_ANONYMOUS ? -1 : segment->lockfile.fd;
    void *base = mmap(NULL, size, protection, flags, fd, 0);
    return base == MAP_FAILED ? NULL : base;
}

/*
 * For a POSIX lock the header is the start of the segment, and one mapping saves time. Otherwise it
 * is mapped alone, so that a lock too large to map can still be removed.
 */
static int map_header(struct segment *segment, bool will_attach)
{
    if (will_attach && segment->identity.backend == BACKEND_POSIX)
        segment->shared = map(segment, segment->size, MAP_SHARED);
    /* A read fault would map 15 more pages, and unmapping those costs more than the open. */
    if (segment->shared && segment->lockfile.writable)
        madvise(segment->shared, sizeof *segment->shared, MADV_POPULATE_WRITE);
    segment->header = segment->shared ? &segment->shared->header
                                      : map(segment, sizeof *segment->header, MAP_SHARED);
    return segment->header ? 0 : last_error();
}

/* Call once the lock file is open. */
static int check_and_map(struct segment *segment, bool will_attach)
{
    *segment = (struct segment){.lockfile = segment->lockfile};
    int error = read_header(segment);
    if (!error)
        error = map_header(segment, will_attach);
    if (error)
        lockfile_close(&segment->lockfile);
    return error;
}

int segment_open(struct segment *segment, const char *object, bool writable)
{
    const int error = lockfile_open(&segment->lockfile, object, writable ? LOCKFILE_WRITABLE : 0);
    return error ? error : check_and_map(segment, false);
}

int segment_open_to_attach(struct segment *segment, const char *object)
{
    const int error = lockfile_open(&segment->lockfile, object, LOCKFILE_WRITABLE);
    return error ? error : check_and_map(segment, true);
}

/* Nothing bounds a memfd but the OOM killer. The kernel does judge the size of such a mapping. */
static int check_memory(uint64_t size)
{
    void *trial = mmap(NULL, (size_t)size, PROT_READ, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    if (trial == MAP_FAILED)
        return last_error();
    munmap(trial, (size_t)size);
    return 0;
}

int segment_create_anonymous(struct segment *segment, struct blueprint *blueprint)
{
    struct header header;
    struct new_file file;
    int error = describe_file(blueprint, &header, &file);
    if (!error && file.allocated[1].size)
        error = check_memory(file.allocated[1].size);
    if (!error)
        error = lockfile_create_anonymous(&segment->lockfile, &file);
    return error ? error : check_and_map(segment, true);
}

int segment_cancel_removal(struct segment *segment)
{
    if (segment->header->phase & PHASE_REMOVAL_PENDING)
        segment->header->phase &= ~PHASE_REMOVAL_PENDING;
    return segment_removed(segment) ? EIDRM : 0;
}

struct sysv segment_sysv(const struct segment *segment)
{
    return (struct sysv){segment->identity.key, segment->identity.id, segment->size,
                         segment->lockfile.ownership};
}

/* Locking BYTE_BUILDER makes an unlink fail, or the segment could be created just after it. */
static int build_sysv(struct segment *segment, const struct sysv *sysv)
{
    /* In another IPC namespace the key is free too, and one lock would get two segments. */
    if (namespaces_differ(segment->header->ipcns, process_ipcns()))
        return EIDRM;
    struct byte_lock byte_lock;
    int error = lockfile_lock_byte(&segment->lockfile, &byte_lock, BYTE_BUILDER, true);
    if (!error)
        error = segment_cancel_removal(segment);
    if (!error)
        error = sysv_build(sysv, &segment->shared);
    lockfile_unlock_byte(&byte_lock);
    return error;
}

static int map_segment(struct segment *segment)
{
    const struct sysv sysv = segment_sysv(segment);
    if (segment->identity.backend == BACKEND_POSIX)
        segment->shared = map(segment, segment->size, MAP_SHARED);
    else if (!segment_never_used(segment))
        return sysv_attach(&sysv, segment->lockfile.writable, &segment->shared);
    else if (segment->lockfile.writable)
        return build_sysv(segment, &sysv);
    else /* a read-only open creates nothing, and a new segment would hold only zeros */
        segment->shared = map(segment, segment->size, MAP_PRIVATE | MAP_ANONYMOUS);
    return segment->shared ? 0 : last_error();
}

/*
 * A core dump includes a System V segment, and a POSIX one whose name has gone. It would allocate
 * and write every page. A value that grows later is dumped only as far as it reaches now.
 */
static void exclude_unused_from_dumps(const struct segment *segment)
{
    if (2 * segment->area_size <= ALWAYS_DUMPED)
        return;
    const uint64_t length = segment_amount(segment);
    size_t dumped = length < segment->area_size ? (size_t)length : segment->area_size;
    dumped = dumped > ALWAYS_DUMPED ? dumped : ALWAYS_DUMPED;
    const size_t page = (size_t)sysconf(_SC_PAGESIZE);
    const size_t from = (segment->value_offset + dumped + page - 1) / page * page;
    if (from < segment->size)
        madvise((char *)segment->shared + from, segment->size - from, MADV_DONTDUMP);
}

int segment_attach(struct segment *segment)
{
    const int error = segment->shared ? 0 : map_segment(segment);
    if (!error)
        exclude_unused_from_dumps(segment);
    return error;
}

int segment_open_read_only(struct segment *segment, const char *object, int flags)
{
    int error = lockfile_open(&segment->lockfile, object, flags);
    if (!error)
        error = check_and_map(segment, true);
    if (error)
        return error;
    error = segment_attach(segment);
    if (segment_removed(segment))
        error = ENOENT;
    if (error)
        segment_close(segment);
    return error;
}

/* On tmpfs even a read of a page that has no memory takes one, or else raises SIGBUS. */
int segment_add_slot(struct segment *segment, unsigned seen)
{
    if (seen >= segment->identity.slots)
        return EUSERS;
    const struct file_range slot = {slot_offset(seen), sizeof(struct slot)};
    const bool may_lack_memory = segment->identity.backend == BACKEND_POSIX &&
                                 segment->identity.slots == DEFAULT_SLOTS &&
                                 seen >= DEFAULT_READY_SLOTS && slot.offset % LAYOUT_PAGE == 0;
    const int error = may_lack_memory ? lockfile_allocate(&segment->lockfile, slot) : 0;
    uint32_t expected = seen;
    if (!error)
        atomic_compare_exchange_strong(&segment->shared->state.queue.high_water, &expected,
                                       seen + 1);
    return error;
}

/* The mappings go last, so that a removed lock's memory is not freed under the fork guard. */
void segment_close(struct segment *segment)
{
    lockfile_close(&segment->lockfile);
    if (segment->shared)
        munmap(segment->shared, segment->size); /* on Linux this also serves as shmdt */
    if ((void *)segment->header != (void *)segment->shared)
        munmap(segment->header, sizeof *segment->header);
}
