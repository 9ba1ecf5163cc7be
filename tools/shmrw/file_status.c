#include "file_status.h"

#include "../common/file_queue.h"
#include "../common/memory.h"
#include "json.h"
#include "table.h"
#include "words.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

bool is_file_operand(const char *operand)
{
    static const char lock_files[] = SHMRW_DIRECTORY "/" SHMRW_FILE_PREFIX;
    return *operand && strchr(operand + 1, '/') &&
           strncmp(operand, lock_files, strlen(lock_files)) != 0 && access(operand, F_OK) == 0;
}

/* A holder or a waiter. */
struct row {
    struct file_lock lock;
    pid_t pid; /* 0 if /proc does not show it */
    uid_t user;
    bool stopped;
    bool frozen;
    bool trusted;
    int64_t waited;
    char command[SHMRW_TOOL_COMMAND_SIZE];
};

struct rows {
    struct row *items;
    size_t count;
};

static struct row *add_row(struct rows *rows, const struct file_lock *lock,
                           const struct proc_status *process)
{
    rows->items = grow_array(rows->items, rows->count, sizeof *rows->items);
    struct row *row = &rows->items[rows->count++];
    *row = (struct row){*lock, process->pid, process->user, process->stopped, .trusted = true};
    row->frozen = process->pid && process_is_frozen(process->pid);
    memcpy(row->command, process->command, sizeof row->command);
    return row;
}

static void add_holder(struct rows *rows, const struct file_lock *lock, pid_t pid)
{
    struct proc_status process;
    if (!pid || !proc_status_read(pid, &process))
        process = (struct proc_status){0};
    add_row(rows, lock, &process);
}

/* Gives the first of the list's locks before `end` that looks the same, or NULL. */
static struct file_lock *find_same(const struct file_locks *list, size_t end,
                                   const struct file_lock *lock)
{
    for (size_t i = 0; i < end; i++) {
        struct file_lock *other = &list->items[i];
        if (!other->waiting && other->taker == lock->taker && file_lock_covers(other, lock) &&
            file_lock_covers(lock, other))
            return other;
    }
    return NULL;
}

/* Adds the locks that the process has not inherited, and strikes them off the host's list. */
static void add_locks_of(struct rows *rows, int fd, const struct proc_stat *process,
                         struct file_locks *host)
{
    struct file_locks own = {0};
    struct file_locks parents = {0};
    (void)file_locks_of_process(&own, fd, process->pid);
    if (own.count && process->parent)
        (void)file_locks_of_process(&parents, fd, process->parent);
    for (size_t i = 0; i < own.count; i++) {
        const struct file_lock *lock = &own.items[i];
        if (find_same(&own, i, lock) || find_same(&parents, parents.count, lock))
            continue;
        add_holder(rows, lock, process->pid);
        struct file_lock *listed = find_same(host, host->count, lock);
        if (listed)
            *listed = host->items[--host->count];
    }
    free(own.items);
    free(parents.items);
}

/*
 * /proc/locks names the process that took a lock, which may be gone, or none. So it serves only for
 * the locks that are not found among the descriptors of a process.
 */
static void add_holders(struct rows *rows, int fd)
{
    struct file_locks host = {0};
    struct process_list processes = {0};
    (void)file_locks_of_host(&host, fd);
    (void)process_list_since(&processes, 0);
    for (size_t i = 0; i < processes.count; i++)
        add_locks_of(rows, fd, &processes.items[i], &host);
    for (size_t i = 0; i < host.count; i++)
        if (!host.items[i].waiting)
            add_holder(rows, &host.items[i], host.items[i].taker);
    process_list_free(&processes);
    free(host.items);
}

/* Returns 0 or an error number. */
static int add_waiters(struct rows *rows, int fd, bool fcntl)
{
    struct file_queue queue;
    const int error = file_queue_open(&queue, fd, fcntl);
    for (size_t i = 0; i < queue.count; i++) {
        struct waiter waiter;
        if (!file_queue_find(&queue, queue.tickets[i], &waiter))
            continue;
        close(waiter.fd);
        struct row *row = add_row(rows, &waiter.wants, &waiter.process);
        row->user = waiter.user;
        row->trusted = waiter.trusted;
        row->waited = waiter.waited;
    }
    file_queue_close(&queue);
    return error;
}

static const char *lock_mode(const struct file_lock *lock)
{
    return lock->shared ? "read" : "write";
}

static const char *lock_state(const struct file_lock *lock)
{
    return lock->waiting ? "waiting" : "holding";
}

static const char *json_bool(bool value)
{
    return value ? "true" : "false";
}

static void print_json_row(const struct row *row)
{
    const struct file_lock *lock = &row->lock;
    printf("{\"pid\":%d,\"command\":", (int)row->pid);
    json_string(row->command);
    if (row->pid || lock->waiting)
        printf(",\"uid\":%u", (unsigned)row->user);
    else
        printf(",\"uid\":null");
    printf(",\"mode\":\"%s\",\"state\":\"%s\",\"stopped\":%s", lock_mode(lock), lock_state(lock),
           json_bool(row->stopped || row->frozen));
    if (lock->waiting)
        printf(",\"waited\":%.3f,\"trusted\":%s", (double)row->waited / SECOND,
               json_bool(row->trusted));
    printf(",\"fcntl\":%s,\"start\":%" PRId64 ",\"length\":%" PRIu64 "}", json_bool(lock->fcntl),
           lock->first,
           lock->last == INT64_MAX ? 0 : (uint64_t)lock->last - (uint64_t)lock->first + 1);
}

static void print_json_list(const char *name, const struct rows *rows, size_t first, size_t end)
{
    printf(",\"%s\":[", name);
    for (size_t i = first; i < end; i++) {
        if (i > first)
            putchar(',');
        print_json_row(&rows->items[i]);
    }
    putchar(']');
}

static void add_cells(struct table *table, const struct row *row)
{
    const struct file_lock *lock = &row->lock;
    if (row->pid)
        table_cell(table, "%d", (int)row->pid);
    else
        table_cell(table, "?");
    table_cell(table, "%s", row->pid || lock->waiting ? user_phrase(row->user).text : "?");
    table_cell(table, "%s", lock_mode(lock));
    table_cell(table, "%s", lock_state(lock));
    table_cell(table, "%s", lock->waiting ? duration_phrase(row->waited).text : "-");
    if (!lock->fcntl)
        table_cell(table, "flock");
    else if (lock->last == INT64_MAX)
        table_cell(table, "fcntl %" PRId64 "-end", lock->first);
    else
        table_cell(table, "fcntl %" PRId64 "-%" PRId64, lock->first, lock->last);
    table_cell(table, "%s", row->pid ? row->command : "?");
    const char *note = row->stopped ? "stopped" : "";
    if (row->frozen)
        note = "frozen";
    table_cell(table, "%s", row->trusted ? note : "ignored: may have no right to the file");
}

static void print_table(const struct rows *rows, size_t holders, unsigned most_rows)
{
    static const char *const headings[] = {"PID",    "USER", "MODE",    "STATE",
                                           "WAITED", "LOCK", "COMMAND", "NOTE"};
    if (rows->count) {
        struct table table = {.columns = sizeof headings / sizeof *headings};
        table_row(&table, headings);
        for (size_t i = 0; i < rows->count && i < most_rows; i++)
            add_cells(&table, &rows->items[i]);
        table_finish(&table);
    }
    if (rows->count > most_rows)
        printf("and %zu more\n", rows->count - most_rows);
    else if (rows->count == holders)
        puts("Nobody waits for this file with shmrw-flock.");
}

int print_file_status(const char *path, bool json, unsigned most_rows)
{
    const int fd = open(path, O_PATH | O_CLOEXEC);
    if (fd < 0)
        return complain(STATUS_NO_LOCK, path, "cannot open the file: %s", strerror(errno));
    struct rows rows = {0};
    add_holders(&rows, fd);
    const size_t holders = rows.count;
    int error = add_waiters(&rows, fd, false);
    if (!error)
        error = add_waiters(&rows, fd, true);
    close(fd);
    if (!error && json) {
        printf("{\"file\":");
        json_string(path);
        print_json_list("holders", &rows, 0, holders);
        print_json_list("queue", &rows, holders, rows.count);
        putchar('}');
    } else if (!error) {
        print_table(&rows, holders, most_rows);
    }
    free(rows.items);
    if (error)
        return complain(STATUS_RESOURCE, path, "cannot read its queue in " SHMRW_DIRECTORY ": %s",
                        strerror(error));
    return 0;
}
