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

extern const struct contender contender_shmrw, contender_worn, contender_noyield, contender_threads,
    contender_glibc, contender_glibc_writers_first, contender_flock, contender_ofd,
    contender_turnstile;

/* The address of each of these is NULL unless it was installed when the benchmark was built. */
extern const struct contender contender_boost __attribute__((weak));
extern const struct contender contender_ck __attribute__((weak));

/* The name of shmrw's lock and the path of flock's file, between create and destroy. */
const char *contender_lock_name(void);
const char *contender_file(void);

#ifdef __cplusplus
}
#endif

#endif
