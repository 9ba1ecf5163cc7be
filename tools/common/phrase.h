/* Pieces of messages. Each comes back by value, so it can be used in place: size_phrase(n).text. */
#ifndef TOOLS_PHRASE_H
#define TOOLS_PHRASE_H

#include <shmrw.h>
#include <stdbool.h>

struct phrase {
    char text[96];
};

/* "16M" or "100", as --capacity takes it. */
struct phrase size_phrase(uint64_t bytes);

/* "16777216 bytes (16M)" or "1 byte". */
struct phrase bytes_phrase(uint64_t bytes);

/* "pid 12 (sh)", with the flags of a shmrw_participant that matter to one who waits for it. */
struct phrase process_phrase(pid_t pid, const char *command, unsigned flags);

/* Such as "stopped" or "dead, other pid namespace", or empty. */
struct phrase condition_phrase(unsigned flags);

/* A list that names its first few items and counts the rest. It starts as zeros. */
struct listing {
    unsigned count;
    size_t named_length;
    char text[600];
};

void listing_add(struct listing *listing, const char *item);

#endif
