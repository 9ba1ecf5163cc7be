#include "sleep_mode.h"

#include "fixture.h"
#include "host_objects.h"

#include <fcntl.h>
#include <sys/mman.h>
#include <sys/shm.h>
#include <unistd.h>

struct mapping {
    struct shared *shared; /* NULL if the lock has been removed */
    struct identity identity;
};

static size_t size_with_slots(const struct identity *identity)
{
    return sizeof(struct shared) + identity->slots * sizeof(struct slot);
}

static struct mapping map_segment(void)
{
    struct mapping mapping = {0};
    const int fd = open(lockfile_path(), O_RDWR | O_CLOEXEC);
    if (fd < 0)
        return mapping;
    EQUAL(read(fd, &mapping.identity, sizeof mapping.identity), sizeof mapping.identity);
    void *address = NULL;
    if (mapping.identity.backend == BACKEND_SYSV)
        address = shmat(find_sysv_segment(&(struct parts){mapping.identity}), NULL, 0);
    else
        address = mmap(NULL, size_with_slots(&mapping.identity), PROT_READ | PROT_WRITE, MAP_SHARED,
                       fd, 0);
    CHECK(close(fd) == 0);
    mapping.shared = address == MAP_FAILED ? NULL : address;
    return mapping;
}

static void unmap_segment(const struct mapping *mapping)
{
    if (mapping->identity.backend == BACKEND_SYSV)
        CHECK(shmdt(mapping->shared) == 0);
    else
        CHECK(munmap(mapping->shared, size_with_slots(&mapping->identity)) == 0);
}

void prefer_futex(bool wanted)
{
    const struct mapping mapping = map_segment();
    if (!mapping.shared)
        return;
    mapping.shared->state.futex_reasons = wanted ? FUTEX_FOR_NO_ACCESS | FUTEX_FOR_OTHER_ABI : 0;
    unmap_segment(&mapping);
}

static bool any_sleeps(uint32_t way)
{
    const struct mapping mapping = map_segment();
    CHECK(mapping.shared != NULL);
    bool found = mapping.shared->state.front_sleeper == way;
    for (unsigned i = 0; i < mapping.identity.slots; i++) {
        const struct slot *slot = &mapping.shared->slots[i];
        found |= slot->word & WORD_KNOWS_FUTEX && slot->sleeper == way;
    }
    unmap_segment(&mapping);
    return found;
}

bool any_sleeps_on_futex(void)
{
    return any_sleeps(SLEEPER_ON_FUTEX);
}

bool any_sleeps_on_semaphore(void)
{
    return any_sleeps(SLEEPER_ON_SEMAPHORE);
}
