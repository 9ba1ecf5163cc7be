#include "json.h"

#include "../common/text.h"
#include "job.h"
#include "words.h"

#include <inttypes.h>
#include <stdio.h>

#define REPLACEMENT_CHARACTER 0xfffd

static const char *truth(unsigned flag)
{
    return flag ? "true" : "false";
}

bool json_string(const char *text)
{
    bool exact = true;
    printf("\"");
    while (*text) {
        uint32_t character = 0;
        const size_t length = text_decode(text, &character);
        if (length == 0 || text_is_control(character))
            printf("\\u%04" PRIx32, length ? character : REPLACEMENT_CHARACTER);
        else
            printf("%s%.*s", character == '"' || character == '\\' ? "\\" : "", (int)length, text);
        exact &= length > 0;
        text += length ? length : 1;
    }
    printf("\"");
    return exact;
}

static void put_name(const struct lock *lock)
{
    if (lock->path)
        printf("\"path\":\"%s\",", lock->path);
    printf("\"name\":");
    if (lock->nameless) {
        printf("null");
    } else if (!json_string(lock->name)) {
        printf(",\"name_hex\":\"");
        for (const char *byte = lock->name; *byte; byte++)
            printf("%02x", (unsigned char)*byte);
        printf("\"");
    }
}

static void put_process(const struct shmrw_participant *process)
{
    printf("\"pid\":%d,\"command\":", (int)process->pid);
    json_string(process->command);
    printf(",\"other_namespace\":%s", truth(process->flags & SHMRW_IS_OTHER_NS));
}

static void put_seconds(const char *key, int64_t span)
{
    if (span == SHMRW_TOOL_TIME_UNKNOWN)
        printf(",\"%s\":null", key);
    else
        printf(",\"%s\":%.3f", key, (double)span / 1e9);
}

static void put_member(const struct lock *lock, const struct shmrw_tool_member *member,
                       struct pid_map *pids)
{
    const struct job job = job_of(lock->name, member, pids);
    const struct shmrw_participant *who = &member->who;
    put_process(who);
    if (who->flags & SHMRW_IS_ON_STRIPE)
        printf(",\"stripe\":%u", who->stripe);
    else
        printf(",\"stripe\":null");
    printf(",\"mode\":\"%s\",\"state\":\"%s\"", mode_word(who), state_word(who));
    put_seconds("waited", member->waited_ns);
    printf(",\"dead\":%s,\"stopped\":%s", truth(who->flags & SHMRW_IS_DEAD),
           truth(who->flags & SHMRW_IS_STOPPED || member_is_frozen(member, pids)));
    put_seconds("held", member->held_ns);
    printf(",\"job\":");
    if (*job.text)
        json_string(job.text);
    else
        printf("null");
    if (job.pid)
        printf(",\"job_pid\":%d,\"job_stopped\":%s", (int)job.pid, truth(job.stopped));
    else
        printf(",\"job_pid\":null,\"job_stopped\":null");
}

static void put_queue_and_idle(const struct lock *lock, struct pid_map *pids)
{
    const struct shmrw_tool_member *member = lock->status.members;
    printf(",\"queue\":[");
    for (unsigned i = 0; i < lock->status.snapshot->queue_length; i++, member++) {
        printf("%s{", i > 0 ? "," : "");
        put_member(lock, member, pids);
        printf("}");
    }
    printf("],\"idle\":[");
    for (unsigned i = 0; i < lock->status.idle_count; i++, member++) {
        printf("%s{", i > 0 ? "," : "");
        put_process(&member->who);
        printf("}");
    }
    printf("]");
}

static void put_deadlock(const struct deadlock *deadlock)
{
    printf(",\"deadlock\":");
    if (!deadlock || !deadlock->certain) {
        printf("null");
        return;
    }
    for (size_t i = 0; i < deadlock->name_count; i++) {
        printf("%s", i > 0 ? "," : "[");
        json_string(deadlock->names[i]);
    }
    printf("]");
}

static void put_lock_fields(const struct shmrw_snapshot *lock)
{
    printf(",\"length\":%" PRIu64 ",\"capacity\":%" PRIu64 ",\"dead_writer\":", lock->data_size,
           lock->data_capacity);
    if (!(lock->flags & SHMRW_IS_MARKED)) {
        printf("null");
        return;
    }
    printf("{");
    put_process(&lock->dead_writer);
    printf("}");
}

static void put_stripes(const struct shmrw_tool_status *status)
{
    printf(",\"stripes\":%u,\"marked_stripes\":[", status->snapshot->stripes);
    for (unsigned i = 0; i < status->marked_stripe_count; i++)
        printf("%s%u", i > 0 ? "," : "", status->marked_stripes[i]);
    printf("]");
}

/* To the microsecond, since most waits are short. */
static void put_totals(const struct shmrw_snapshot *lock)
{
    printf(",\"totals\":{\"waits\":%" PRIu64 ",\"timeouts\":%" PRIu64
           ",\"waited\":%.6f,\"longest\":%.6f}",
           lock->waits, lock->timeouts, (double)lock->waited_ns / 1e9,
           (double)lock->longest_wait_ns / 1e9);
}

void json_lock(const struct lock *lock, struct pid_map *pids)
{
    const struct shmrw_snapshot *snapshot = lock->status.snapshot;
    printf("{");
    put_name(lock);
    printf(",\"kind\":\"%s\",\"backend\":\"%s\",\"mode\":\"%04o\",\"uid\":%u,\"gid\":%u",
           kind_word(snapshot), backend_word(snapshot), (unsigned)snapshot->mode,
           (unsigned)snapshot->owner, (unsigned)snapshot->group);
    printf(",\"slots\":%u,\"slots_used\":%u,\"recoveries\":%" PRIu64, snapshot->slots,
           snapshot->slots_used, snapshot->recoveries);
    if (snapshot->flags & SHMRW_IS_SEMAPHORE)
        printf(",\"value\":%u", snapshot->sem_value);
    else
        put_lock_fields(snapshot);
    put_stripes(&lock->status);
    put_totals(snapshot);
    put_queue_and_idle(lock, pids);
    put_deadlock(lock->deadlock);
    printf("}");
}

static void put_unreadable(const struct lock *lock)
{
    printf("{");
    put_name(lock);
    printf(",\"error\":");
    json_string(lock_error_text(lock));
    printf(",\"queue\":[],\"idle\":[],\"deadlock\":null}");
}

void json_locks(const struct locks *locks, struct pid_map *pids, const char *line_end)
{
    size_t shown = 0;
    printf("[");
    for (size_t i = 0; i < locks->count; i++) {
        const struct lock *lock = &locks->each[i];
        if (!lock_is_shown(lock))
            continue;
        printf("%s%s", shown++ ? "," : "", line_end);
        if (lock->error)
            put_unreadable(lock);
        else
            json_lock(lock, pids);
    }
    printf("%s]\n", shown ? line_end : "");
}
