/* A new value, gathered in private memory and then stored in one step. */
#ifndef WRITER_INPUT_H
#define WRITER_INPUT_H

#include "../common/hold.h"

struct input {
    const struct hold *hold;
    size_t capacity; /* of the lock when reading began */
    char *bytes;
    size_t size;
    size_t room;
    bool complete; /* the end of the file was reached */
};

/* An empty input for the hold's lock, which must be open. */
struct input input_for(const struct hold *hold);

/*
 * Reads until the end of the file, or until it would have to wait on a descriptor that does not
 * block. Returns 0, or says what went wrong and returns the exit status.
 */
int input_read(struct input *input, int fd);

/* The same, with one call of read. */
int input_read_some(struct input *input, int fd);

/* Call under the write lock. Returns 0 or the exit status, as above. */
int input_store(const struct input *input);

void input_free(struct input *input);

#endif
