/* What the library uses up: in this process, and on the host. */
#ifndef TESTS_LEDGER_H
#define TESTS_LEDGER_H

#include <sys/types.h>

unsigned count_descriptors(void);

/* Of files in /dev/shm, and of System V segments. */
unsigned count_mappings(void);

/*
 * Other tests use /dev/shm at the same time, so litter is found by noting what is made. Children
 * that are forked after ledger_begin share the notes.
 */
void ledger_begin(void);
void ledger_note_file(const char *file); /* in /dev/shm */
void ledger_note_key(key_t key);

/* Removes what was noted and is still there. Gives the name of one such object, or NULL. */
const char *ledger_sweep(void);

#endif
