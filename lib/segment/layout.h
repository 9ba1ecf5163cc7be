/*
 * The segment. Every later release must open it, so nothing here may move.
 *
 *     header | state | slots ... | stripes ... | value | spare, of the same size
 *
 * The last three parts each start at a multiple of 4096. A lock without stripes is format 1. One
 * with stripes is format 2, so that a release that does not know them refuses it.
 *
 * The POSIX object under the lock's name is its lock file. It always has the header. For a POSIX
 * lock it is the whole segment; for a System V lock it ends there, and the segment repeats only the
 * id.
 *
 * Everything after the header starts as zeros, so a segment is whole as soon as it exists. Any of
 * it may be damaged at any time: an index or a length read from here is checked before it is used.
 */
#ifndef SHMRW_LAYOUT_H
#define SHMRW_LAYOUT_H

#include "os/internal.h"
#include "shmrw.h"

#include <assert.h>
#include <semaphore.h>

#define LAYOUT_MAGIC "shmrw\r\n"
#define LAYOUT_PAGE  4096 /* the format's unit of padding, whatever the machine's page */

enum format { FORMAT_PLAIN = 1, FORMAT_STRIPED = 2 };

/* Whose sem_t the wake semaphores hold: the C library, the size of a word, and that of sem_t. */
enum libc { LIBC_GLIBC = 1, LIBC_MUSL = 2 };
#ifdef __GLIBC__
#define LAYOUT_LIBC ((uint32_t)LIBC_GLIBC)
#else
#define LAYOUT_LIBC ((uint32_t)LIBC_MUSL)
#endif
#define LAYOUT_SEM_ABI (LAYOUT_LIBC << 16 | (uint32_t)sizeof(long) << 8 | (uint32_t)sizeof(sem_t))

static inline uint32_t sem_abi_libc(uint32_t sem_abi)
{
    return sem_abi >> 16;
}

enum kind { KIND_LOCK = 1, KIND_SEMAPHORE = 2 };
enum backend { BACKEND_POSIX = 1, BACKEND_SYSV = 2 };

enum phase {
    PHASE_NEW = 1,     /* no open has succeeded yet, and a System V segment may be missing */
    PHASE_LIVE = 2,    /* in service */
    PHASE_REMOVED = 3, /* for good; the name lingers only if the remover died */
};

/* Added to the phase by a remover while it looks for users. See remove.c. */
#define PHASE_REMOVAL_PENDING 0x10U

/* Fixed at creation. */
struct identity {
    char magic[8];
    uint32_t format;
    uint32_t sem_abi;
    uint32_t kind;
    uint32_t backend;
    uint32_t slots;
    int32_t key;       /* of the System V segment */
    uint64_t id;       /* random, never 0: tells this creation from others under the same name */
    uint64_t capacity; /* of the value */
    uint64_t initial;  /* the value's first length, or the semaphore's first count */
};

struct header {
    struct identity identity;
    _Atomic uint32_t phase;
    uint32_t ipcns;   /* inode of the IPC namespace of a System V lock; 0 if unknown */
    uint32_t stripes; /* in format 2; fixed at creation */
    uint32_t spare[15];
};

struct process_info {
    _Atomic int32_t pid;    /* 0 in a slot that was closed or never used; proves nothing */
    _Atomic uint32_t pidns; /* inode of the namespace that pid is a number in; 0 if unknown */
    char command[16];
};

/* Memory of the two areas that is kept between large stores. See value_memory.c. */
struct kept_memory {
    _Atomic uint64_t bytes;  /* up to this much of each area may have memory; 0 if none is kept */
    _Atomic uint64_t backed; /* this much certainly has, while `stamp` is up to date */
    _Atomic uint64_t stamp;
    _Atomic int64_t used_at; /* by the coarse monotonic clock */
};

/* Of the acquisitions that have had to sleep. Releases before 1.2 do not count theirs. */
struct wait_totals {
    _Atomic uint64_t waits;
    _Atomic uint64_t timeouts;
    _Atomic uint64_t waited_ns;
    _Atomic uint64_t longest_ns;
};

/* How a waiter sleeps. The word that holds this is also its futex. See sleep.h. */
enum sleeper { SLEEPER_AWAKE, SLEEPER_ON_SEMAPHORE, SLEEPER_ON_FUTEX };

/* Why waiters should sleep on futexes. */
#define FUTEX_FOR_NO_ACCESS 0x1U /* a process could not map a wake semaphore */
#define FUTEX_FOR_OTHER_ABI 0x2U /* a process has another sem_t than the lock's creator */

/* The words of one queue: the lock's, or a stripe's. Its list of readers follows. See queue.c. */
struct queue {
    _Atomic uint64_t last_ticket; /* the last ticket that a writer drew */
    _Atomic uint64_t served;      /* hint: no writer up to this ticket is left */
    _Atomic uint32_t marked;      /* a writer died holding the lock */
    _Atomic uint32_t high_water;  /* in the lock's only: no slot from here on was ever claimed */
};

/* A stripe's list has this many bits. Each stands for the slots with its remainder. */
#define STRIPE_READER_BITS 256

struct stripe {
    struct queue queue;
    _Atomic uint64_t readers[STRIPE_READER_BITS / 64];
    _Atomic int64_t probed_at;
};

/* Zero in any field must mean what release 1.0 does, since it leaves unknown ones alone. */
struct state {
    /* The first cache line is all that an acquisition reads, up to 320 slots. */
    struct queue queue;
    _Atomic uint64_t readers[SHMRW_SLOTS_MAX / 64]; /* hint: slots that may be reading */
    _Atomic uint32_t watchers; /* futex of shmrw_wait_change; odd while somebody may sleep on it */
    _Atomic uint32_t futex_reasons; /* hint: a set of FUTEX_FOR_ flags */
    struct kept_memory kept;
    _Atomic uint32_t claims; /* hint: changes whenever a slot is claimed */
    uint32_t spare_hot[15];

    _Atomic uint64_t change;     /* added to identity.initial, gives the length or the count */
    _Atomic uint64_t committed;  /* 1 + the length of a value in the spare area that must go in */
    _Atomic uint64_t recoveries; /* dead holders and waiters cleared */
    _Atomic uint32_t allocated;  /* bytes of both the value and the spare area that have memory */
    _Atomic uint32_t front_sleeper;  /* enum sleeper, of a FIFO semaphore's front waiter */
    struct process_info dead_writer; /* who left the mark */
    _Atomic int64_t probed_at;       /* hint: when the first waiter last probed; see death.c */
    _Atomic int64_t swept_at;        /* hint: when it last probed the whole queue */
    _Atomic uint32_t emptied;  /* an empty value was once stored; release 1.0 does not set it */
    _Atomic uint32_t unpaired; /* hint: a semaphore is not used as a lock; see convoy.c */
    _Atomic int64_t census_at; /* hint: when every slot's owner was last probed; see slot.c */
    struct wait_totals totals;
    uint64_t spare[17];
};

/* What a sleeper can await from another slot. */
enum event {
    EVENT_EXIT,  /* it gives up its place in the queue, or moves back */
    EVENT_ENTRY, /* it stops waiting, by entering or by giving up */
    EVENTS
};

/* In `awaits`: the exit of any slot. Release 1.0 does not know it, and so wakes no such sleeper. */
#define AWAITS_ANY_SLOT UINT16_MAX

struct slot {
    _Atomic uint64_t word;           /* 0, or a place in the queue: see below */
    _Atomic uint16_t awaits[EVENTS]; /* 1 + the slot from which its owner awaits each event */
    _Atomic uint8_t awaited[EVENTS]; /* hint: somebody may await this event from this slot */
    _Atomic uint8_t reader_limit;    /* hint: its waiting owner's limit is at least this */
    _Atomic uint8_t wait_info;       /* about its last wait: see wait_record.c */
    _Atomic int64_t since;           /* when its owner began to wait, by the monotonic clock */
    _Atomic uint32_t waited_ms;      /* how long it waited, if the word says WORD_WAITED */
    _Atomic uint32_t sem_token; /* random part of its semaphore's name; 0 before the first sleep */
    _Atomic uint32_t tag;       /* see below */
    _Atomic uint32_t sleeper;   /* enum sleeper; stale unless the word has WORD_KNOWS_FUTEX */
    struct process_info owner;
};

/*
 * A slot's tag says which queue its word is in. Queue 0 is the lock's own, and queue n + 1 is that
 * of stripe n. An even tag is twice that number. An odd tag is a random token, by which a tool that
 * holds the lock itself shares the slot with a command.
 */
static inline uint32_t tag_queue(uint32_t tag)
{
    return tag & 1 ? 0 : tag >> 1;
}

static inline uint32_t tag_share_token(uint32_t tag)
{
    return tag & 1 ? tag : 0;
}

struct shared {
    struct header header;
    struct state state;
    struct slot slots[];
};

/*
 * A slot's word, from the top: 58 bits of ticket, WORD_READER, three flags and the
 * stage. Ticket and WORD_READER together are its place. At 10^8 writes a second the tickets last
 * for ninety years.
 */
enum stage { STAGE_IDLE, STAGE_ARRIVING, STAGE_WAITING, STAGE_HOLDING };

#define WORD_STAGE         UINT64_C(0x03)
#define WORD_MARK_ON_DEATH UINT64_C(0x04) /* a holder whose death leaves the mark */
#define WORD_WAITED        UINT64_C(0x08) /* a holder that had to wait */
#define WORD_KNOWS_FUTEX   UINT64_C(0x10) /* its owner is newer than release 1.0 */
#define WORD_READER        UINT64_C(0x20)
#define WORD_PLACE_SHIFT   5
#define WORD_TICKET_SHIFT  6

static inline enum stage word_stage(uint64_t word)
{
    return (enum stage)(word & WORD_STAGE);
}

static inline uint64_t word_place(uint64_t word)
{
    return word >> WORD_PLACE_SHIFT;
}

static inline uint64_t word_ticket(uint64_t word)
{
    return word >> WORD_TICKET_SHIFT;
}

static inline bool word_is_ahead(uint64_t word, uint64_t of)
{
    return word != 0 && word_place(word) < word_place(of);
}

static inline bool word_holds_write(uint64_t word)
{
    return word_stage(word) == STAGE_HOLDING && !(word & WORD_READER);
}

/* The bytes of the lock file that are locked with fcntl. They need not exist in the file. */
enum {
    BYTE_REMOVER = 0, /* by a remover */
    BYTE_BUILDER = 1, /* shared, by those who are making the System V segment */
    BYTE_SLOTS = 2,   /* and on: one for each slot, by its owner or a recovering process */
};

#define FIXED_OFFSET(type, field, offset)                                                          \
    static_assert(offsetof(struct type, field) == (offset), #field)
FIXED_OFFSET(identity, format, 8);
FIXED_OFFSET(identity, sem_abi, 12);
FIXED_OFFSET(identity, kind, 16);
FIXED_OFFSET(identity, backend, 20);
FIXED_OFFSET(identity, slots, 24);
FIXED_OFFSET(identity, key, 28);
FIXED_OFFSET(identity, id, 32);
FIXED_OFFSET(identity, capacity, 40);
FIXED_OFFSET(identity, initial, 48);
FIXED_OFFSET(header, phase, 56);
FIXED_OFFSET(header, ipcns, 60);
FIXED_OFFSET(header, stripes, 64);
FIXED_OFFSET(process_info, pidns, 4);
FIXED_OFFSET(process_info, command, 8);
FIXED_OFFSET(queue, served, 8);
FIXED_OFFSET(queue, marked, 16);
FIXED_OFFSET(queue, high_water, 20);
FIXED_OFFSET(stripe, readers, 24);
FIXED_OFFSET(stripe, probed_at, 56);
FIXED_OFFSET(state, readers, 24);
FIXED_OFFSET(state, watchers, 536);
FIXED_OFFSET(state, futex_reasons, 540);
FIXED_OFFSET(state, kept, 544);
FIXED_OFFSET(state, claims, 576);
FIXED_OFFSET(state, change, 640);
FIXED_OFFSET(state, committed, 648);
FIXED_OFFSET(state, recoveries, 656);
FIXED_OFFSET(state, allocated, 664);
FIXED_OFFSET(state, front_sleeper, 668);
FIXED_OFFSET(state, dead_writer, 672);
FIXED_OFFSET(state, probed_at, 696);
FIXED_OFFSET(state, swept_at, 704);
FIXED_OFFSET(state, emptied, 712);
FIXED_OFFSET(state, unpaired, 716);
FIXED_OFFSET(state, census_at, 720);
FIXED_OFFSET(state, totals, 728);
FIXED_OFFSET(slot, awaits, 8);
FIXED_OFFSET(slot, awaited, 12);
FIXED_OFFSET(slot, reader_limit, 14);
FIXED_OFFSET(slot, wait_info, 15);
FIXED_OFFSET(slot, since, 16);
FIXED_OFFSET(slot, waited_ms, 24);
FIXED_OFFSET(slot, sem_token, 28);
FIXED_OFFSET(slot, tag, 32);
FIXED_OFFSET(slot, sleeper, 36);
FIXED_OFFSET(slot, owner, 40);
FIXED_OFFSET(shared, state, 128);
FIXED_OFFSET(shared, slots, 1024);
static_assert(sizeof(struct slot) == 64 && sizeof(struct stripe) == 64, "one cache line each");

/* An atomic that libatomic emulates with a lock works within one process only. */
#ifndef __GCC_HAVE_SYNC_COMPARE_AND_SWAP_8
#error "shmrw needs 64-bit atomic instructions, which this processor lacks"
#endif

#endif
