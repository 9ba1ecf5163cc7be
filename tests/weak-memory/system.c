/* The linker sends the library's calls of each NAME to __wrap_NAME here: see rules.mk. */
#include "harness.h"

#include "api/handle.h"
#include "check.h"
#include "os/clock.h"
#include "segment/wake_sem.h"

#include <sched.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

/* NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp): the linker's names */

/* The library's private memory, in pieces that can be put back. The first is its variables. */

#define ALIGNMENT 64

extern char __start_library_bss[], __stop_library_bss[];

static struct piece {
    char *start;
    size_t size;
    char saved[HEAP_MAX];
} pieces[2 + PROCESSES];
static unsigned piece_count = 2;

static struct piece *const heap = &pieces[1];
static size_t saved_heap_size;

/* Such a block is nearly all padding, and this one is aligned already. */
static void *allocate_striped_handle(void)
{
    CHECK(piece_count < COUNT_OF(pieces));
    struct piece *piece = &pieces[piece_count++];
    piece->start = aligned_alloc(STRIPED_HANDLE_ALIGNMENT, STRIPED_HANDLE_ALIGNMENT);
    piece->size = sizeof(struct handle);
    return piece->start;
}

void *__wrap_malloc(size_t size)
{
    static _Alignas(ALIGNMENT) char bytes[sizeof heap->saved];
    if (size >= STRIPED_HANDLE_ALIGNMENT)
        return allocate_striped_handle();
    CHECK(size <= sizeof bytes - heap->size);
    void *memory = bytes + heap->size;
    heap->start = bytes;
    heap->size += (size + ALIGNMENT - 1) / ALIGNMENT * ALIGNMENT;
    return memory;
}

/* The old size is not known, so this also copies whatever follows the block. */
void *__wrap_realloc(void *old, size_t size)
{
    void *memory = __wrap_malloc(size);
    return old ? memmove(memory, old, size) : memory;
}

void *__wrap_calloc(size_t count, size_t size)
{
    return memset(__wrap_malloc(count * size), 0, count * size);
}

void __wrap_free(void *memory)
{
    (void)memory;
}

/* Relacy's threads all have the same thread-local storage. */

static struct owner *threads;
static unsigned preparing_thread;

void system_act_as_thread(unsigned process)
{
    if (!threads)
        threads = __wrap_calloc(PROCESSES, sizeof *threads);
    preparing_thread = process;
}

struct owner *__wrap_owner_this_thread(void)
{
    return &threads[saved_heap_size ? relacy_process() : preparing_thread];
}

/* Each handle maps the segment at an address of its own. */

static struct {
    uintptr_t start;
    size_t size;
} mappings[PROCESSES];
static unsigned mapped;

void *__wrap_mmap64(void *address, size_t size, int protection, int flags, int fd, off_t offset)
{
    void *start = mmap(address, size, protection, flags, fd, offset);
    if (flags & MAP_SHARED && protection & PROT_WRITE) {
        CHECK(mapped < PROCESSES && size <= SEGMENT_MAX);
        mappings[mapped].start = (uintptr_t)start;
        mappings[mapped++].size = size;
    }
    return start;
}

size_t system_offset(const volatile void *address)
{
    for (unsigned i = 0; i < mapped; i++)
        if ((uintptr_t)address - mappings[i].start < mappings[i].size)
            return (uintptr_t)address - mappings[i].start;
    const size_t in_heap = (uintptr_t)address - (uintptr_t)heap->start;
    return threads && in_heap < HEAP_MAX ? SEGMENT_MAX + in_heap : SHARED_MAX;
}

/* With one processor a waiter does not spin, which would only repeat its first look. */
int __wrap_sched_getaffinity(pid_t pid, size_t size, cpu_set_t *allowed)
{
    (void)pid;
    CPU_ZERO_S(size, allowed);
    CPU_SET_S(0, size, allowed);
    return 0;
}

/* What starts afresh in each run. */
static struct run {
    int64_t elapsed; /* time stands still, but for pauses and timeouts */
    bool has_deadline[PROCESSES];
    bool futexes_only;
    uint32_t tokens[SEMAPHORES]; /* the address of one serves as its semaphore */
} run;

void system_save(void)
{
    pieces[0].start = __start_library_bss;
    pieces[0].size = (size_t)(__stop_library_bss - __start_library_bss);
    saved_heap_size = heap->size;
    for (struct piece *piece = pieces; piece < pieces + piece_count; piece++) {
        CHECK(piece->size <= sizeof piece->saved);
        memcpy(piece->saved, piece->start, piece->size);
    }
}

void system_begin_run(void)
{
    heap->size = saved_heap_size;
    for (const struct piece *piece = pieces; piece < pieces + piece_count; piece++)
        memcpy(piece->start, piece->saved, piece->size);
    run = (struct run){.futexes_only = relacy_random(2)};
}

void system_set_deadline(bool has_one)
{
    run.has_deadline[relacy_process()] = has_one;
}

int __wrap_clock_gettime(clockid_t clock, struct timespec *time)
{
    (void)clock;
    *time = clock_timespec(100 * SECOND + run.elapsed);
    return 0;
}

int __wrap_nanosleep(const struct timespec *span, struct timespec *left)
{
    (void)span, (void)left;
    run.elapsed += MICROSECOND;
    relacy_yield();
    return 0;
}

/* Only a call with a deadline wakes by itself, so a lost wake-up is a deadlock. */
static bool may_time_out(void)
{
    return run.has_deadline[relacy_process()];
}

void __wrap_futex_wait(_Atomic uint32_t *word, uint32_t expected, int64_t until)
{
    (void)until;
    if (!relacy_futex_wait(word, expected, may_time_out()))
        run.elapsed += MICROSECOND;
}

void __wrap_futex_wake_all(_Atomic uint32_t *word)
{
    relacy_futex_wake(word);
}

static unsigned number_of(sem_t *wake_sem)
{
    return (unsigned)((uint32_t *)wake_sem - run.tokens);
}

int __wrap_wake_sem_open(const struct segment *segment, uint32_t token, sem_t **wake_sem)
{
    (void)segment;
    unsigned number = 0;
    if (token != WAKE_SEM_COMMON)
        for (number = 1; run.tokens[number] && run.tokens[number] != token;)
            CHECK(++number < SEMAPHORES);
    run.tokens[number] = token;
    *wake_sem = run.futexes_only ? NULL : (sem_t *)&run.tokens[number];
    return *wake_sem ? 0 : EACCES;
}

int __wrap_wake_sem_make(const struct segment *segment, uint32_t token, sem_t **wake_sem)
{
    return __wrap_wake_sem_open(segment, token, wake_sem);
}

void __wrap_wake_sem_close(sem_t *wake_sem)
{
    (void)wake_sem;
}

void __wrap_wake_sem_wait(sem_t *wake_sem, int64_t until)
{
    (void)until;
    if (!relacy_sem_wait(number_of(wake_sem), may_time_out()))
        run.elapsed += MICROSECOND;
}

int __wrap_sem_post(sem_t *wake_sem)
{
    relacy_sem_post(number_of(wake_sem));
    return 0;
}

/* The compiler also reports plain accesses, and fences that order nothing between processes. */
static void ignore(void)
{
}

#define IGNORED(name) void __tsan_##name(void) __attribute__((alias("ignore")))
#define PLAIN(suffix)                                                                              \
    IGNORED(read##suffix);                                                                         \
    IGNORED(write##suffix)

PLAIN(1);
PLAIN(2);
PLAIN(4);
PLAIN(8);
PLAIN(16);
PLAIN(_range);
IGNORED(atomic_signal_fence);
IGNORED(init);

/* NOLINTEND(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp) */
