/*
 * The calls under test, and what goes on around them. A script is a row of parts (see role.h), each
 * for a process that goes as far as it can before the next one starts, and of these directions:
 *
 *     (w)   the victim, here with part w, gets ready for its call
 *     !     the victim is killed, or goes on; then somebody must get the lock, if anybody wants it
 *     -     those who hold the lock let go
 *     k     the latest process is killed
 *     i     a handle is opened for later processes to inherit
 */
#ifndef STEP_SCENES_H
#define STEP_SCENES_H

#include <stdbool.h>
#include <stddef.h>

struct scene {
    const char *name;
    const char *stage;          /* played before the victim's call */
    const char *cue;            /* played when the victim has waited for a while */
    const char *const *sequels; /* one is played when it stands at its point; NULL ends them */
    unsigned stores;            /* the call makes at least so many that change shared memory */
    unsigned system_calls;      /* and at least so many of these */
    bool brief;                 /* it is worth stopping at every instruction */
    bool fails;                 /* left alone, it does not get what it came for */
};

extern const struct scene scenes[];
extern const size_t scene_count;

bool scene_is_of_semaphore(const struct scene *scene);

#endif
