#include "../common/message.h"
#include "../common/name.h"
#include "actions.h"
#include "api/tools.h"
#include "job.h"
#include "json.h"
#include "table.h"
#include "words.h"

#include <errno.h>
#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>

#define JOB_SHOWN 60

static const char *const headings[] = {"NAME",  "KIND",    "BACKEND", "MODE",  "OWNER",
                                       "SLOTS", "HOLDING", "WAITING", "VALUE", "NOTE"};

struct note {
    char text[2048];
};

PRINTF_LIKE(2, 3) static void add_remark(struct note *note, const char *format, ...)
{
    char remark[sizeof note->text];
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(remark, sizeof remark, format, arguments);
    va_end(arguments);
    const size_t length = strlen(note->text);
    (void)snprintf(note->text + length, sizeof note->text - length, "%s%.*s", length ? "; " : "",
                   (int)sizeof(struct lock_names), remark);
}

/* Names the first holder. The job comes last, so that its text cannot pass for another remark. */
static void remark_on_holders(struct note *note, const struct lock *lock, unsigned holders,
                              struct pid_map *pids)
{
    const struct shmrw_tool_member *first = NULL;
    unsigned dead = 0;
    for (unsigned i = 0; i < lock->status.snapshot->queue_length; i++) {
        const struct shmrw_tool_member *member = &lock->status.members[i];
        if (!(member->who.flags & SHMRW_IS_HOLDING))
            continue;
        first = first ? first : member;
        dead += (member->who.flags & SHMRW_IS_DEAD) != 0;
    }
    if (!first)
        return;
    if (dead > 0 && holders > 1)
        add_remark(note, "%u of the holders %s dead", dead, dead == 1 ? "is" : "are");

    const bool timed = first->held_ns != SHMRW_TOOL_TIME_UNKNOWN;
    struct job job = job_of(lock->name, first, pids);
    job_shorten(&job, JOB_SHOWN);
    if (member_is_frozen(first, pids))
        add_remark(note, "frozen");
    else if (job.stopped && job.pid != first->who.pid)
        add_remark(note, "job stopped");
    add_remark(note, "held%s%s by %s%s%s", timed ? " for " : "",
               timed ? duration_phrase(first->held_ns).text : "",
               process_phrase(first->who.pid, first->who.command, first->who.flags).text,
               *job.text ? ": " : "", job.text);
}

static void remark_on_stripes(struct note *note, const struct shmrw_tool_status *status)
{
    const unsigned count = status->snapshot->stripes;
    add_remark(note, "%u stripe%s", count, count == 1 ? "" : "s");
    static const char *const states[] = {"half-written", "held", "awaited"};
    const struct listing lists[] = {marked_stripes(status), busy_stripes(status->snapshot, true),
                                    busy_stripes(status->snapshot, false)};
    for (size_t i = 0; i < sizeof lists / sizeof *lists; i++)
        if (lists[i].count > 0)
            add_remark(note, "stripe%s %s %s", lists[i].count == 1 ? "" : "s", lists[i].text,
                       states[i]);
}

static struct note note_on(const struct lock *lock, unsigned holders, struct pid_map *pids)
{
    struct note note = {{0}};
    if (lock->status.snapshot->flags & SHMRW_IS_MARKED)
        add_remark(&note, "half-written");
    if (lock->deadlock)
        add_remark(&note, "%sdeadlock: %s", lock->deadlock->certain ? "" : "possible ",
                   deadlock_names(lock->deadlock).text);
    if (lock->status.idle_count > 0)
        add_remark(&note, "%u idle", lock->status.idle_count);
    if (lock->status.snapshot->stripes > 0)
        remark_on_stripes(&note, &lock->status);
    if (lock->status.snapshot->waits > 0)
        add_remark(&note, "%s", totals_phrase(lock->status.snapshot).text);
    remark_on_holders(&note, lock, holders, pids);
    return note;
}

static void add_row(struct table *table, const struct lock *lock, struct pid_map *pids)
{
    const struct shmrw_snapshot *snapshot = lock->status.snapshot;
    unsigned holders = 0;
    for (unsigned i = 0; i < snapshot->queue_length; i++)
        holders += (snapshot->queue[i].flags & SHMRW_IS_HOLDING) != 0;
    table_cell(table, "%s", lock->name);
    table_cell(table, "%s", kind_word(snapshot));
    table_cell(table, "%s", backend_word(snapshot));
    table_cell(table, "%04o", (unsigned)snapshot->mode);
    table_cell(table, "%s", user_phrase(snapshot->owner).text);
    table_cell(table, "%u/%u", snapshot->slots_used, snapshot->slots);
    table_cell(table, "%u", holders);
    table_cell(table, "%u", snapshot->queue_length - holders);
    if (snapshot->flags & SHMRW_IS_SEMAPHORE)
        table_cell(table, "%u", snapshot->sem_value);
    else
        table_cell(table, "%" PRIu64 "/%s", snapshot->data_size,
                   size_phrase(snapshot->data_capacity).text);
    table_cell(table, "%s", note_on(lock, holders, pids).text);
}

/* The mode and owner of the lock file can be seen even so. */
static void add_unreadable_row(struct table *table, const char *name, const char *reason)
{
    struct phrase mode = {"-"};
    struct phrase owner = {"-"};
    struct stat file;
    if (lstat(name_path(name).text, &file) == 0) {
        (void)snprintf(mode.text, sizeof mode.text, "%04o", (unsigned)file.st_mode & 0777);
        owner = user_phrase(file.st_uid);
    }
    table_row(table,
              (const char *[]){name, "-", "-", mode.text, owner.text, "-", "-", "-", "-", reason});
}

static void print_table(const struct locks *locks, struct pid_map *pids)
{
    struct table table = {.columns = sizeof headings / sizeof *headings};
    table_row(&table, headings);
    for (size_t i = 0; i < locks->count; i++) {
        const struct lock *lock = &locks->each[i];
        if (!lock_is_shown(lock))
            continue;
        if (!lock->error)
            add_row(&table, lock, pids);
        else
            add_unreadable_row(&table, lock->name, lock_error_text(lock));
    }
    table_finish(&table);
}

int list_locks(char **patterns, const struct settings *settings)
{
    struct locks locks;
    const int status = locks_list(&locks, patterns);
    if (status)
        return status;
    locks_read(&locks);
    struct deadlock *deadlocks = deadlocks_find(&locks);
    struct pid_map pids = {0};
    if (settings->json)
        json_locks(&locks, &pids, "\n");
    else
        print_table(&locks, &pids);
    pid_map_free(&pids);
    deadlocks_free(deadlocks);
    locks_free(&locks);
    return 0;
}
