#include "stripes.h"

#include "fault.h"
#include "fixture.h"

#include <errno.h>
#include <signal.h>
#include <unistd.h>

/* Enough that the table of a handle's holds has to grow. */
#define HOLDS 9

/* Enough that their memory is allocated outside the fork guard. */
#define MANY_STRIPES 20000

static const struct shmrw_options options = {.slots = HOLDS + 1, .stripes = HOLDS};

static void holding_one_more(void)
{
    shmrw_t *table = open_lock(0, &options);
    shmrw_t *other = open_lock(0, NULL);
    for (unsigned key = 1; key < HOLDS; key++)
        OK(shmrw_wrlock(shmrw_stripe(table, key)));
    const int error = usual_or_fault(ARMED(shmrw_wrlock(shmrw_stripe(table, 0))), 0);
    EXPECT(shmrw_trywrlock(shmrw_stripe(other, 0)), error ? 0 : EBUSY);
    EXPECT(shmrw_unlock(shmrw_stripe(table, 0)), error ? EPERM : 0);
    OK(shmrw_close(other));

    /* Slots are scarce, so the second unlock gives one back. */
    OK(shmrw_unlock(shmrw_stripe(table, 1)));
    OK(ARMED(shmrw_unlock(shmrw_stripe(table, 2))));
    other = open_lock(0, NULL);
    for (unsigned key = HOLDS - 1; key >= 2; key--)
        EXPECT(shmrw_trywrlock(shmrw_stripe(other, key)), key > 2 ? EBUSY : 0);
    OK(shmrw_close(other));
    OK(shmrw_close(table));
    OK(shmrw_unlink(lock_name(), 0));
}

static void creating_anonymous(void)
{
    shmrw_t *lock = NULL;
    const struct shmrw_options large = {.stripes = MANY_STRIPES};
    if (usual_or_fault(ARMED(shmrw_open(&lock, NULL, SHMRW_ANONYMOUS, &large)), 0))
        return;
    OK(shmrw_trywrlock(shmrw_stripe(lock, MANY_STRIPES - 1)));
    OK(ARMED(shmrw_close(lock)));
}

static void waiting_after_fork(void)
{
    shmrw_t *lock = NULL;
    OK(shmrw_open(&lock, NULL, SHMRW_ANONYMOUS, &options));
    shmrw_t *stripe = shmrw_stripe(lock, 1);
    OK(shmrw_wrlock(stripe));
    const pid_t child = fork_child();
    if (child == 0) {
        usual_or_fault(ARMED(shmrw_wrlock_for(stripe, MILLISECONDS(7))), ETIMEDOUT);
        EXPECT(shmrw_wrlock_for(stripe, MILLISECONDS(7)), ETIMEDOUT);
        _exit(0);
    }
    EQUAL(reap(child), 0);
    OK(shmrw_close(lock));
}

/*
 * Its descriptor is the only way to an anonymous lock, so no failure may lose that. The second
 * writer needs the first one's slot, which stays locked if fcntl never worked again.
 */
static void recovering_anonymous(void)
{
    shmrw_t *lock = NULL;
    OK(shmrw_open(&lock, NULL, SHMRW_ANONYMOUS, &(struct shmrw_options){2, .stripes = 2}));
    shmrw_t *stripe = shmrw_stripe(lock, 1);
    for (int round = 0; round < (fault_lasted() ? 1 : 2); round++) {
        const pid_t writer = fork_child();
        if (writer == 0) {
            OK(shmrw_wrlock(stripe));
            (void)raise(SIGKILL);
        }
        EQUAL(reap(writer), 128 + SIGKILL);
        int result = round ? shmrw_trywrlock(stripe) : ARMED(shmrw_trywrlock(stripe));
        if (result == EBUSY && fault_struck() && !round)
            result = shmrw_trywrlock(stripe);
        EXPECT(result, EOWNERDEAD);
        OK(shmrw_consistent(stripe));
        OK(shmrw_unlock(stripe));
    }
    OK(shmrw_close(lock));
}

void use_stripes(void)
{
    fail_each_call(holding_one_more);
}

void use_anonymous(void)
{
    fail_each_call(creating_anonymous);
    fail_each_call(waiting_after_fork);
    fail_each_call(recovering_anonymous);
}
