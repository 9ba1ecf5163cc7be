#include "text.h"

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
