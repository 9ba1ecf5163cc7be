/*
 *     weak-memory SCENARIO RUNS [--spurious] [START SIZE ACCESSES ORDER]...
 *
 * The library is compiled with -fsanitize=thread and linked without that runtime. So each of its
 * atomic accesses is a call of a function here, which is told the order that the source asks for.
 *
 * Each group of four arguments overrides that order for the loads, stores or updates within the
 * function at START and those that it calls. With --spurious, sleepers may wake by themselves.
 *
 * A run's number is its seed. The status is 1 if a run fails. Its history is then printed, with
 * addresses for addr2line, and with each value XOR the one that its word had at the start.
 */
#include "harness.h"

#include <optional>
#include <relacy/relacy.hpp>

namespace
{

enum access_kind { LOADS, STORES, UPDATES };

/* The names are indexed by access_kind, and by the compiler's __ATOMIC_ constants. */
const char *const access_names[] = {"loads", "stores", "updates"};
const char *const order_names[] = {"relaxed", "consume", "acquire",
                                   "release", "acq_rel", "seq_cst"};
const rl::memory_order orders[] = {rl::mo_relaxed, rl::mo_consume, rl::mo_acquire,
                                   rl::mo_release, rl::mo_acq_rel, rl::mo_seq_cst};

struct override {
    uintptr_t start, size;
    unsigned accesses, order;
    unsigned depth[PROCESSES]; /* of calls, counted from the function itself */
};

override overrides[4];
unsigned override_count;
bool spurious;

/*
 * A word of the segment, or a semaphore. It is made at its first use, when Relacy can only make it
 * zero. So it holds the value XOR the first value, which stays in the real segment.
 */
using cell = rl::generic_atomic<uint64_t, true>;

constexpr unsigned CELLS = 250;
uint8_t cell_numbers[SHARED_MAX + SEMAPHORES]; /* by offset: 1 + the index, or 0 */

struct run {
    std::optional<cell> cells[CELLS];
    unsigned cell_count = 0;
    rl::var<unsigned> guarded[GUARDED];
    unsigned steps_per_switch = 1;
} * current; /* null while the scenario is prepared */

cell &cell_at(size_t offset)
{
    if (!cell_numbers[offset]) {
        RL_VERIFY(current->cell_count < CELLS);
        current->cells[current->cell_count++].emplace();
        cell_numbers[offset] = static_cast<uint8_t>(current->cell_count);
    }
    return *current->cells[cell_numbers[offset] - 1];
}

struct simulation : rl::test_suite<simulation, PROCESSES>, run {
    void before()
    {
        current = this;
        memset(cell_numbers, 0, sizeof cell_numbers);
        for (override &each : overrides)
            memset(each.depth, 0, sizeof each.depth);
        for (rl::var<unsigned> &variable : guarded)
            variable($) = 0;
        /* Some faults need one process to stand still while the others make whole calls. */
        steps_per_switch = 1U << rl::rand(5);
        system_begin_run();
        scenario_begin_run();
    }

    static void thread(unsigned process)
    {
        scenario_run(process);
    }
};

rl::debug_info place(const void *code)
{
    static char addresses[4096][20];
    static unsigned next;
    if (!rl::ctx().collecting_history())
        return $;
    char *address = addresses[next++ % std::size(addresses)];
    (void)snprintf(address, sizeof *addresses, "%p", code);
    return {address};
}

/* One atomic access. Another process may run before it, and not within it. */
template <typename T>
class atomic_access
{
public:
    atomic_access(const volatile T *address, const void *code)
        : real(const_cast<volatile T *>(address)), code(code),
          offset(current ? system_offset(address) : size_t{SHARED_MAX})
    {
        if (is_shared())
            relacy_pause();
    }

    T latest() const
    {
        return is_shared() ? static_cast<T>(shared().debug_value() ^ *real) : *real;
    }

    T load(int order) const
    {
        if (!is_shared())
            return *real;
        const rl::preemption_disabler whole(rl::ctx());
        return static_cast<T>(shared().load(order_for(LOADS, order), place(code)) ^ *real);
    }

    void store(T value, int order) const
    {
        if (!is_shared()) {
            *real = value;
            return;
        }
        const rl::preemption_disabler whole(rl::ctx());
        shared().store(value ^ *real, order_for(STORES, order), place(code));
    }

    /* Returns the old value. */
    T update(T value, int order) const
    {
        const T old = latest();
        if (!is_shared()) {
            *real = value;
            return old;
        }
        const rl::preemption_disabler whole(rl::ctx());
        shared().exchange(value ^ *real, order_for(UPDATES, order), place(code));
        return old;
    }

    bool compare_exchange(T *expected, T value, int order, int failure_order) const
    {
        if (latest() == *expected) {
            update(value, order);
            return true;
        }
        if (is_shared()) {
            const rl::preemption_disabler whole(rl::ctx());
            uint64_t other = *expected ^ *real;
            shared().compare_exchange_strong(other, 0, order_for(UPDATES, failure_order),
                                             place(code));
        }
        *expected = latest();
        return false;
    }

    cell &shared() const
    {
        return cell_at(offset);
    }

private:
    bool is_shared() const
    {
        return offset < SHARED_MAX;
    }

    static rl::memory_order order_for(access_kind accesses, int order)
    {
        for (unsigned i = 0; i < override_count; i++)
            if (overrides[i].accesses == accesses && overrides[i].depth[rl::thread_index()])
                return orders[overrides[i].order];
        return orders[order];
    }

    volatile T *real;
    const void *code;
    size_t offset;
};

bool sleep_on(cell &word, bool may_time_out)
{
    const bool woken =
        word.wait(rl::ctx(), may_time_out || spurious, false, $) == rl::unpark_reason_normal;
    return woken || !may_time_out;
}

template <size_t count>
unsigned index_of(const char *name, const char *const (&names)[count])
{
    for (unsigned i = 0; i < count; i++)
        if (strcmp(name, names[i]) == 0)
            return i;
    std::cerr << "weak-memory: " << name << ": no such access or order\n";
    exit(2);
}

} // namespace

unsigned relacy_process(void)
{
    return rl::thread_index();
}

unsigned relacy_random(unsigned bound)
{
    return rl::rand(bound);
}

void relacy_require(bool holds, const char *promise)
{
    RL_ASSERT_IMPL(holds, rl::test_result_user_assert_failed, promise, $);
}

void relacy_pause(void)
{
    if (rl::rand(current->steps_per_switch) == 0)
        rl::ctx().sched();
}

void relacy_yield(void)
{
    rl::yield(1, $);
}

unsigned relacy_read(unsigned variable)
{
    return current->guarded[variable]($);
}

void relacy_increment(unsigned variable)
{
    current->guarded[variable]($) += 1;
}

/* The kernel compares with the latest value. */
bool relacy_futex_wait(const volatile void *word, uint32_t expected, bool may_time_out)
{
    const atomic_access at(static_cast<const volatile uint32_t *>(word), nullptr);
    return at.latest() != expected || sleep_on(at.shared(), may_time_out);
}

void relacy_futex_wake(const volatile void *word)
{
    const atomic_access at(static_cast<const volatile uint32_t *>(word), nullptr);
    at.shared().wake(rl::ctx(), PROCESSES, $);
}

bool relacy_sem_wait(unsigned semaphore, bool may_time_out)
{
    cell &count = cell_at(SHARED_MAX + semaphore);
    relacy_pause();
    if (!count.debug_value() && !sleep_on(count, may_time_out))
        return false;
    const rl::preemption_disabler whole(rl::ctx());
    if (count.debug_value())
        count.fetch_sub(1, rl::mo_acquire, $);
    return true;
}

void relacy_sem_post(unsigned semaphore)
{
    cell &count = cell_at(SHARED_MAX + semaphore);
    count.fetch_add(1, rl::mo_release, $);
    count.wake(rl::ctx(), 1, $);
}

/* NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp,bugprone-macro-parentheses)
 */
extern "C" {

#define AT(address) const atomic_access at(address, __builtin_return_address(0))

#define UPDATE(bits, T, name, result)                                                              \
    T __tsan_atomic##bits##_##name(volatile T *address, T value, int order)                        \
    {                                                                                              \
        AT(address);                                                                               \
        return at.update(static_cast<T>(result), order);                                           \
    }

#define ACCESSES(bits, T)                                                                          \
    T __tsan_atomic##bits##_load(const volatile T *address, int order)                             \
    {                                                                                              \
        AT(address);                                                                               \
        return at.load(order);                                                                     \
    }                                                                                              \
    void __tsan_atomic##bits##_store(volatile T *address, T value, int order)                      \
    {                                                                                              \
        AT(address);                                                                               \
        at.store(value, order);                                                                    \
    }                                                                                              \
    int __tsan_atomic##bits##_compare_exchange_strong(volatile T *address, T *expected, T value,   \
                                                      int order, int failure_order)                \
    {                                                                                              \
        AT(address);                                                                               \
        return at.compare_exchange(expected, value, order, failure_order);                         \
    }                                                                                              \
    decltype(__tsan_atomic##bits##_compare_exchange_strong)                                        \
        __tsan_atomic##bits##_compare_exchange_weak                                                \
        __attribute__((alias("__tsan_atomic" #bits "_compare_exchange_strong")));                  \
    UPDATE(bits, T, exchange, value)                                                               \
    UPDATE(bits, T, fetch_add, at.latest() + value)                                                \
    UPDATE(bits, T, fetch_sub, at.latest() - value)                                                \
    UPDATE(bits, T, fetch_and, at.latest() & value)                                                \
    UPDATE(bits, T, fetch_or, at.latest() | value)

ACCESSES(8, uint8_t)
ACCESSES(16, uint16_t)
ACCESSES(32, uint32_t)
ACCESSES(64, uint64_t)

void __tsan_func_entry(void *)
{
    const auto code = reinterpret_cast<uintptr_t>(__builtin_return_address(0));
    for (unsigned i = 0; current && i < override_count; i++) {
        unsigned &depth = overrides[i].depth[rl::thread_index()];
        depth += depth || code - overrides[i].start < overrides[i].size;
    }
}

void __tsan_func_exit(void)
{
    for (unsigned i = 0; current && i < override_count; i++) {
        unsigned &depth = overrides[i].depth[rl::thread_index()];
        depth -= depth > 0;
    }
}
}
/* NOLINTEND(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp,bugprone-macro-parentheses) */

int main(int argc, char **argv)
{
    spurious = argc > 3 && strcmp(argv[3], "--spurious") == 0;
    int next = 3 + spurious;
    for (; next + 4 <= argc && override_count < std::size(overrides); next += 4)
        overrides[override_count++] = {strtoul(argv[next], nullptr, 16),
                                       strtoul(argv[next + 1], nullptr, 16),
                                       index_of(argv[next + 2], access_names),
                                       index_of(argv[next + 3], order_names),
                                       {}};
    if (next != argc || !scenario_prepare(argv[1])) {
        std::cerr
            << "usage: weak-memory SCENARIO RUNS [--spurious] [START SIZE ACCESSES ORDER]...\n";
        return 2;
    }
    system_save();

    rl::test_params parameters;
    parameters.iteration_count = strtoul(argv[2], nullptr, 10);
    parameters.execution_depth_limit = 100000;
    const bool passed = rl::simulate<simulation>(parameters);
    std::cout << "run " << parameters.stop_iteration << ": "
              << rl::test_result_str(parameters.test_result) << std::endl;
    _exit(!passed); /* the library's destructors would find no simulation */
}
