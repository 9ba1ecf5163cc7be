#include "../common/failure.h"
#include "../common/message.h"
#include "actions.h"
#include "api/tool_calls.h"
#include "deadlock.h"
#include "file_status.h"
#include "json.h"
#include "status_tables.h"

#include <errno.h>
#include <limits.h>
#include <stdio.h>
#include <string.h>
#include <sys/ioctl.h>
#include <unistd.h>

#define WATCH_INTERVAL (500 * MILLISECOND)
#define CLEAR_SCREEN   "\033[H\033[J"

/* Lines of the screen that are not rows of processes: the facts, headings, and some for wrapping.
 */
#define OTHER_LINES 14

/* So that a long queue does not push its holders off the top. */
static unsigned rows_on_screen(void)
{
    struct winsize window;
    if (ioctl(STDOUT_FILENO, TIOCGWINSZ, &window) != 0 || window.ws_row == 0)
        return UINT_MAX;
    return window.ws_row > OTHER_LINES ? (unsigned)window.ws_row - OTHER_LINES : 1;
}

static bool redraws(const struct settings *settings)
{
    return settings->watch && !settings->json && isatty(STDOUT_FILENO);
}

/* Returns how many rows of processes may be printed. */
static unsigned begin_report(const struct settings *settings)
{
    if (!redraws(settings))
        return UINT_MAX;
    (void)fputs(CLEAR_SCREEN, stdout);
    return rows_on_screen();
}

static void end_report(const struct settings *settings)
{
    if (settings->json || (settings->watch && !redraws(settings)))
        putchar('\n');
}

static void print_lock(const struct lock *lock, const struct settings *settings)
{
    struct pid_map pids = {0};
    const unsigned most_rows = begin_report(settings);
    if (settings->json)
        json_lock(lock, &pids);
    else
        print_status_tables(lock, &pids, most_rows);
    end_report(settings);
    pid_map_free(&pids);
}

/*
 * Puts the lock in `locks`, which takes over its status, and returns it. If it has waiters, the
 * other locks are read too, since any of them may be in a cycle with it.
 */
static struct lock *read_with_others(struct locks *locks, const char *name,
                                     const struct shmrw_tool_status *status)
{
    struct lock *found = NULL;
    if (lock_has_waiters(&(struct lock){.status = *status}))
        locks_list(locks);
    for (size_t i = 0; i < locks->count; i++) {
        if (strcmp(locks->each[i].name, name) == 0)
            found = &locks->each[i];
        else
            lock_read(&locks->each[i]);
    }
    if (!found)
        found = locks_add(locks, name);
    found->status = *status;
    return found;
}

static int show_lock(const char *name, const struct settings *settings)
{
    struct shmrw_tool_status status;
    const int error = shmrw_tool_status(&status, name);
    if (error == ENOENT && access(name, F_OK) == 0)
        return complain(STATUS_NO_LOCK, name,
                        "no such lock; to see who waits for the file, write './%s'", name);
    if (error)
        return fail_with(name, error);
    struct locks locks = {0};
    const struct lock *lock = read_with_others(&locks, name, &status);
    struct deadlock *deadlocks = deadlocks_find(&locks);
    print_lock(lock, settings);
    deadlocks_free(deadlocks);
    locks_free(&locks);
    return 0;
}

static int show_file(const char *path, const struct settings *settings)
{
    const int status = print_file_status(path, settings->json, begin_report(settings));
    if (!status)
        end_report(settings);
    return status;
}

int show_status(const char *name, const struct settings *settings)
{
    /* A screenful in one write does not flicker. */
    static char buffer[16 * 1024];
    (void)setvbuf(stdout, buffer, _IOFBF, sizeof buffer);
    for (;;) {
        const int status =
            strchr(name, '/') ? show_file(name, settings) : show_lock(name, settings);
        if (status || !settings->watch || fflush(stdout) != 0)
            return status;
        clock_pause(WATCH_INTERVAL);
    }
}
