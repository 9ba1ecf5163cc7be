#include "phrase.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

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
