/* Values that show whether they are whole: every word depends on the stamp and on the length. */
#ifndef TESTS_STAMP_H
#define TESTS_STAMP_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* A length is a multiple of 8, and at least this. Zeros of this length are whole, with tag 0. */
#define STAMP_SHORTEST 64

struct stamp {
    uint64_t tag; /* no two values have the same */
    uint64_t note;
};

/* The value is not whole until the last word is written. */
void stamp_write(void *value, size_t size, struct stamp stamp);

/* False if the value is not whole. */
bool stamp_read(const void *value, size_t size, struct stamp *stamp);

/* Makes a whole value half-written, with one store. */
void stamp_spoil(void *value);

#endif
