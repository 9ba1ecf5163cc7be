/* The library inside programs that take no special care of it. */
#ifndef TESTS_HOST_PROCESS_SCENARIOS_H
#define TESTS_HOST_PROCESS_SCENARIOS_H

#include "actor.h"
#include "raw_segment.h"
#include "resources.h"

#include <pthread.h>
#include <signal.h>
#include <stdlib.h>
#include <unistd.h>

/* Longer than the part of a value whose memory is kept, so that a store needs the descriptor. */
#define LARGE 200000

extern const struct shmrw_options roomy;

int store_large(shmrw_t *lock);

/* Creates the lock, waits for it, stores, takes its status, closes and unlinks. Nothing is left. */
void create_use_and_remove(void);

pthread_t start_thread(void *(*run)(void *), void *argument);
void *join_thread(pthread_t thread);

/* descriptors.c */
void standard_descriptors_closed(void);
void all_descriptors_closed(void);
void descriptor_reused(void);

/* limits.c */
void few_descriptors(void);
void small_address_space(void);
void small_files(void);
void full_directory(void);
void dropped_privileges(void);
void changed_root(void);

/* threads.c */
void odd_signals(void);
void frequent_signals(void);
void threads_with_handles(void);
void cancelled_threads(void);

/* forks.c */
void fork_among_threads(void);
void fork_without_handlers(void);
void spawned_children(void);
void daemonized(void);
void loaded_late(void);

#endif
