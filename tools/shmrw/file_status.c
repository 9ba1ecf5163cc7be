#include "file_status.h"

#include "../common/file_queue.h"
#include "json.h"
#include "os/clock.h"
#include "segment/paths.h"
#include "table.h"
#include "words.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

bool is_file_operand(const char *operand)
{
    static const char lock_files[] = SHMRW_DIRECTORY "/" SHMRW_FILE_PREFIX;
    return *operand && strchr(operand + 1, '/') &&
           strncmp(operand, lock_files, strlen(lock_files)) != 0 && access(operand, F_OK) == 0;
}

/* Finds the next living waiter from `*index` on, and moves the index past it. */
static bool next_waiter(const struct file_queue *queue, size_t *index, struct waiter *waiter)
{
    while (*index < queue->count) {
        if (file_queue_find(queue, queue->tickets[(*index)++], waiter)) {
            close(waiter->fd);
            return true;
        }
    }
    return false;
}

static int64_t time_waited(const struct waiter *waiter)
{
    const int64_t now = clock_read(CLOCK_REALTIME);
    if (waiter->since.tv_sec < 0 || waiter->since.tv_sec > now / SECOND)
        return 0;
    const int64_t since = waiter->since.tv_sec * SECOND + waiter->since.tv_nsec;
    return now > since ? now - since : 0;
}

static const char *waiter_mode(const struct waiter *waiter)
{
    return waiter->shared ? "read" : "write";
}

static void print_json(const char *path, const struct file_queue *queue)
{
    printf("{\"file\":");
    json_string(path);
    printf(",\"queue\":[");
    const char *separator = "";
    struct waiter waiter;
    for (size_t index = 0; next_waiter(queue, &index, &waiter); separator = ",") {
        printf("%s{\"pid\":%d,\"command\":", separator, (int)waiter.process.pid);
        json_string(waiter.process.command);
        printf(",\"uid\":%u,\"mode\":\"%s\",\"state\":\"waiting\",\"waited\":%.3f",
               (unsigned)waiter.user, waiter_mode(&waiter), (double)time_waited(&waiter) / SECOND);
        printf(",\"stopped\":%s,\"trusted\":%s}", waiter.process.stopped ? "true" : "false",
               waiter.trusted ? "true" : "false");
    }
    printf("]}");
}

static void add_waiter(struct table *table, const struct waiter *waiter)
{
    const char *note = waiter->process.stopped ? "stopped" : "";
    table_cell(table, "%d", (int)waiter->process.pid);
    table_cell(table, "%s", user_phrase(waiter->user).text);
    table_cell(table, "%s", waiter_mode(waiter));
    table_cell(table, "waiting");
    table_cell(table, "%s", duration_phrase(time_waited(waiter)).text);
    table_cell(table, "%s", waiter->trusted ? note : "ignored: may have no right to the file");
}

static void print_table(const struct file_queue *queue, unsigned most_rows)
{
    static const char *const headings[] = {"PID", "USER", "MODE", "STATE", "WAITED", "NOTE"};
    struct table table = {.columns = sizeof headings / sizeof *headings};
    unsigned count = 0;
    struct waiter waiter;
    for (size_t index = 0; next_waiter(queue, &index, &waiter); count++) {
        if (count == 0)
            table_row(&table, headings);
        if (count < most_rows)
            add_waiter(&table, &waiter);
    }
    if (count > 0)
        table_finish(&table);
    else
        puts("Nobody waits for this file with shmrw-flock.");
    if (count > most_rows)
        printf("and %u more\n", count - most_rows);
}

int print_file_status(const char *path, bool json, unsigned most_rows)
{
    const int fd = open(path, O_PATH | O_CLOEXEC);
    if (fd < 0)
        return complain(STATUS_NO_LOCK, path, "cannot open the file: %s", strerror(errno));
    struct file_queue queue;
    const int error = file_queue_open(&queue, fd);
    if (!error && json)
        print_json(path, &queue);
    else if (!error)
        print_table(&queue, most_rows);
    file_queue_close(&queue);
    close(fd);
    if (error)
        return complain(STATUS_RESOURCE, path, "cannot read its queue in " SHMRW_DIRECTORY ": %s",
                        strerror(error));
    return 0;
}
