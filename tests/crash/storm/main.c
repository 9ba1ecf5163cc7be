/*
 * A storm: workers make every kind of call while they are killed and stopped at random, and the
 * referee checks the lock's guarantees. A death stalls a lock for some milliseconds, so several
 * drivers run side by side, each with its own lock. Some have stripes, and one is anonymous.
 *
 *     storm [--mixed] KILLS [SEED]
 *
 * With --mixed, processes of an earlier release and of this one share each lock that has no
 * stripes: see library.h.
 *
 * The seed fixes what each process chooses to do. It cannot fix how the kernel interleaves them.
 */
#include "calls.h"
#include "driver.h"

#include <inttypes.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#define DRIVERS COUNT_OF(plans)

#define PROGRESS_PERIOD SECONDS(10)

/* A store above 32 KiB takes memory and gives it back. One above 1 MiB may use the lock file. */
#define LARGE_VALUE ((size_t)96 * 1024)

static const struct plan plans[] = {
    {.sleep_mode = ON_SEMAPHORES, .capacity = LARGE_VALUE},
    {.sleep_mode = ON_FUTEXES, .capacity = LARGE_VALUE},
    {.sleep_mode = SWITCHING, .capacity = LARGE_VALUE},
    {.sleep_mode = ON_SEMAPHORES, .capacity = LONGEST_VALUE},
    {.sleep_mode = SWITCHING, .capacity = LARGE_VALUE, .has_stripes = true},
    {.sleep_mode = SWITCHING,
     .capacity = STAMP_SHORTEST,
     .has_stripes = true,
     .on_stripe = true,
     .shares_bits = true},
    {.sleep_mode = ON_FUTEXES,
     .capacity = STAMP_SHORTEST,
     .has_stripes = true,
     .on_stripe = true,
     .anonymous = true},
};

static bool mixed;

static uint64_t number(const char *text, uint64_t most)
{
    char *end = NULL;
    const uint64_t value = strtoull(text, &end, 10);
    if (*text < '0' || *text > '9' || *end || value > most)
        FAIL("%s: not a number up to %" PRIu64, text, most);
    return value;
}

static void start_driver(struct totals *totals, unsigned driver, uint64_t seed)
{
    if (fork_child() != 0)
        return;
    char name[SHMRW_NAME_MAX];
    (void)snprintf(name, sizeof name, "%s%u", lock_name(), driver);
    CHECK(setenv("LOCK", name, 1) == 0);
    if (mixed && driver % 2)
        library = earlier_release(); /* so that it creates and removes the lock */
    struct plan plan = plans[driver];
    plan.seed = seed * DRIVERS + driver;
    plan.mixed = mixed;
    driver_run(totals, &plan);
    _exit(0);
}

static void await_drivers(const struct totals *totals, int64_t start, uint64_t seed)
{
    int64_t next_report = start + PROGRESS_PERIOD;
    int status = 0;
    for (pid_t ended; (ended = waitpid(-1, &status, WNOHANG)) >= 0;) {
        if (ended == 0)
            sleep_for(MILLISECONDS(20));
        else if (status != 0)
            FAIL("seed %" PRIu64 " failed after %u kills", seed, totals->kills);
        if (now() >= next_report) {
            printf("%u kills after %" PRId64 " s\n", totals->kills, (now() - start) / SECONDS(1));
            (void)fflush(stdout);
            next_report += PROGRESS_PERIOD;
        }
    }
}

static void report(const struct totals *totals, int64_t span)
{
    static const char *const doings[DOINGS] = {
        [DOING_NOTHING] = "between calls", [DOING_NAME] = "opening or closing",
        [DOING_ACQUIRE] = "acquiring",     [DOING_HOLD] = "holding",
        [DOING_RELEASE] = "unlocking",     [DOING_COPY] = "loading or storing",
        [DOING_UPGRADE] = "upgrading",     [DOING_WATCH] = "awaiting a change",
    };
    printf("%u kills, %u stops, %u progress checks, %" PRIu64 " acquisitions, %" PRIu64
           " recoveries in %.1f s\n",
           totals->kills, totals->stops, totals->progress_checks, totals->acquisitions,
           totals->recoveries, (double)span / SECONDS(1));
    for (int doing = 0; doing < DOINGS; doing++)
        printf("  killed %-18s %7u, of them writers %7u\n", doings[doing],
               totals->died_doing[doing][false] + totals->died_doing[doing][true],
               totals->died_doing[doing][true]);
}

static void report_outcomes(const struct totals *totals)
{
    static const char *const names[OUTCOMES] = {
        [OUTCOME_UPGRADED] = "upgrades",
        [OUTCOME_UPGRADE_REFUSED] = "upgrades refused",
        [OUTCOME_LIMITED_READ] = "limited reads",
        [OUTCOME_CHANGE] = "changes seen",
        [OUTCOME_NO_CHANGE] = "watches with no change",
        [OUTCOME_INTERRUPTED] = "waits interrupted",
        [OUTCOME_THREAD_ENDED] = "threads ended holding",
    };
    for (int outcome = 0; outcome < OUTCOMES; outcome++)
        printf("  %-25s %7" PRIu64 "\n", names[outcome], totals->outcomes[outcome]);
}

int main(int argc, char **argv)
{
    mixed = argc > 1 && strcmp(argv[1], "--mixed") == 0;
    argc -= mixed;
    argv += mixed;
    if (argc < 2 || argc > 3)
        FAIL("usage: storm [--mixed] KILLS [SEED]");
    const int64_t start = now();
    const int kills = (int)number(argv[1], INT_MAX);
    const uint64_t seed = argc > 2 ? number(argv[2], UINT32_MAX) : (uint32_t)start;
    printf("seed %" PRIu64 "\n", seed);

    if (mixed)
        earlier_release();
    struct totals *totals = shared_memory(sizeof *totals);
    totals->kills_left = kills;
    for (unsigned driver = 0; driver < DRIVERS; driver++)
        if (!mixed || !plans[driver].has_stripes)
            start_driver(totals, driver, seed);
    await_drivers(totals, start, seed);
    report(totals, now() - start);
    report_outcomes(totals);
    EQUAL(totals->kills, kills);
    CHECK(totals->recoveries > 0);
    if (mixed) {
        printf("  killed in the earlier one %7u\n", totals->earlier_kills);
        CHECK(totals->earlier_kills > 0 && totals->earlier_kills < totals->kills);
    }
    return 0;
}
