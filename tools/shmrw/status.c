/* shmrw status */
#include "../common/memory.h"
#include "../common/message.h"
#include "../common/name.h"
#include "actions.h"
#include "api/tools.h"
#include "deadlock.h"
#include "file_status.h"
#include "job.h"
#include "json.h"
#include "table.h"
#include "words.h"

#include <errno.h>
#include <inttypes.h>
#include <limits.h>
#include <stdio.h>
#include <string.h>
#include <sys/ioctl.h>
#include <unistd.h>

#define JOB_SHOWN 200

/* The lines that a further table takes besides its rows. */
#define TABLE_OVERHEAD 4

static void add_lock_facts(struct table *table, const struct lock *lock)
{
    const struct shmrw_snapshot *snapshot = lock->status.snapshot;
    table_row(table, (const char *[]){"length:", bytes_phrase(snapshot->data_size).text});
    table_row(table, (const char *[]){"capacity:", bytes_phrase(snapshot->data_capacity).text});
    table_cell(table, "mark:");
    if (!(snapshot->flags & SHMRW_IS_MARKED)) {
        table_cell(table, "none");
        return;
    }
    const struct shmrw_participant *dead = &snapshot->dead_writer;
    table_cell(table, "half-written: %s died holding the write lock",
               process_phrase(dead->pid, dead->command, dead->flags & SHMRW_IS_OTHER_NS).text);
    if (lock->path) /* no tool can open it from here */
        return;
    table_cell(table, "remedy:");
    table_cell(table, "shmrw-writer --repair %s COMMAND, or store a value",
               name_to_type(lock->name));
}

static void add_stripe_facts(struct table *table, const struct shmrw_tool_status *status)
{
    table_cell(table, "stripes:");
    table_cell(table, "%u", status->snapshot->stripes);
    const struct listing marked = marked_stripes(status);
    table_row(table, (const char *[]){"marked stripes:", marked.count ? marked.text : "none"});
}

static void add_name_facts(struct table *table, const struct lock *lock)
{
    table_cell(table, "name:");
    table_cell(table, "%s%s", lock->nameless ? "none; it is " : lock->name,
               lock->nameless ? lock->nameless : "");
    if (lock->path)
        table_row(table, (const char *[]){"path:", lock->path});
}

static void add_deadlock_fact(struct table *table, const struct deadlock *deadlock)
{
    table_cell(table, "%s", deadlock->certain ? "deadlock:" : "warning:");
    table_cell(table, "%s%s%s",
               deadlock->certain ? "" : "possible deadlock: ", deadlock_names(deadlock).text,
               deadlock->timed ? " (until a waiter's timeout runs out)" : "");
}

static void print_facts(const struct lock *lock)
{
    const struct shmrw_snapshot *snapshot = lock->status.snapshot;
    struct table table = {.columns = 2};
    add_name_facts(&table, lock);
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
        add_lock_facts(&table, lock);
    }
    if (snapshot->stripes > 0)
        add_stripe_facts(&table, &lock->status);
    if (snapshot->waits > 0)
        table_row(&table, (const char *[]){"totals:", totals_phrase(snapshot).text});
    table_cell(&table, "recoveries:");
    table_cell(&table, "%" PRIu64, snapshot->recoveries);
    if (lock->deadlock)
        add_deadlock_fact(&table, lock->deadlock);
    table_finish(&table);
}

static void add_job(struct table *table, struct job *job)
{
    job_shorten(job, JOB_SHOWN);
    table_cell(table, "%s", job->text);
}

/* The first heading is STRIPE, and only a table that needs it gets that column. */
static struct table begin_rows(const char *const headings[], size_t count, bool striped)
{
    struct table table = {.columns = count - !striped};
    table_row(&table, headings + !striped);
    return table;
}

static void add_stripe(struct table *table, const struct shmrw_participant *who)
{
    if (who->flags & SHMRW_IS_ON_STRIPE)
        table_cell(table, "%u", who->stripe);
    else
        table_cell(table, "-");
}

/* Why it does not get on. `readers_ahead` is 0 if a writer is ahead of it too. */
static void add_note(struct table *table, const struct shmrw_tool_member *member,
                     const struct job *job, unsigned readers_ahead, struct pid_map *pids)
{
    struct listing note = {0};
    if (*condition_phrase(member->who.flags).text)
        listing_add(&note, condition_phrase(member->who.flags).text);
    if (member_is_frozen(member, pids))
        listing_add(&note, "frozen");
    else if (job->stopped && job->pid != member->who.pid)
        listing_add(&note, "job stopped");
    const unsigned limit = member->reader_limit;
    if (limit && readers_ahead >= limit && !(member->who.flags & SHMRW_IS_DEAD)) {
        struct phrase reason;
        (void)snprintf(reason.text, sizeof reason.text, "at the reader limit of %u%s", limit,
                       limit == SHMRW_TOOL_LIMIT_SATURATED ? " or more" : "");
        listing_add(&note, reason.text);
    }
    table_cell(table, "%s", note.text);
}

/* Prints a table that was given `shown` of its `total` rows. Returns the rows left for the next. */
static unsigned finish_rows(struct table *table, unsigned shown, size_t total, unsigned most_rows)
{
    table_finish(table);
    if (total > shown)
        printf("and %zu more\n", total - shown);
    return most_rows - shown > TABLE_OVERHEAD ? most_rows - shown - TABLE_OVERHEAD : 1;
}

static unsigned print_queue(const struct lock *lock, struct pid_map *pids, unsigned most_rows)
{
    static const char *const headings[] = {"STRIPE", "PID",  "COMMAND", "MODE",    "STATE",
                                           "WAITED", "HELD", "NOTE",    "JOB_PID", "JOB"};
    const struct shmrw_snapshot *snapshot = lock->status.snapshot;
    struct table table =
        begin_rows(headings, sizeof headings / sizeof *headings, snapshot->stripes);
    unsigned row = 0;
    unsigned first_row = 0; /* of this member's queue */
    for (bool only_readers = true; row < snapshot->queue_length && row < most_rows; row++) {
        const struct shmrw_tool_member *member = &lock->status.members[row];
        if (row > 0 && queue_number(member) != queue_number(member - 1)) {
            first_row = row;
            only_readers = true;
        }
        if (snapshot->stripes)
            add_stripe(&table, &member->who);
        table_cell(&table, "%d", (int)member->who.pid);
        table_cell(&table, "%s", member->who.command);
        table_cell(&table, "%s",
                   snapshot->flags & SHMRW_IS_SEMAPHORE ? "-" : mode_word(&member->who));
        table_cell(&table, "%s", state_word(&member->who));
        table_cell(&table, "%s", duration_phrase(member->waited_ns).text);
        table_cell(&table, "%s",
                   member->who.flags & SHMRW_IS_HOLDING ? duration_phrase(member->held_ns).text
                                                        : "");
        struct job job = job_of(lock->name, member, pids);
        only_readers &= !(member->who.flags & SHMRW_IS_WRITER);
        add_note(&table, member, &job, only_readers ? row - first_row : 0, pids);
        table_cell(&table, "%.0d", (int)job.pid); /* empty for 0 */
        add_job(&table, &job);
    }
    return finish_rows(&table, row, snapshot->queue_length, most_rows);
}

static unsigned print_cycle(const struct deadlock *deadlock, struct pid_map *pids,
                            unsigned most_rows)
{
    static const char *const headings[] = {"STRIPE", "LOCK",  "PID", "COMMAND",
                                           "MODE",   "STATE", "JOB"};
    puts(deadlock->certain ? "\nThese wait for one another:"
                           : "\nThese may be waiting for one another:");
    bool striped = false;
    for (size_t i = 0; i < deadlock->member_count; i++)
        striped |= queue_number(deadlock->members[i].member) != 0;
    struct table table = begin_rows(headings, sizeof headings / sizeof *headings, striped);
    unsigned row = 0;
    for (; row < deadlock->member_count && row < most_rows; row++) {
        const struct deadlock_member *one = &deadlock->members[row];
        if (striped)
            add_stripe(&table, &one->member->who);
        table_cell(&table, "%s", one->lock->name);
        table_cell(&table, "%d", (int)one->member->who.pid);
        table_cell(&table, "%s", one->member->who.command);
        table_cell(&table, "%s", mode_word(&one->member->who));
        table_cell(&table, "%s", state_word(&one->member->who));
        struct job job = job_of(one->lock->name, one->member, pids);
        add_job(&table, &job);
    }
    return finish_rows(&table, row, deadlock->member_count, most_rows);
}

static void print_idle(const struct shmrw_tool_status *status, unsigned most_rows)
{
    static const char *const headings[] = {"PID", "COMMAND", "NOTE"};
    puts("\nThese have a slot, but are idle:");
    struct table table = {.columns = sizeof headings / sizeof *headings};
    table_row(&table, headings);
    unsigned row = 0;
    for (; row < status->idle_count && row < most_rows; row++) {
        const struct shmrw_participant *who =
            &status->members[status->snapshot->queue_length + row].who;
        table_cell(&table, "%d", (int)who->pid);
        table_cell(&table, "%s", who->command);
        table_cell(&table, "%s", condition_phrase(who->flags).text);
    }
    finish_rows(&table, row, status->idle_count, most_rows);
}

/* The tables of processes get at most `most_rows` rows together, and one each at least. */
static void print_status_tables(const struct lock *lock, struct pid_map *pids, unsigned most_rows)
{
    print_facts(lock);
    putchar('\n');
    if (lock->status.snapshot->queue_length > 0)
        most_rows = print_queue(lock, pids, most_rows);
    else
        puts("Nobody is in the queue.");
    if (lock->deadlock)
        most_rows = print_cycle(lock->deadlock, pids, most_rows);
    if (lock->status.idle_count > 0)
        print_idle(&lock->status, most_rows);
}

#define WATCH_INTERVAL (500 * MILLISECOND)
#define CLEAR_SCREEN   "\033[H\033[J"

/* Lines of the screen that are not rows of processes: facts, headings, and some for wrapping. */
#define OTHER_LINES 17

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

static int show_lock(const char *name, const struct settings *settings)
{
    struct shmrw_tool_status status;
    const int error = shmrw_tool_status(&status, name);
    if (error == ENOENT && access(name, F_OK) == 0)
        return complain(STATUS_NO_LOCK, name,
                        "no such lock; to see who waits for the file, write './%s'", name);
    if (error)
        return creation_fail_with(name, error, &settings->creation);
    struct locks locks;
    locks_list_around(&locks,
                      (struct lock){or_exit(strdup(name)), .wanted = true, .status = status});
    locks_read(&locks);
    struct deadlock *deadlocks = deadlocks_find(&locks);
    for (size_t i = 0; i < locks.count; i++)
        if (locks.each[i].wanted)
            print_lock(&locks.each[i], settings);
    deadlocks_free(deadlocks);
    locks_free(&locks);
    return 0;
}

static void print_tables_of_process(const struct locks *locks, struct pid_map *pids,
                                    const struct settings *settings)
{
    const unsigned most_rows = begin_report(settings);
    size_t shown = 0;
    for (size_t i = 0; i < locks->count; i++) {
        const struct lock *lock = &locks->each[i];
        if (!lock_is_shown(lock))
            continue;
        if (shown++ > 0)
            putchar('\n');
        if (!lock->error) {
            print_status_tables(lock, pids, most_rows);
            continue;
        }
        struct table table = {.columns = 2};
        add_name_facts(&table, lock);
        table_row(&table, (const char *[]){"error:", lock_error_text(lock)});
        table_finish(&table);
    }
    if (shown == 0)
        printf("Process %d has no lock open.\n", (int)settings->pid);
    end_report(settings);
}

static int show_process(const struct settings *settings)
{
    struct locks locks;
    const int status = locks_list_of_process(&locks, settings->pid);
    if (status)
        return status;
    locks_read(&locks);
    struct deadlock *deadlocks = deadlocks_find(&locks);
    struct pid_map pids = {0};
    if (settings->json)
        json_locks(&locks, &pids, "");
    else
        print_tables_of_process(&locks, &pids, settings);
    pid_map_free(&pids);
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
        const int status = !name               ? show_process(settings)
                           : strchr(name, '/') ? show_file(name, settings)
                                               : show_lock(name, settings);
        if (status || !settings->watch || fflush(stdout) != 0)
            return status;
        clock_pause(WATCH_INTERVAL);
    }
}
