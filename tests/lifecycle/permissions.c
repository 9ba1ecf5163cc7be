/* A lock among several users. */
#include "host_objects.h"
#include "isolation.h"

static const struct shmrw_options for_all = {.mode = 0666};
static const struct shmrw_options for_team = {.mode = 0660, .group = TEAM};

static void mode_and_group_decide_who_opens(void)
{
    OK(open_as_user(USER_A, create_flags(), NULL));
    OK(open_as_user(USER_A, 0, NULL));
    EXPECT(open_as_user(USER_B, 0, NULL), EACCES);
    EXPECT(open_as_user(USER_B, create_flags(), &for_all), EACCES);
    EXPECT(open_as_user(USER_B, create_flags() | SHMRW_EXCL, NULL), EEXIST);
    OK(shmrw_unlink(lock_name(), 0));

    OK(open_as_user(USER_A, create_flags(), &for_team));
    EQUAL(status_now().owner, USER_A);
    EQUAL(status_now().group, TEAM);
    OK(open_as_user(USER_B, create_flags(), NULL));
    EXPECT(open_as_user(OUTSIDER, 0, NULL), EACCES);
    OK(shmrw_unlink(lock_name(), 0));

    EXPECT(open_as_user(OUTSIDER, create_flags(), &for_team), EPERM);
    EXPECT(shmrw_unlink(lock_name(), 0), ENOENT);
}

static void planted_lock_is_refused(void)
{
    OK(open_as_user(OUTSIDER, create_flags(), &for_all));
    EXPECT(open_as_user(USER_A, create_flags(), NULL), EACCES);
    EXPECT(open_as_user(USER_A, create_flags(), &for_team), EACCES);
    EXPECT(open_as_user(0, create_flags(), NULL), EACCES);

    OK(open_as_user(USER_A, create_flags(), &for_all));
    OK(open_as_user(USER_A, 0, NULL));
    OK(open_as_user(OUTSIDER, create_flags(), NULL));
    OK(shmrw_unlink(lock_name(), 0));

    OK(open_as_user(0, create_flags(), &for_all));
    OK(open_as_user(USER_A, create_flags(), NULL));
}

static int unlink_lock(shmrw_t *unused)
{
    (void)unused;
    return shmrw_unlink(lock_name(), 0);
}

static int unlink_by_force(shmrw_t *unused)
{
    (void)unused;
    return shmrw_unlink(lock_name(), SHMRW_FORCE);
}

static void only_the_owner_unlinks(void)
{
    OK(open_as_user(USER_A, create_flags(), &for_team));
    struct actor *guest = actor_of_user(USER_B);
    EXPECT(actor_do(guest, unlink_lock), EACCES);
    EXPECT(actor_do(guest, unlink_by_force), EACCES);
    OK(actor_open(guest, 0));
    OK(actor_do(guest, shmrw_wrlock));
    EQUAL(status_now().owner, USER_A);
}

/* Has the sleeper wait for the holder, until the lock has one more semaphore. */
static void sleep_once(struct actor *sleeper, struct actor *holder)
{
    const struct parts parts = find_parts();
    const size_t before = count_wake_sems(&parts);
    OK(actor_do(holder, shmrw_wrlock));
    actor_queue(sleeper, shmrw_wrlock);
    AWAIT(count_wake_sems(&parts) > before);
    OK(actor_pass(holder));
    OK(actor_pass(sleeper));
}

/* /dev/shm is sticky, so the owner cannot remove a guest's semaphore. Root's are chowned. */
static void leftovers_do_no_harm(void)
{
    struct actor *users[] = {actor_of_user(USER_A), actor_of_user(USER_B), actor_of_user(0)};
    struct parts parts[2];
    for (size_t life = 0; life < COUNT_OF(parts); life++) {
        OK(open_as_user(USER_A, create_flags() | SHMRW_EXCL, &for_team));
        parts[life] = find_parts();
        for (size_t i = 0; i < COUNT_OF(users); i++)
            OK(actor_open(users[i], 0));
        for (size_t i = 0; i < COUNT_OF(users); i++)
            sleep_once(users[i], users[(i + 1) % COUNT_OF(users)]);
        for (size_t i = 0; i < COUNT_OF(users); i++)
            OK(actor_do(users[i], shmrw_close));
        OK(actor_do(users[0], unlink_lock));
        EQUAL(count_wake_sems(&parts[life]), 1);
    }
    for (size_t life = 0; life < COUNT_OF(parts); life++) {
        delete_wake_sems(&parts[life]);
        CHECK(parts_are_gone(&parts[life]));
    }
}

static int see_a_writer(shmrw_t *unused)
{
    (void)unused;
    return queue_is("W") ? 0 : ESRCH;
}

static int ask_for_status(shmrw_t *unused)
{
    (void)unused;
    struct shmrw_snapshot *taken = NULL;
    return shmrw_status(&taken, lock_name());
}

static void reading_is_enough_for_status(void)
{
    OK(open_as_user(USER_A, create_flags(), &(struct shmrw_options){.mode = 0640, .group = TEAM}));
    actor_holding(shmrw_wrlock);
    EXPECT(open_as_user(USER_B, 0, NULL), EACCES);
    OK(actor_do(actor_of_user(USER_B), see_a_writer));
    EXPECT(actor_do(actor_of_user(OUTSIDER), ask_for_status), EACCES);
}

int main(int argc, char **argv)
{
    const struct scenario scenarios[] = {
        SCENARIO(mode_and_group_decide_who_opens), SCENARIO(planted_lock_is_refused),
        SCENARIO(only_the_owner_unlinks),          SCENARIO(leftovers_do_no_harm),
        SCENARIO(reading_is_enough_for_status),
    };
    return run_scenario(argc, argv, scenarios, COUNT_OF(scenarios));
}
