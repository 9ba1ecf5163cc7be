#include "picture.h"

#include <string.h>

/* In columns. */
#define WIDEST_ARRIVAL     2
#define WIDEST_HOLD        6
#define NARROWEST_ARRIVALS 8

static unsigned smaller(unsigned a, unsigned b)
{
    return a < b ? a : b;
}

struct scale scale_to_fit(const struct record *record, unsigned room)
{
    const unsigned count = record->count;
    const unsigned holds = record->holds;
    if (count + holds > room) {
        const unsigned for_holds = smaller(holds, room - smaller(count, NARROWEST_ARRIVALS));
        return (struct scale){record, room - for_holds, for_holds};
    }
    const unsigned for_holds = holds * smaller(WIDEST_HOLD, (room - count) / holds);
    const unsigned for_arrivals = count * smaller(WIDEST_ARRIVAL, (room - for_holds) / count);
    return (struct scale){record, for_arrivals, for_holds};
}

unsigned scale_column(const struct scale *scale, unsigned step)
{
    const struct record *record = scale->record;
    if (step < record->count)
        return step * scale->arrivals / record->count;
    return scale->arrivals + (step - record->count) * scale->holds / record->holds;
}

int print_heading(FILE *file, const struct record *record)
{
    return fprintf(file, "%s: %u process%s in %u batch%s", record->algorithm->name, record->count,
                   record->count == 1 ? "" : "es", record->batches,
                   record->batches == 1 ? "" : "es");
}

/* A later arrival of the other kind, or a later writer, that got in first; or NULL. */
static const struct row *overtaker(const struct record *record, const struct row *row)
{
    for (const struct row *later = row + 1; later < record->rows + record->count; later++)
        if (later->entered < row->entered && (row->writes || later->writes))
            return later;
    return NULL;
}

void print_verdict(FILE *file, const struct record *record)
{
    const struct row *first = NULL;
    unsigned overtaken = 0;
    for (const struct row *row = record->rows; row < record->rows + record->count; row++)
        if (overtaker(record, row) && overtaken++ == 0)
            first = row;
    if (!first)
        (void)fputs("Nobody was overtaken.", file);
    else
        (void)fprintf(file, "%s was overtaken by %s.", first->label,
                      overtaker(record, first)->label);
    if (overtaken > 1)
        (void)fprintf(file, " In all, %u were overtaken.", overtaken);
}

void print_batches(const struct record *record, unsigned width)
{
    size_t column = 0;
    for (unsigned batch = 1; batch <= record->batches; batch++) {
        if (batch > 1)
            column += (size_t)printf(" |");
        for (const struct row *row = record->rows; row < record->rows + record->count; row++) {
            if (row->batch != batch)
                continue;
            if (column + strlen(row->label) + strlen("  |") > width) {
                putchar('\n');
                column = 0;
            }
            column += (size_t)printf("%s%s", column ? " " : "", row->label);
        }
    }
    putchar('\n');
}
