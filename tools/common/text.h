/* Showing bytes that somebody else chose, so that they cannot drive a terminal or break JSON. */
#ifndef TOOLS_TEXT_H
#define TOOLS_TEXT_H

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

#endif
