#include "proc_status.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static void parse_groups(const char *text, struct proc_status *status)
{
    for (char *end = NULL; status->group_count < PROC_GROUPS_MAX; text = end) {
        const gid_t group = (gid_t)strtoul(text, &end, 10);
        if (end == text)
            return;
        status->groups[status->group_count++] = group;
    }
}

static void parse_field(const char *key, const char *value, struct proc_status *status)
{
    if (strcmp(key, "Name") == 0)
        (void)snprintf(status->command, sizeof status->command, "%s", value + 1);
    else if (strcmp(key, "State") == 0)
        status->stopped = value[1] == 'T';
    else if (strcmp(key, "Pid") == 0)
        status->pid = (pid_t)strtol(value, NULL, 10);
    else if (strcmp(key, "PPid") == 0)
        status->parent = (pid_t)strtol(value, NULL, 10);
    else if (strcmp(key, "Uid") == 0) /* the last of four */
        status->user = (uid_t)strtoul(strrchr(value, '\t'), NULL, 10);
    else if (strcmp(key, "Groups") == 0)
        parse_groups(value, status);
}

bool proc_status_read(pid_t pid, struct proc_status *status)
{
    *status = (struct proc_status){.user = (uid_t)-1};
    FILE *file = fopen(proc_path(pid, "status").text, "re");
    if (!file)
        return false;
    char *line = NULL;
    for (size_t room = 0; getline(&line, &room, file) > 0;) {
        line[strcspn(line, "\n")] = '\0';
        char *colon = strstr(line, ":\t");
        if (colon) {
            *colon = '\0';
            parse_field(line, colon + 1, status);
        }
    }
    free(line);
    (void)fclose(file);
    return status->pid > 0;
}
