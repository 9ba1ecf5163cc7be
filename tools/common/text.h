/* Text for people: showing bytes that somebody else chose, so that they cannot drive a terminal or
 * break JSON, and pieces of messages. */
#ifndef TOOLS_TEXT_H
#define TOOLS_TEXT_H

#include <shmrw.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* The room that text_escape may need for a string of this length. */
#define TEXT_ESCAPED_SIZE(length) (4 * (length) + 1)

/* Gives the length of the UTF-8 character at the start of a string, or 0 if none is there. */
size_t text_decode(const char *text, uint32_t *character);

/* Whether it is a control character, or one that breaks the line or reorders it. */
bool text_is_control(uint32_t character);

/*
 * Copies as much as fits. A backslash is doubled, and each byte of a control character, or of what
 * is not UTF-8, becomes \xHH: the shell's $'...' turns the result back. Gives its length.
 */
size_t text_escape(char *escaped, size_t room, const char *text);

/* It comes back by value, so it can be used in place: size_phrase(n).text. */
struct phrase {
    char text[112];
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
