#include "scenarios.h"

const struct shmrw_options roomy = {.data_size = sizeof(long), .data_capacity = LARGE};

int store_large(shmrw_t *lock)
{
    static const char value[LARGE];
    return shmrw_store(lock, value, sizeof value, SECONDS(20));
}

void create_use_and_remove(void)
{
    shmrw_t *holder = open_lock(SHMRW_EXCL, &roomy);
    shmrw_t *waiter = open_lock(0, NULL);
    OK(shmrw_wrlock(holder));
    EXPECT(shmrw_rdlock_for(waiter, MILLISECONDS(1) / 5), ETIMEDOUT);
    OK(store_large(holder));
    free(snapshot());
    OK(shmrw_close(holder));
    OK(shmrw_close(waiter));
    OK(shmrw_unlink(lock_name(), 0));
}

/* With as small a stack as programs with many threads choose. */
pthread_t start_thread(void *(*run)(void *), void *argument)
{
    pthread_attr_t small;
    pthread_t thread;
    OK(pthread_attr_init(&small));
    (void)pthread_attr_setstacksize(&small, (size_t)32 * 1024); /* too small for some machines */
    OK(pthread_create(&thread, &small, run, argument));
    OK(pthread_attr_destroy(&small));
    return thread;
}

void *join_thread(pthread_t thread)
{
    void *result = NULL;
    OK(pthread_join(thread, &result));
    return result;
}

int main(int argc, char **argv)
{
    const struct scenario scenarios[] = {
        SCENARIO(standard_descriptors_closed),
        SCENARIO(all_descriptors_closed),
        SCENARIO(descriptor_reused),
        SCENARIO(few_descriptors),
        SCENARIO(small_address_space),
        SCENARIO(small_files),
        SCENARIO(full_directory),
        SCENARIO(dropped_privileges),
        SCENARIO(changed_root),
        SCENARIO(odd_signals),
        SCENARIO(frequent_signals),
        SCENARIO(threads_with_handles),
        SCENARIO(cancelled_threads),
        SCENARIO(fork_among_threads),
        SCENARIO(fork_without_handlers),
        SCENARIO(spawned_children),
        SCENARIO(daemonized),
        SCENARIO(loaded_late),
    };
    return run_scenario(argc, argv, scenarios, COUNT_OF(scenarios));
}
