#include "json.h"

#include "../common/text.h"
#include "words.h"

#include <inttypes.h>
#include <stdio.h>

#define REPLACEMENT_CHARACTER 0xfffd

static const char *truth(unsigned flag)
{
    return flag ? "true" : "false";
}

/* False if it had to replace a byte that is not UTF-8. */
static bool put_string(const char *text)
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

static void put_name(const char *name)
{
    printf("\"name\":");
    if (put_string(name))
        return;
    printf(",\"name_hex\":\"");
    for (; *name; name++)
        printf("%02x", (unsigned char)*name);
    printf("\"");
}

static void put_process(const struct shmrw_participant *process)
{
    printf("\"pid\":%d,\"command\":", (int)process->pid);
    put_string(process->command);
    printf(",\"other_namespace\":%s", truth(process->flags & SHMRW_IS_OTHER_NS));
}

static void put_participant(const struct shmrw_participant *participant)
{
    printf("{");
    put_process(participant);
    printf(",\"mode\":\"%s\",\"state\":\"%s\",\"waited\":%.3f,\"dead\":%s,\"stopped\":%s}",
           mode_word(participant), state_word(participant), (double)participant->waited_ns / 1e9,
           truth(participant->flags & SHMRW_IS_DEAD), truth(participant->flags & SHMRW_IS_STOPPED));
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

void json_snapshot(const char *name, const struct shmrw_snapshot *snapshot)
{
    printf("{");
    put_name(name);
    printf(",\"kind\":\"%s\",\"backend\":\"%s\",\"mode\":\"%04o\",\"uid\":%u,\"gid\":%u",
           kind_word(snapshot), backend_word(snapshot), (unsigned)snapshot->mode,
           (unsigned)snapshot->owner, (unsigned)snapshot->group);
    printf(",\"slots\":%u,\"slots_used\":%u,\"recoveries\":%" PRIu64, snapshot->slots,
           snapshot->slots_used, snapshot->recoveries);
    if (snapshot->flags & SHMRW_IS_SEMAPHORE)
        printf(",\"value\":%u", snapshot->sem_value);
    else
        put_lock_fields(snapshot);
    printf(",\"queue\":[");
    for (unsigned i = 0; i < snapshot->queue_length; i++) {
        printf("%s", i > 0 ? "," : "");
        put_participant(&snapshot->queue[i]);
    }
    printf("]}");
}

void json_unreadable(const char *name, const char *reason)
{
    printf("{");
    put_name(name);
    printf(",\"error\":");
    put_string(reason);
    printf(",\"queue\":[]}");
}
