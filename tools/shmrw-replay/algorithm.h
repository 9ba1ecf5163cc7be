/* The ways of admitting readers and writers that can be played. */
#ifndef REPLAY_ALGORITHM_H
#define REPLAY_ALGORITHM_H

struct algorithm {
    const char *name;
    void (*prepare)(void); /* once, before the processes are forked */
    void (*reader_enters)(void);
    void (*reader_leaves)(void);
    void (*writer_enters)(void);
    void (*writer_leaves)(void);
};

extern const struct algorithm library, turnstile, counters, readers_first, writers_first;

#define ALGORITHMS 5

/* How many wait in the queue of the library's lock, behind a process that conflicts with them. */
unsigned library_blocked(void);

#endif
