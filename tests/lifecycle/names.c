/* Which names are allowed, and which lock each leads to. */
#include "isolation.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>

#define NAME_SIZE (SHMRW_NAME_MAX + 8)

/* The test's own name, padded to the length given. */
static void pad_name(char name[NAME_SIZE], const char *start, size_t length)
{
    const int used = snprintf(name, NAME_SIZE, "%s%s", start, lock_name());
    memset(name + used, 'x', length - (size_t)used);
    name[length] = '\0';
}

/* Each is a new lock, can be held while the others are, and keeps its own value. */
static void expect_separate_locks(char (*names)[NAME_SIZE], size_t count)
{
    const struct shmrw_options options = {.slots = 2, .data_capacity = NAME_SIZE};
    shmrw_t *locks[256];
    for (size_t i = 0; i < count; i++) {
        OK(shmrw_open(&locks[i], names[i], create_flags() | SHMRW_EXCL, &options));
        OK(shmrw_trywrlock(locks[i]));
        OK(shmrw_store(locks[i], names[i], strlen(names[i]) + 1, 0));
    }
    for (size_t i = 0; i < count; i++) {
        OK(shmrw_close(locks[i]));
        OK(shmrw_open(&locks[i], names[i], 0, NULL));
        CHECK(strcmp(shmrw_data(locks[i], NULL), names[i]) == 0);
        OK(shmrw_close(locks[i]));
        OK(shmrw_unlink(names[i], 0));
    }
}

/* The names are of the greatest length, and differ in their last byte alone. */
static void any_byte_will_do(void)
{
    static char names[254][NAME_SIZE];
    size_t count = 0;
    for (int byte = 1; byte < 256; byte++) {
        if (byte == '/')
            continue;
        pad_name(names[count], "", SHMRW_NAME_MAX);
        names[count++][SHMRW_NAME_MAX - 1] = (char)byte;
    }
    expect_separate_locks(names, count);
}

static void short_and_suggestive_names(void)
{
    static char names[][NAME_SIZE] = {"a",     "A",       ".",   "..",  "-", " ",
                                      "sem.a", "shmrw.a", "a.0", "a-1", "%s"};
    enter_private_shm((size_t)1 << 20);
    expect_separate_locks(names, COUNT_OF(names));
}

static void leading_slash_is_ignored(void)
{
    char name[NAME_SIZE];
    pad_name(name, "/", 1 + SHMRW_NAME_MAX);
    shmrw_t *with = NULL;
    shmrw_t *without = NULL;
    OK(shmrw_open(&with, name, create_flags(), NULL));
    OK(shmrw_open(&without, name + 1, 0, NULL));
    OK(shmrw_wrlock(with));
    EXPECT(shmrw_tryrdlock(without), EBUSY);
    OK(shmrw_close(with));
    OK(shmrw_close(without));
    OK(shmrw_unlink(name, 0));
    EXPECT(shmrw_unlink(name + 1, 0), ENOENT);
}

static void expect_refused(const char *name, int error)
{
    shmrw_t *lock = NULL;
    struct shmrw_snapshot *taken = NULL;
    EXPECT(shmrw_open(&lock, name, create_flags(), NULL), error);
    EXPECT(shmrw_open(&lock, name, 0, NULL), error);
    EXPECT(shmrw_unlink(name, 0), error);
    EXPECT(shmrw_status(&taken, name), error);
    CHECK(lock == NULL && taken == NULL);
}

static void bad_names_are_refused(void)
{
    expect_refused(NULL, EINVAL);
    expect_refused("", EINVAL);
    expect_refused("/", EINVAL);
    char name[NAME_SIZE];
    pad_name(name, "//", 100);
    expect_refused(name, EINVAL);
    for (size_t slash = 98; slash < 100; slash++) {
        pad_name(name, "", 100);
        name[slash] = '/';
        expect_refused(name, EINVAL);
    }
    pad_name(name, "", SHMRW_NAME_MAX + 1);
    expect_refused(name, ENAMETOOLONG);
    pad_name(name, "/", SHMRW_NAME_MAX + 2);
    expect_refused(name, ENAMETOOLONG);
}

static void name_alone_opens_either_kind(void)
{
    actor_holding(shmrw_wrlock);
    const int flags[] = {0, SHMRW_SYSV, SHMRW_CREATE, SHMRW_CREATE | SHMRW_SYSV};
    for (size_t i = 0; i < COUNT_OF(flags); i++) {
        shmrw_t *lock = NULL;
        OK(shmrw_open(&lock, lock_name(), flags[i], NULL));
        EXPECT(shmrw_tryrdlock(lock), EBUSY);
        OK(shmrw_close(lock));
    }
    EQUAL(!(status_now().flags & SHMRW_IS_SYSV), !(create_flags() & SHMRW_SYSV));
}

int main(int argc, char **argv)
{
    const struct scenario scenarios[] = {
        SCENARIO(any_byte_will_do),
        SCENARIO(short_and_suggestive_names),
        SCENARIO(leading_slash_is_ignored),
        SCENARIO(bad_names_are_refused),
        SCENARIO(name_alone_opens_either_kind),
    };
    return run_scenario(argc, argv, scenarios, COUNT_OF(scenarios));
}
