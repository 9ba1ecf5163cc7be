/* Stepping aside after an unlock, to break a convoy. */
#ifndef SHMRW_CONVOY_H
#define SHMRW_CONVOY_H

#include "handle.h"

/* Call at the start of an acquisition, if pace.returned_at is set. */
INTERNAL void convoy_note_return(struct shmrw_handle *handle);

/* Call after releasing the lock, if pace.crowded is set. */
INTERNAL void convoy_step_aside(struct shmrw_handle *handle);

#endif
