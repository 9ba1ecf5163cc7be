#include "words.h"

#include "api/tools.h"

#include <grp.h>
#include <inttypes.h>
#include <pwd.h>
#include <stdio.h>

const char *kind_word(const struct shmrw_snapshot *snapshot)
{
    return snapshot->flags & SHMRW_IS_SEMAPHORE ? "semaphore" : "lock";
}

const char *backend_word(const struct shmrw_snapshot *snapshot)
{
    return snapshot->flags & SHMRW_IS_SYSV ? "sysv" : "posix";
}

const char *mode_word(const struct shmrw_participant *participant)
{
    return participant->flags & SHMRW_IS_WRITER ? "write" : "read";
}

const char *state_word(const struct shmrw_participant *participant)
{
    return participant->flags & SHMRW_IS_HOLDING ? "holding" : "waiting";
}

static struct phrase name_or_number(const char *name, unsigned number)
{
    struct phrase phrase;
    if (name)
        (void)snprintf(phrase.text, sizeof phrase.text, "%s", name);
    else
        (void)snprintf(phrase.text, sizeof phrase.text, "%u", number);
    return phrase;
}

/* A look-up may ask a server, and in a list most locks have the same owner as the one before. */
struct phrase user_phrase(uid_t uid)
{
    static struct phrase last;
    static uid_t last_uid;
    if (!*last.text || uid != last_uid) {
        const struct passwd *user = getpwuid(uid);
        last = name_or_number(user ? user->pw_name : NULL, uid);
        last_uid = uid;
    }
    return last;
}

struct phrase group_phrase(gid_t gid)
{
    const struct group *group = getgrgid(gid);
    return name_or_number(group ? group->gr_name : NULL, gid);
}

struct phrase duration_phrase(int64_t span)
{
    struct phrase phrase = {"-"};
    const int64_t seconds = span / SECOND;
    if (seconds >= 3600)
        (void)snprintf(phrase.text, sizeof phrase.text, "%" PRId64 "h%02" PRId64 "m",
                       seconds / 3600, seconds / 60 % 60);
    else if (seconds >= 60)
        (void)snprintf(phrase.text, sizeof phrase.text, "%" PRId64 "m%02" PRId64 "s", seconds / 60,
                       seconds % 60);
    else if (span != SHMRW_TOOL_TIME_UNKNOWN)
        (void)snprintf(phrase.text, sizeof phrase.text, "%.3fs", (double)span / (double)SECOND);
    return phrase;
}

struct phrase totals_phrase(const struct shmrw_snapshot *snapshot)
{
    struct phrase phrase;
    (void)snprintf(phrase.text, sizeof phrase.text,
                   "%" PRIu64 " wait%s, %" PRIu64 " timed out, %.11s in all, longest %.11s",
                   snapshot->waits, snapshot->waits == 1 ? "" : "s", snapshot->timeouts,
                   duration_phrase(snapshot->waited_ns).text,
                   duration_phrase(snapshot->longest_wait_ns).text);
    return phrase;
}

struct listing marked_stripes(const struct shmrw_tool_status *status)
{
    struct listing stripes = {0};
    for (unsigned i = 0; i < status->marked_stripe_count; i++)
        listing_add(&stripes, name_or_number(NULL, status->marked_stripes[i]).text);
    return stripes;
}

/* The members of one stripe stand together in the queue. */
struct listing busy_stripes(const struct shmrw_snapshot *snapshot, bool held)
{
    struct listing stripes = {0};
    const unsigned wanted = SHMRW_IS_ON_STRIPE | (held ? SHMRW_IS_HOLDING : 0U);
    for (unsigned i = 0, last = 0; i < snapshot->queue_length; i++) {
        const struct shmrw_participant *who = &snapshot->queue[i];
        if ((who->flags & (SHMRW_IS_ON_STRIPE | SHMRW_IS_HOLDING)) != wanted ||
            (stripes.count > 0 && who->stripe == last))
            continue;
        last = who->stripe;
        listing_add(&stripes, name_or_number(NULL, last).text);
    }
    return stripes;
}

struct lock_names deadlock_names(const struct deadlock *deadlock)
{
    struct lock_names names = {{0}};
    size_t length = 0;
    for (size_t i = 0; i < deadlock->name_count && i < NAMES_SHOWN; i++)
        length += (size_t)snprintf(names.text + length, sizeof names.text - length, "%s%s",
                                   i > 0 ? ", " : "", deadlock->names[i]);
    if (deadlock->name_count > NAMES_SHOWN)
        (void)snprintf(names.text + length, sizeof names.text - length, " and %zu more",
                       deadlock->name_count - NAMES_SHOWN);
    return names;
}
