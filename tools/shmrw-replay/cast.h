/* The actors: real processes, each of which asks for the lock on cue, and leaves it on cue. */
#ifndef REPLAY_CAST_H
#define REPLAY_CAST_H

#include "algorithm.h"

#include <semaphore.h>
#include <stdbool.h>
#include <stdint.h>
#include <sys/types.h>

#define CAST_MAX   200
#define LABEL_SIZE 12

/* A cue moves an actor on from IDLE or HOLDING. It moves on from the other two by itself. */
enum phase { IDLE, ASKING, HOLDING, LEAVING };

struct actor {
    const struct algorithm *algorithm;
    bool writes;
    char label[LABEL_SIZE]; /* such as R2 */
    pid_t pid;
    sem_t cue;
    _Atomic int phase;
    int64_t waited; /* for its latest entry */
};

/* Forks an idle actor. The algorithm must have been prepared. */
struct actor *cast_add(const struct algorithm *algorithm, bool writes, unsigned number);

void cast_cue(struct actor *actor);

/* How many are ASKING or LEAVING. Between cues that can only fall. */
unsigned cast_under_way(void);

/* Ends the tool if an actor has died. */
void cast_check_alive(void);

/* Notes whether a writer is inside with anybody else. Call before each cue to leave. */
void cast_look_for_clash(void);

/* Gives 0 if none was ever noted. Otherwise it says who clashed, and gives STATUS_BROKEN. */
int cast_report_clash(void);

/* Kills them all. It can be repeated. */
void cast_dismiss(void);

/* In an actor: exits, unless a call of the library has given 0. */
void actor_require(int error);

#endif
