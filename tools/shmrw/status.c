#include "../common/failure.h"
#include "../common/name.h"
#include "../common/phrase.h"
#include "actions.h"
#include "json.h"
#include "os/clock.h"
#include "table.h"
#include "words.h"

#include <inttypes.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <unistd.h>

#define WATCH_INTERVAL (500 * MILLISECOND)
#define CLEAR_SCREEN   "\033[H\033[J"

/* Lines of the screen that are not the queue's: the facts, headings, and some for wrapping. */
#define OTHER_LINES 14

static void add_lock_facts(struct table *table, const char *name, const struct shmrw_snapshot *lock)
{
    table_row(table, (const char *[]){"length:", bytes_phrase(lock->data_size).text});
    table_row(table, (const char *[]){"capacity:", bytes_phrase(lock->data_capacity).text});
    table_cell(table, "mark:");
    if (!(lock->flags & SHMRW_IS_MARKED)) {
        table_cell(table, "none");
        return;
    }
    const struct shmrw_participant *dead = &lock->dead_writer;
    table_cell(table, "half-written: %s died holding the write lock",
               process_phrase(dead->pid, dead->command, dead->flags & SHMRW_IS_OTHER_NS).text);
    table_cell(table, "remedy:");
    table_cell(table, "shmrw-writer --repair %s COMMAND, or store a value", name_to_type(name));
}

static void print_facts(const char *name, const struct shmrw_snapshot *snapshot)
{
    struct table table = {.columns = 2};
    table_row(&table, (const char *[]){"name:", name});
    table_row(&table, (const char *[]){"kind:", kind_word(snapshot)});
    table_row(&table, (const char *[]){"backend:", backend_word(snapshot)});
    table_cell(&table, "mode:");
    table_cell(&table, "%04o", (unsigned)snapshot->mode);
    table_cell(&table, "owner:");
    table_cell(&table, "%s:%s", user_phrase(snapshot->owner).text,
               group_phrase(snapshot->group).text);
    table_cell(&table, "slots:");
    table_cell(&table, "%u of %u in use", snapshot->slots_used, snapshot->slots);
    if (snapshot->flags & SHMRW_IS_SEMAPHORE) {
        table_cell(&table, "value:");
        table_cell(&table, "%u", snapshot->sem_value);
    } else {
        add_lock_facts(&table, name, snapshot);
    }
    table_cell(&table, "recoveries:");
    table_cell(&table, "%" PRIu64, snapshot->recoveries);
    table_finish(&table);
}

static void add_duration(struct table *table, int64_t span)
{
    const int64_t seconds = span / SECOND;
    if (seconds < 60)
        table_cell(table, "%.3fs", (double)span / (double)SECOND);
    else if (seconds < 3600)
        table_cell(table, "%" PRId64 "m%02" PRId64 "s", seconds / 60, seconds % 60);
    else
        table_cell(table, "%" PRId64 "h%02" PRId64 "m", seconds / 3600, seconds / 60 % 60);
}

static void print_queue(const struct shmrw_snapshot *snapshot, unsigned most_rows)
{
    static const char *const headings[] = {"PID", "COMMAND", "MODE", "STATE", "WAITED", "NOTE"};
    struct table table = {.columns = sizeof headings / sizeof *headings};
    table_row(&table, headings);
    for (unsigned i = 0; i < snapshot->queue_length && i < most_rows; i++) {
        const struct shmrw_participant *participant = &snapshot->queue[i];
        table_cell(&table, "%d", (int)participant->pid);
        table_cell(&table, "%s", participant->command);
        table_cell(&table, "%s",
                   snapshot->flags & SHMRW_IS_SEMAPHORE ? "-" : mode_word(participant));
        table_cell(&table, "%s", state_word(participant));
        add_duration(&table, participant->waited_ns);
        table_cell(&table, "%s", condition_phrase(participant->flags).text);
    }
    table_finish(&table);
    if (snapshot->queue_length > most_rows)
        printf("and %u more\n", snapshot->queue_length - most_rows);
}

/* So that a long queue does not push its holders off the top. */
static unsigned rows_on_screen(void)
{
    struct winsize window;
    if (ioctl(STDOUT_FILENO, TIOCGWINSZ, &window) != 0 || window.ws_row == 0)
        return UINT_MAX;
    return window.ws_row > OTHER_LINES ? (unsigned)window.ws_row - OTHER_LINES : 1;
}

static void print_for_people(const char *name, const struct shmrw_snapshot *snapshot, bool watch)
{
    const bool redraw = watch && isatty(STDOUT_FILENO);
    if (redraw)
        (void)fputs(CLEAR_SCREEN, stdout);
    print_facts(name, snapshot);
    putchar('\n');
    if (snapshot->queue_length > 0)
        print_queue(snapshot, redraw ? rows_on_screen() : UINT_MAX);
    else
        puts("Nobody is in the queue.");
    if (watch && !redraw)
        putchar('\n');
}

int show_status(const char *name, const struct settings *settings)
{
    /* A screenful in one write does not flicker. */
    static char buffer[16 * 1024];
    (void)setvbuf(stdout, buffer, _IOFBF, sizeof buffer);
    for (;;) {
        struct shmrw_snapshot *snapshot = NULL;
        const int error = shmrw_status(&snapshot, name);
        if (error)
            return fail_with(name, error);
        if (settings->json) {
            json_snapshot(name, snapshot);
            putchar('\n');
        } else {
            print_for_people(name, snapshot, settings->watch);
        }
        free(snapshot);
        if (!settings->watch || fflush(stdout) != 0)
            return 0;
        clock_pause(WATCH_INTERVAL);
    }
}
