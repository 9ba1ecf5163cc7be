/* Columns of text that line up. A cell may hold any bytes: it is escaped as by text_escape. */
#ifndef SHMRW_TABLE_H
#define SHMRW_TABLE_H

#include "../common/message.h"

#include <stddef.h>

#define TABLE_COLUMNS_MAX 12

/* Set `columns`, and leave the rest zero. */
struct table {
    size_t columns;
    size_t widths[TABLE_COLUMNS_MAX];
    size_t count;
    char **cells;
};

/* Adds the next cell. Out of memory, it says so and exits. */
PRINTF_LIKE(2, 3) void table_cell(struct table *table, const char *format, ...);

/* Adds a whole row, of `columns` strings. */
void table_row(struct table *table, const char *const cells[]);

/* Prints it and frees it. */
void table_finish(struct table *table);

#endif
