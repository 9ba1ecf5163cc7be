#include "contender.h"

#include <boost/interprocess/sync/interprocess_sharable_mutex.hpp>
#include <new>

using sharable = boost::interprocess::interprocess_sharable_mutex;
static_assert(sizeof(sharable) <= CONTENDER_MEMORY);

constexpr contender contender_boost = {
    "Boost",
    [](void *memory) { new (memory) sharable; },
    nullptr,
    nullptr,
    [](void *memory) { static_cast<sharable *>(memory)->lock_sharable(); },
    [](void *memory) { static_cast<sharable *>(memory)->unlock_sharable(); },
    [](void *memory) { static_cast<sharable *>(memory)->lock(); },
    [](void *memory) { static_cast<sharable *>(memory)->unlock(); },
};
