/* The locks that the benchmark compares, behind one interface. */
#ifndef BENCH_CONTENDER_H
#define BENCH_CONTENDER_H

#ifdef __cplusplus
extern "C" {
#endif

/* Bytes of zeroed shared memory that a contender gets for its lock. */
#define CONTENDER_MEMORY 4096

/* The parent creates and destroys; each child attaches once. Any of those three may be NULL. */
struct contender {
    const char *name;
    void (*create)(void *memory);
    void (*attach)(void *memory);
    void (*destroy)(void *memory);
    void (*read_lock)(void *memory);
    void (*read_unlock)(void *memory);
    void (*write_lock)(void *memory);
    void (*write_unlock)(void *memory);
};

enum contender_id {
    SHMRW,
    SHMRW_WITH_NOYIELD,
    GLIBC,
    GLIBC_WRITERS_FIRST,
    FLOCK,
    OFD,
    TURNSTILE,
    BOOST,
    CK_TFLOCK,
    CONTENDERS
};

/* NULL if it was not installed when the benchmark was built. */
const struct contender *contender_get(enum contender_id id);

/* The name of shmrw's lock and the path of flock's file, between create and destroy. */
const char *contender_lock_name(void);
const char *contender_file(void);

/* In boost.cpp, which is linked only where Boost is. */
extern const struct contender contender_boost __attribute__((weak));

#ifdef __cplusplus
}
#endif

#endif
