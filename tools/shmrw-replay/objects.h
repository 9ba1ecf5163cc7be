/* What the processes of a replay share, and its removal. A failure here ends the tool. */
#ifndef REPLAY_OBJECTS_H
#define REPLAY_OBJECTS_H

#include <shmrw.h>
#include <stdbool.h>

struct object_name {
    char text[80];
};

/* Call before the others, and before forking. */
void objects_begin(bool sysv);

/* Call once no other process uses them. It is safe to call again. */
void objects_remove(void);

shmrw_t *objects_new_lock(struct object_name *name);
shmrw_sem_t *objects_new_semaphore(struct object_name *name, const char *role, unsigned value);

/* Zeroed, and shared with children. */
void *objects_new_memory(size_t size);

/* The caller frees it. */
struct shmrw_snapshot *objects_status(const struct object_name *name);

/* Whether it waits, in its final place. One that is still taking its place has a wait of 0. */
static inline bool has_taken_place(const struct shmrw_participant *one)
{
    return !(one->flags & SHMRW_IS_HOLDING) && one->waited_ns > 0;
}

#endif
