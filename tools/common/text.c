#include "text.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

size_t text_decode(const char *text, uint32_t *character)
{
    static const uint32_t least_of_length[] = {0, 0, 0x80, 0x800, 0x10000};
    const unsigned char *bytes = (const unsigned char *)text;
    *character = bytes[0];
    if (bytes[0] < 0x80)
        return 1;
    if (bytes[0] < 0xc0 || bytes[0] >= 0xf8)
        return 0;
    const size_t length = bytes[0] < 0xe0 ? 2 : bytes[0] < 0xf0 ? 3 : 4;
    uint32_t code = bytes[0] & (0x7fU >> length);
    for (size_t i = 1; i < length; i++) {
        if ((bytes[i] & 0xc0) != 0x80)
            return 0;
        code = code << 6 | (bytes[i] & 0x3fU);
    }
    const bool surrogate = code >= 0xd800 && code <= 0xdfff;
    if (code < least_of_length[length] || code > 0x10ffff || surrogate)
        return 0;
    *character = code;
    return length;
}

bool text_is_control(uint32_t character)
{
    static const uint32_t ranges[][2] = {
        {0x0000, 0x001f}, /* C0 */
        {0x007f, 0x009f}, /* delete, and C1 */
        {0x061c, 0x061c}, /* Arabic letter mark */
        {0x200e, 0x200f}, /* marks of direction */
        {0x2028, 0x202e}, /* line and paragraph separators, embeddings and overrides */
        {0x2066, 0x2069}, /* isolates */
        {0xfeff, 0xfeff}, /* byte-order mark */
    };
    for (size_t i = 0; i < sizeof ranges / sizeof *ranges; i++)
        if (character >= ranges[i][0] && character <= ranges[i][1])
            return true;
    return false;
}

size_t text_escape(char *escaped, size_t room, const char *text)
{
    size_t used = 0;
    while (*text) {
        char piece[sizeof "\\xff"] = {0};
        uint32_t character = 0;
        size_t length = text_decode(text, &character);
        if (length == 0 || text_is_control(character)) {
            (void)snprintf(piece, sizeof piece, "\\x%02x", (unsigned char)*text);
            length = 1;
        } else if (character == '\\') {
            piece[0] = piece[1] = '\\';
        } else {
            memcpy(piece, text, length);
        }
        const size_t size = strlen(piece);
        if (used + size >= room)
            break;
        memcpy(escaped + used, piece, size);
        used += size;
        text += length;
    }
    escaped[used] = '\0';
    return used;
}

#define ITEMS_NAMED 8

struct phrase size_phrase(uint64_t bytes)
{
    static const char *const units[] = {"", "K", "M", "G"};
    size_t unit = 0;
    for (; bytes > 0 && bytes % 1024 == 0 && unit + 1 < sizeof units / sizeof *units; unit++)
        bytes /= 1024;
    struct phrase phrase;
    (void)snprintf(phrase.text, sizeof phrase.text, "%" PRIu64 "%s", bytes, units[unit]);
    return phrase;
}

struct phrase bytes_phrase(uint64_t bytes)
{
    struct phrase phrase;
    if (bytes > 0 && bytes % 1024 == 0)
        (void)snprintf(phrase.text, sizeof phrase.text, "%" PRIu64 " bytes (%.24s)", bytes,
                       size_phrase(bytes).text);
    else
        (void)snprintf(phrase.text, sizeof phrase.text, "%" PRIu64 " byte%s", bytes,
                       bytes == 1 ? "" : "s");
    return phrase;
}

struct phrase condition_phrase(unsigned flags)
{
    const char *state = flags & SHMRW_IS_DEAD ? "dead" : flags & SHMRW_IS_STOPPED ? "stopped" : "";
    const char *place = flags & SHMRW_IS_OTHER_NS ? "other pid namespace" : "";
    struct phrase phrase;
    (void)snprintf(phrase.text, sizeof phrase.text, "%s%s%s", state, *state && *place ? ", " : "",
                   place);
    return phrase;
}

struct phrase process_phrase(pid_t pid, const char *command, unsigned flags)
{
    const struct phrase condition = condition_phrase(flags);
    struct phrase phrase;
    (void)snprintf(phrase.text, sizeof phrase.text, "pid %d (%.15s%s%.32s)", (int)pid, command,
                   *condition.text ? ", " : "", condition.text);
    return phrase;
}

void listing_add(struct listing *listing, const char *item)
{
    char *end = listing->text + listing->named_length;
    const size_t room = sizeof listing->text - listing->named_length;
    if (++listing->count > ITEMS_NAMED) {
        (void)snprintf(end, room, " and %u more", listing->count - ITEMS_NAMED);
        return;
    }
    (void)snprintf(end, room, "%s%s", listing->count > 1 ? ", " : "", item);
    listing->named_length += strlen(end);
}
