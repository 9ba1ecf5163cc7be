#include "stamp.h"

enum { TAG, NOTE, FILLING };

#define SPOILED UINT64_MAX

static uint64_t seed_of(struct stamp stamp, size_t size)
{
    return stamp.tag * UINT64_C(0x9e3779b97f4a7c15) + (stamp.note << 32) + (size - STAMP_SHORTEST);
}

void stamp_write(void *value, size_t size, struct stamp stamp)
{
    volatile uint64_t *words = value;
    const uint64_t seed = seed_of(stamp, size);
    words[NOTE] = stamp.note;
    for (size_t i = FILLING; i < size / sizeof *words; i++)
        words[i] = seed * (2 * i + 1);
    words[TAG] = stamp.tag;
}

bool stamp_read(const void *value, size_t size, struct stamp *stamp)
{
    const uint64_t *words = value;
    if (size < STAMP_SHORTEST || size % sizeof *words != 0 || words[TAG] == SPOILED)
        return false;
    *stamp = (struct stamp){words[TAG], words[NOTE]};
    const uint64_t seed = seed_of(*stamp, size);
    for (size_t i = FILLING; i < size / sizeof *words; i++)
        if (words[i] != seed * (2 * i + 1))
            return false;
    return true;
}

void stamp_spoil(void *value)
{
    ((volatile uint64_t *)value)[TAG] = SPOILED;
}
