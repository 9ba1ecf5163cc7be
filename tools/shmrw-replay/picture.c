#include "picture.h"

#include <string.h>

/* In columns. */
#define WIDEST_ARRIVAL     2
#define WIDEST_TURN        6
#define NARROWEST_ARRIVALS 8

static unsigned smaller(unsigned a, unsigned b)
{
    return a < b ? a : b;
}

struct scale scale_to_fit(const struct record *record, unsigned room)
{
    const unsigned count = record->count;
    const unsigned turns = record->turns;
    if (count + turns > room) {
        const unsigned for_turns = smaller(turns, room - smaller(count, NARROWEST_ARRIVALS));
        return (struct scale){record, room - for_turns, for_turns};
    }
    const unsigned for_turns = turns * smaller(WIDEST_TURN, (room - count) / turns);
    const unsigned for_arrivals = count * smaller(WIDEST_ARRIVAL, (room - for_turns) / count);
    return (struct scale){record, for_arrivals, for_turns};
}

unsigned scale_column(const struct scale *scale, unsigned step)
{
    const struct record *record = scale->record;
    if (step < record->count)
        return step * scale->arrivals / record->count;
    return scale->arrivals + (step - record->count) * scale->turns / record->turns;
}

int print_heading(FILE *file, const struct record *record)
{
    return fprintf(file, "%s: %u process%s in %u batch%s", record->algorithm->name, record->count,
                   record->count == 1 ? "" : "es", record->batches,
                   record->batches == 1 ? "" : "es");
}

/* A later arrival of the other kind, or a later writer, that got in first; or NULL. */
static const struct part *overtaker(const struct record *record, const struct part *part)
{
    for (const struct part *later = part + 1; later < record->parts + record->count; later++)
        if (later->entered < part->entered && (part->writes || later->writes))
            return later;
    return NULL;
}

void print_verdict(FILE *file, const struct record *record)
{
    const struct part *first = NULL;
    unsigned overtaken = 0;
    for (const struct part *part = record->parts; part < record->parts + record->count; part++)
        if (overtaker(record, part) && overtaken++ == 0)
            first = part;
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
        for (const struct part *part = record->parts; part < record->parts + record->count;
             part++) {
            if (part->batch != batch)
                continue;
            if (column + strlen(part->label) + strlen("  |") > width) {
                putchar('\n');
                column = 0;
            }
            column += (size_t)printf("%s%s", column ? " " : "", part->label);
        }
    }
    putchar('\n');
}
