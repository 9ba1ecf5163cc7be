#include "table.h"

#include "../common/memory.h"
#include "../common/text.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <wchar.h>

#define CELL_MAX 2048
#define GUTTER   2

static size_t width_of(const char *escaped)
{
    size_t width = 0;
    while (*escaped) {
        uint32_t character = 0;
        escaped += text_decode(escaped, &character);
        const int columns = wcwidth((wchar_t)character);
        width += columns < 0 ? 1 : (size_t)columns;
    }
    return width;
}

void table_cell(struct table *table, const char *format, ...)
{
    char plain[CELL_MAX];
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(plain, sizeof plain, format, arguments);
    va_end(arguments);
    char escaped[TEXT_ESCAPED_SIZE(CELL_MAX)];
    text_escape(escaped, sizeof escaped, plain);

    table->cells = grow_array(table->cells, table->count, sizeof *table->cells);
    size_t *widest = &table->widths[table->count % table->columns];
    const size_t width = width_of(escaped);
    *widest = width > *widest ? width : *widest;
    table->cells[table->count++] = or_exit(strdup(escaped));
}

void table_row(struct table *table, const char *const cells[])
{
    for (size_t i = 0; i < table->columns; i++)
        table_cell(table, "%s", cells[i]);
}

void table_finish(struct table *table)
{
    /* Padding is printed only before a cell that has text, so that no line ends in spaces. */
    size_t padding = 0;
    for (size_t i = 0; i < table->count; i++) {
        char *cell = table->cells[i];
        const size_t column = i % table->columns;
        if (*cell) {
            printf("%*s%s", (int)padding, "", cell);
            padding = 0;
        }
        padding += table->widths[column] - width_of(cell) + GUTTER;
        if (column + 1 == table->columns) {
            putchar('\n');
            padding = 0;
        }
        free(cell);
    }
    free(table->cells);
    *table = (struct table){0};
}
