#include "status_tables.h"

#include "../common/name.h"
#include "job.h"
#include "table.h"
#include "words.h"

#include <inttypes.h>
#include <stdio.h>

#define JOB_SHOWN 200

/* The lines that a further table takes besides its rows. */
#define TABLE_OVERHEAD 4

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

static void add_deadlock_fact(struct table *table, const struct deadlock *deadlock)
{
    table_cell(table, "%s", deadlock->certain ? "deadlock:" : "warning:");
    table_cell(table, "%s%s%s",
               deadlock->certain ? "" : "possible deadlock: ", deadlock_names(deadlock).text,
               deadlock->timed ? " (until a waiter's timeout runs out)" : "");
}

static void print_facts(const struct lock *lock)
{
    const char *name = lock->name;
    const struct shmrw_snapshot *snapshot = lock->status.snapshot;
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
    if (lock->deadlock)
        add_deadlock_fact(&table, lock->deadlock);
    table_finish(&table);
}

static void add_job(struct table *table, const struct lock *lock,
                    const struct shmrw_tool_member *member, struct pid_map *pids)
{
    struct job job = job_of(lock->name, member, pids);
    job_shorten(&job, JOB_SHOWN);
    table_cell(table, "%s", job.text);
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
    static const char *const headings[] = {"PID",    "COMMAND", "MODE", "STATE",
                                           "WAITED", "HELD",    "NOTE", "JOB"};
    const struct shmrw_snapshot *snapshot = lock->status.snapshot;
    struct table table = {.columns = sizeof headings / sizeof *headings};
    table_row(&table, headings);
    unsigned row = 0;
    for (; row < snapshot->queue_length && row < most_rows; row++) {
        const struct shmrw_tool_member *member = &lock->status.members[row];
        table_cell(&table, "%d", (int)member->who.pid);
        table_cell(&table, "%s", member->who.command);
        table_cell(&table, "%s",
                   snapshot->flags & SHMRW_IS_SEMAPHORE ? "-" : mode_word(&member->who));
        table_cell(&table, "%s", state_word(&member->who));
        table_cell(&table, "%s", duration_phrase(member->waited_ns).text);
        table_cell(&table, "%s",
                   member->who.flags & SHMRW_IS_HOLDING ? duration_phrase(member->held_ns).text
                                                        : "");
        table_cell(&table, "%s", condition_phrase(member->who.flags).text);
        add_job(&table, lock, member, pids);
    }
    return finish_rows(&table, row, snapshot->queue_length, most_rows);
}

static unsigned print_cycle(const struct deadlock *deadlock, struct pid_map *pids,
                            unsigned most_rows)
{
    static const char *const headings[] = {"LOCK", "PID", "COMMAND", "MODE", "STATE", "JOB"};
    puts(deadlock->certain ? "\nThese wait for one another:"
                           : "\nThese may be waiting for one another:");
    struct table table = {.columns = sizeof headings / sizeof *headings};
    table_row(&table, headings);
    unsigned row = 0;
    for (; row < deadlock->member_count && row < most_rows; row++) {
        const struct deadlock_member *one = &deadlock->members[row];
        table_cell(&table, "%s", one->lock->name);
        table_cell(&table, "%d", (int)one->member->who.pid);
        table_cell(&table, "%s", one->member->who.command);
        table_cell(&table, "%s", mode_word(&one->member->who));
        table_cell(&table, "%s", state_word(&one->member->who));
        add_job(&table, one->lock, one->member, pids);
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

void print_status_tables(const struct lock *lock, struct pid_map *pids, unsigned most_rows)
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
