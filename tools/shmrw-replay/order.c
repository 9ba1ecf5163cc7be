/* Reading ORDER. */
#include "record.h"

#include "../common/message.h"
#include "../common/text.h"

#include <stdlib.h>
#include <string.h>

static _Noreturn void refuse_letter(const char *letter)
{
    uint32_t character = 0;
    const size_t length = text_decode(letter, &character);
    exit(complain(STATUS_USAGE, NULL,
                  "'%.*s' has no meaning in ORDER; write R for a reader and W for a writer",
                  length ? (int)length : 1, letter));
}

void order_append(struct record *record, const char *text)
{
    for (; *text; text++) {
        if (strchr(", \t\n", *text))
            continue;
        if (!strchr("RrWw", *text))
            refuse_letter(text);
        if (record->count == WORKERS_MAX)
            exit(complain(STATUS_USAGE, NULL, "ORDER has more than %d processes; shorten it",
                          WORKERS_MAX));
        record->rows[record->count++].writes = *text == 'W' || *text == 'w';
    }
}
