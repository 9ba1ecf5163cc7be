/* What the library uses up: in this process, and on the host. */
#ifndef TESTS_RESOURCES_H
#define TESTS_RESOURCES_H

#include <sys/types.h>

unsigned count_descriptors(void);

/* Of files in /dev/shm, of System V segments, and of anonymous locks. */
unsigned count_mappings(void);

/*
 * Other tests use /dev/shm at the same time, so leaks are found by noting what is made. Children
 * that are forked after resources_begin share the notes.
 */
void resources_begin(void);
void resources_note_file(const char *file); /* in /dev/shm */
void resources_note_key(key_t key);

/* Removes what was noted and is still there. Gives the name of one such object, or NULL. */
const char *resources_sweep(void);

#endif
