/* The memoryview that a block gets, and making it void when the block ends. */
#ifndef SHMRW_PYTHON_VIEW_H
#define SHMRW_PYTHON_VIEW_H

#include "admission.h"

/* The object behind the memoryview. It keeps the segment mapped. */
struct view;

/* Returns a new memoryview of what the place holds, or NULL. `*opened` has to go to view_close. */
PyObject *view_open(struct view **opened, const struct place *place);

/* Makes the memoryview void, and all that were derived from it. Call with no exception set. */
void view_void(struct view *view);

/* The same, and drops the view. */
void view_close(struct view *view);

/* Lets go of the mappings that were kept only for slices which have gone since. */
void view_collect(struct core *core);

#endif
