#include "../common/failure.h"
#include "../common/phrase.h"
#include "actions.h"
#include "api/tool_calls.h"
#include "json.h"
#include "table.h"
#include "words.h"

#include <dirent.h>
#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#define PREFIX_LENGTH (sizeof SHMRW_FILE_PREFIX - 1)

static const char *const headings[] = {"NAME",  "KIND",    "BACKEND", "MODE",  "OWNER",
                                       "SLOTS", "HOLDING", "WAITING", "VALUE", "NOTE"};

static int is_lockfile(const struct dirent *entry)
{
    const size_t length = strlen(entry->d_name);
    return length > PREFIX_LENGTH && length <= PREFIX_LENGTH + SHMRW_NAME_MAX &&
           strncmp(entry->d_name, SHMRW_FILE_PREFIX, PREFIX_LENGTH) == 0;
}

static const char *reason_for(int error)
{
    if (error == EPROTO)
        return "not a usable shmrw object";
    if (error == EIDRM)
        return "its System V segment is missing";
    return error == EACCES ? "permission denied" : strerror(error);
}

static void add_row(struct table *table, const char *name, const struct shmrw_snapshot *snapshot)
{
    unsigned holders = 0;
    for (unsigned i = 0; i < snapshot->queue_length; i++)
        holders += (snapshot->queue[i].flags & SHMRW_IS_HOLDING) != 0;
    table_cell(table, "%s", name);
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
    table_cell(table, "%s", snapshot->flags & SHMRW_IS_MARKED ? "half-written" : "");
}

/* The file still says whom to ask. */
static void add_unreadable_row(struct table *table, const char *name, const char *reason)
{
    char path[sizeof SHMRW_DIRECTORY "/" + PREFIX_LENGTH + SHMRW_NAME_MAX];
    (void)snprintf(path, sizeof path, SHMRW_DIRECTORY "/" SHMRW_FILE_PREFIX "%.*s", SHMRW_NAME_MAX,
                   name);
    struct phrase mode = {"-"};
    struct phrase owner = {"-"};
    struct stat file;
    if (lstat(path, &file) == 0) {
        (void)snprintf(mode.text, sizeof mode.text, "%04o", (unsigned)file.st_mode & 0777);
        owner = user_phrase(file.st_uid);
    }
    table_row(table,
              (const char *[]){name, "-", "-", mode.text, owner.text, "-", "-", "-", "-", reason});
}

/* Into the table, or if there is none as the next element of a JSON array. */
static void list_one(const char *name, struct table *table, unsigned *listed)
{
    struct shmrw_snapshot *snapshot = NULL;
    const int error = shmrw_status(&snapshot, name);
    if (error == ENOENT)
        return;
    if (!table)
        (void)fputs(*listed ? ",\n" : "\n", stdout);
    ++*listed;
    if (table && error)
        add_unreadable_row(table, name, reason_for(error));
    else if (table)
        add_row(table, name, snapshot);
    else if (error)
        json_unreadable(name, reason_for(error));
    else
        json_snapshot(name, snapshot);
    free(snapshot);
}

int list_locks(const struct settings *settings)
{
    struct dirent **entries = NULL;
    const int count = scandir(SHMRW_DIRECTORY, &entries, is_lockfile, alphasort);
    if (count < 0)
        return fail_with(SHMRW_DIRECTORY, errno == ENOENT ? ENOTSUP : errno);

    struct table table = {.columns = sizeof headings / sizeof *headings};
    if (settings->json)
        (void)fputs("[", stdout);
    else
        table_row(&table, headings);
    unsigned listed = 0;
    for (int i = 0; i < count; i++) {
        list_one(entries[i]->d_name + PREFIX_LENGTH, settings->json ? NULL : &table, &listed);
        free(entries[i]);
    }
    free(entries);
    if (settings->json)
        puts(listed ? "\n]" : "]");
    else
        table_finish(&table);
    return 0;
}
