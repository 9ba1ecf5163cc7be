/* A new value, gathered in private memory and then stored in one step. */
#ifndef WRITER_INTAKE_H
#define WRITER_INTAKE_H

#include "../common/hold.h"

struct intake {
    const struct hold *hold;
    char *bytes;
    size_t size;
    size_t room;
    bool complete; /* the end of the file was reached */
};

/*
 * Reads until the end of the file, or until it would have to wait on a descriptor that does not
 * block. Gives 0, or says what went wrong and gives the exit status.
 */
int intake_read(struct intake *intake, int fd);

/* Call under the write lock. Gives 0 or the exit status, as above. */
int intake_store(const struct intake *intake);

void intake_free(struct intake *intake);

#endif
