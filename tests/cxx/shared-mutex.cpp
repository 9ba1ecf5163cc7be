/* shmrw::shared_mutex: under the standard guards, after a writer's death, and among threads. */
#include <shmrw.hpp>

extern "C" {
#include "fixture.h"
}

#include <csignal>
#include <cstdlib>
#include <cstring>
#include <functional>
#include <limits>
#include <shared_mutex>
#include <unistd.h>
#include <vector>

using namespace std::chrono;
using shmrw::shared_mutex;

/* The errno value of the std::system_error that the statements throw, or 0. */
#define THROWN(...) thrown([&] { __VA_ARGS__; })

namespace
{

int thrown(const std::function<void()> &statements)
{
    try {
        statements();
    } catch (const std::system_error &error) {
        CHECK(error.code().category() == std::generic_category());
        return error.code().value();
    }
    return 0;
}

struct mutex_under_test : shared_mutex {
    explicit mutex_under_test(const char *suffix = "", const shmrw_options &options = {})
        : shared_mutex(std::string(lock_name()) + suffix, create_flags(), options)
    {
    }
};

shmrw_snapshot status()
{
    shmrw_snapshot *const taken = snapshot();
    const shmrw_snapshot copy = *taken;
    std::free(taken);
    return copy;
}

/* What another participant gets from a try. */
int probe(int (*attempt)(shmrw_t *), const char *suffix = "")
{
    shmrw_t *lock = nullptr;
    OK(shmrw_open(&lock, (std::string(lock_name()) + suffix).c_str(), 0, nullptr));
    const int result = attempt(lock);
    OK(shmrw_close(lock));
    return result;
}

pid_t in_child(const std::function<void()> &statements)
{
    const pid_t child = fork_child();
    if (child == 0) {
        statements();
        _exit(0);
    }
    return child;
}

void die_writing(shared_mutex &mutex)
{
    const pid_t writer = in_child([&] {
        mutex.lock();
        (void)std::raise(SIGKILL);
    });
    EQUAL(reap(writer), 128 + SIGKILL);
}

/* Each way to take the lock; true if the guard got it. The check runs while it is held. */
using form = std::function<bool(shared_mutex &, const std::function<void()> &)>;

template <class Guard, class... Arguments>
form by_guard(Arguments... arguments)
{
    return [=](shared_mutex &mutex, const std::function<void()> &while_held) {
        const Guard guard(mutex, arguments...);
        if (guard)
            while_held();
        return guard.owns_lock();
    };
}

template <class Guard>
std::vector<form> forms_of()
{
    return {by_guard<Guard>(), by_guard<Guard>(std::try_to_lock), by_guard<Guard>(seconds(1)),
            by_guard<Guard>(system_clock::now() + seconds(1))};
}

using writing = std::unique_lock<shared_mutex>;
using reading = std::shared_lock<shared_mutex>;

void guards()
{
    mutex_under_test mutex;
    for (const form &take : forms_of<writing>()) {
        CHECK(take(mutex, [] { EXPECT(probe(shmrw_tryrdlock), EBUSY); }));
        OK(probe(shmrw_trywrlock));
    }
    for (const form &take : forms_of<reading>()) {
        CHECK(take(mutex, [] {
            OK(probe(shmrw_tryrdlock));
            EXPECT(probe(shmrw_trywrlock), EBUSY);
        }));
        OK(probe(shmrw_trywrlock));
    }
}

void construction()
{
    const std::string name = lock_name();
    EXPECT(THROWN(shared_mutex(name, 0)), ENOENT);
    EXPECT(THROWN(shared_mutex(name + "/x")), EINVAL);
    EXPECT(THROWN(shared_mutex(name + '\0' + "x")), EINVAL);
    EXPECT(THROWN(shared_mutex(std::string(SHMRW_NAME_MAX + 1, 'x'))), ENAMETOOLONG);
    OK(THROWN(shared_mutex{name}));
    EXPECT(THROWN(shared_mutex(name, SHMRW_CREATE | SHMRW_EXCL)), EEXIST);
    OK(shmrw_unlink(lock_name(), 0));

    shmrw_options options{};
    options.data_size = 24;
    const mutex_under_test mutex("", options);
    EQUAL(status().data_size, 24);
    EQUAL(!(status().flags & SHMRW_IS_SYSV), !(create_flags() & SHMRW_SYSV));
}

void misuse()
{
    mutex_under_test mutex;
    EXPECT(THROWN(mutex.unlock()), EPERM);
    EXPECT(THROWN(mutex.native_handle()), EPERM);
    {
        const reading outer(mutex);
        OK(THROWN(const reading inner(mutex)));
        EXPECT(THROWN(mutex.lock()), EDEADLK);
        EXPECT(THROWN(mutex.try_lock_for(seconds(1))), EDEADLK);
        EXPECT(THROWN(mutex.repair([] {})), EDEADLK);
        CHECK(!mutex.try_lock());
        std::thread([&] { EXPECT(THROWN(mutex.unlock_shared()), EPERM); }).join();
        EXPECT(probe(shmrw_trywrlock), EBUSY);
    }
    OK(probe(shmrw_trywrlock));
    EXPECT(THROWN(mutex.unlock_shared()), EPERM);
}

void dead_writer()
{
    mutex_under_test mutex;
    die_writing(mutex);
    for (const auto &forms : {forms_of<writing>(), forms_of<reading>()}) {
        for (const form &take : forms) {
            EXPECT(THROWN(take(mutex, [] { FAIL("entered"); })), EOWNERDEAD);
            EXPECT(probe(shmrw_trywrlock), EOWNERDEAD);
        }
    }
    try {
        mutex.lock();
    } catch (const std::system_error &error) {
        CHECK(error.code() == std::errc::owner_dead);
        CHECK(std::strstr(error.what(), lock_name()));
    }
}

void repair()
{
    mutex_under_test mutex;
    die_writing(mutex);
    const auto give_up = [] { throw std::system_error(EIO, std::generic_category()); };
    EXPECT(THROWN(mutex.repair(give_up)), EIO);
    EXPECT(probe(shmrw_trywrlock), EOWNERDEAD);

    int calls = 0;
    const auto mend = [&] {
        EXPECT(probe(shmrw_tryrdlock), EBUSY);
        calls++;
    };
    shmrw_t *const other = open_lock(0, nullptr);
    EXPECT(shmrw_rdlock(other), EOWNERDEAD);
    CHECK(!mutex.try_repair_for(milliseconds(1), mend));
    OK(shmrw_close(other));
    EQUAL(calls, 0);

    mutex.repair(mend);
    CHECK(mutex.try_repair_for(seconds(0), mend));
    EQUAL(calls, 1);
    OK(probe(shmrw_trywrlock));
}

void several_with_dead_writer()
{
    mutex_under_test a("a"), b("b"), c("c");
    for (shared_mutex *const victim : {&a, &b, &c}) {
        die_writing(*victim);
        EXPECT(THROWN(const std::scoped_lock all(a, b, c)), EOWNERDEAD);
        EXPECT(probe(shmrw_trywrlock, "a"), victim == &a ? EOWNERDEAD : 0);
        EXPECT(probe(shmrw_trywrlock, "b"), victim == &b ? EOWNERDEAD : 0);
        EXPECT(probe(shmrw_trywrlock, "c"), victim == &c ? EOWNERDEAD : 0);
        for (shared_mutex *const one : {&a, &b, &c})
            one->repair([&] { CHECK(one == victim); });
        OK(THROWN(const std::scoped_lock all(a, b, c)));
    }
}

void increment_slowly(long &count)
{
    const long before = count;
    std::this_thread::yield();
    count = before + 1;
}

void several_in_either_order()
{
    constexpr long rounds = 100;
    mutex_under_test a("a"), b("b");
    long &count = *static_cast<long *>(shared_memory(sizeof(long)));
    std::vector<pid_t> children;
    for (const bool forwards : {true, false, true, false}) {
        children.push_back(in_child([&] {
            for (int i = 0; i < rounds; i++) {
                const std::scoped_lock both(forwards ? a : b, forwards ? b : a);
                increment_slowly(count);
            }
        }));
    }
    for (const pid_t child : children)
        EQUAL(reap(child), 0);
    EQUAL(count, 4 * rounds);
}

void exit_in_mid_write()
{
    const pid_t writer = in_child([] {
        /* This runs after the mutex's destructor, and before a sanitizer counts the open handle. */
        CHECK(std::atexit([] { _exit(0); }) == 0);
        static mutex_under_test mutex;
        const writing hold(mutex);
        std::exit(1);
    });
    EQUAL(reap(writer), 0);
    EXPECT(probe(shmrw_tryrdlock), EOWNERDEAD);
}

/* It counts in ticks of another size from another epoch, at half speed. */
struct slow_clock {
    using duration = std::chrono::duration<double, std::ratio<1, 30>>;
    using rep = duration::rep;
    using period = duration::period;
    using time_point = std::chrono::time_point<slow_clock>;
    [[maybe_unused]] static constexpr bool is_steady = false;

    static time_point now()
    {
        return time_point(duration(steady_clock::now().time_since_epoch()) / 2 - hours(1000000));
    }
};

template <class Clock>
void expires_by(shared_mutex &mutex)
{
    auto deadline = Clock::now() + milliseconds(20);
    CHECK(!mutex.try_lock_until(deadline));
    CHECK(Clock::now() >= deadline);
    deadline = Clock::now() + milliseconds(20);
    CHECK(!mutex.try_lock_shared_until(deadline));
    CHECK(Clock::now() >= deadline);
}

template <class Limit>
void is_over_at_once(shared_mutex &mutex, Limit limit)
{
    shmrw_t *const other = open_lock(0, nullptr);
    OK(shmrw_wrlock(other));
    CHECK(!writing(mutex, limit));
    CHECK(!reading(mutex, limit));
    OK(shmrw_close(other));
    CHECK(writing(mutex, limit));
    CHECK(reading(mutex, limit));
}

void timeouts()
{
    mutex_under_test mutex;
    is_over_at_once(mutex, seconds(0));
    is_over_at_once(mutex, hours(-3000000)); /* in 64 bits of nanoseconds, far in the future */
    is_over_at_once(mutex, hours::min());
    is_over_at_once(mutex, duration<double>(std::numeric_limits<double>::quiet_NaN()));
    is_over_at_once(mutex, duration<int, std::pico>(1));
    is_over_at_once(mutex, steady_clock::time_point::min());
    is_over_at_once(mutex, time_point<system_clock, hours>::min());

    shmrw_t *const other = open_lock(0, nullptr);
    OK(shmrw_wrlock(other));
    const int64_t start = now();
    CHECK(!mutex.try_lock_for(duration<float>(0.02F)));
    CHECK(!mutex.try_lock_shared_for(milliseconds(21)));
    CHECK(now() - start >= MILLISECONDS(40));
    expires_by<steady_clock>(mutex);
    expires_by<system_clock>(mutex);
    expires_by<slow_clock>(mutex);
    OK(shmrw_close(other));
}

template <class Limit>
void never_expires(shared_mutex &mutex, Limit limit)
{
    for (const form &take : {by_guard<writing>(limit), by_guard<reading>(limit)}) {
        mutex.lock();
        std::thread waiter([&] { CHECK(take(mutex, [] {})); });
        AWAIT(is_waiting(getpid()));
        mutex.unlock();
        waiter.join();
    }
}

void endless_timeouts()
{
    mutex_under_test mutex;
    never_expires(mutex, nanoseconds::max());
    never_expires(mutex, hours::max());
    never_expires(mutex, duration<uint64_t, std::nano>::max());
    never_expires(mutex, duration<int, std::exa>(1));
    never_expires(mutex, duration<double>(std::numeric_limits<double>::infinity()));
    never_expires(mutex, steady_clock::time_point::max());
    never_expires(mutex, time_point<system_clock, hours>::max());
    never_expires(mutex, slow_clock::time_point::max());
}

void count_in_threads(shared_mutex &mutex, int threads, int rounds)
{
    const auto count = [&]() -> long & {
        return *static_cast<long *>(shmrw_data(mutex.native_handle(), nullptr));
    };
    const auto work = [&] {
        for (int i = 0; i < rounds; i++) {
            if (const writing hold(mutex); hold)
                increment_slowly(count());
            const reading hold(mutex);
            const long seen = count();
            std::this_thread::yield();
            EQUAL(count(), seen);
        }
    };
    std::vector<std::thread> crew(static_cast<size_t>(threads));
    for (std::thread &thread : crew)
        thread = std::thread(work);
    for (std::thread &thread : crew)
        thread.join();
}

void threads_exclude()
{
    shmrw_options options{};
    options.data_size = sizeof(long);
    {
        mutex_under_test mutex("", options);
        const pid_t child = in_child([&] { count_in_threads(mutex, 4, 50); });
        count_in_threads(mutex, 4, 50);
        EQUAL(reap(child), 0);
        CHECK(status().slots_used <= 4);

        const reading hold(mutex);
        long count = 0;
        OK(shmrw_load(mutex.native_handle(), &count, sizeof count, nullptr, 0));
        EQUAL(count, 2 * 4 * 50);
    }
    EQUAL(status().slots_used, 0);
}

/* On a shared handle the second read would be counted as nested, and would overtake the writer. */
void threads_queue()
{
    mutex_under_test mutex;
    std::string order;
    reading first(mutex);
    std::thread([&] { CHECK(reading(mutex, std::try_to_lock)); }).join();
    std::thread writer([&] {
        const writing hold(mutex);
        order += 'W';
    });
    AWAIT(is_waiting(getpid()));
    std::thread reader([&] {
        const reading hold(mutex);
        order += 'R';
    });
    AWAIT(status().queue_length == 3);
    first.unlock();
    writer.join();
    reader.join();
    CHECK(order == "WR");
}

void threads_refused()
{
    shmrw_options options{};
    options.slots = 1;
    mutex_under_test mutex("", options);
    for (int i = 0; i < 3; i++)
        std::thread([&] { OK(THROWN(const writing hold(mutex))); }).join();

    reading hold(mutex);
    std::thread([&] { EXPECT(THROWN(mutex.lock_shared()), EUSERS); }).join();
    OK(shmrw_unlink(lock_name(), SHMRW_FORCE));
    std::thread([&] { EXPECT(THROWN(mutex.lock_shared()), EIDRM); }).join();
    hold.unlock();
    EXPECT(THROWN(mutex.lock()), EIDRM);
    EXPECT(shmrw_unlink(lock_name(), 0), ENOENT);
}

/* The standard allows it, though the holder before may not have returned from unlock. */
void destroyed_by_last_holder()
{
    for (int i = 0; i < 50; i++) {
        auto *const mutex = new mutex_under_test;
        mutex->lock();
        std::thread last([mutex] {
            mutex->lock();
            mutex->unlock();
            delete mutex;
        });
        AWAIT(is_waiting(getpid()));
        mutex->unlock();
        last.join();
        EQUAL(status().slots_used, 0);
    }
}

void fork_while_holding()
{
    mutex_under_test mutex;
    writing hold(mutex);
    const pid_t trying = in_child([&] {
        OK(THROWN(hold.unlock()));
        CHECK(!mutex.try_lock_shared());
    });
    EQUAL(reap(trying), 0);
    const pid_t child = in_child([&] {
        OK(THROWN(hold.unlock()));
        EXPECT(THROWN(mutex.native_handle()), EPERM);
        const writing own(mutex);
    });
    AWAIT(is_waiting(child));
    CHECK(is_holding(getpid()));
    hold.unlock();
    EQUAL(reap(child), 0);
}

void upgrade_and_downgrade()
{
    mutex_under_test mutex;
    EXPECT(THROWN(mutex.try_upgrade()), EPERM);
    shmrw_t *const other = open_lock(0, nullptr);
    {
        const reading hold(mutex);
        OK(shmrw_rdlock(other));
        CHECK(!mutex.try_upgrade_for(milliseconds(1)));
        OK(shmrw_unlock(other));
        CHECK(mutex.try_upgrade());
        EXPECT(probe(shmrw_tryrdlock), EBUSY);
        mutex.downgrade();
        OK(probe(shmrw_tryrdlock));
        EXPECT(probe(shmrw_trywrlock), EBUSY);
        CHECK(!mutex.try_upgrade());
    }
    OK(shmrw_close(other));
    OK(probe(shmrw_trywrlock));
}

void limited_readers()
{
    mutex_under_test mutex;
    EXPECT(THROWN(mutex.lock_shared_limit(0)), EINVAL);
    mutex.lock_shared_limit(1);
    const reading hold(mutex, std::adopt_lock);
    std::thread([&] {
        CHECK(!mutex.try_lock_shared_limit_for(1, milliseconds(1)));
        CHECK(mutex.try_lock_shared_limit_for(2, seconds(0)));
        mutex.unlock_shared();
    }).join();
}

void change_and_interrupt()
{
    mutex_under_test mutex;
    uint64_t version = 0;
    mutex.wait_change(version);
    CHECK(!mutex.wait_change_for(version, milliseconds(1)));
    writing hold(mutex);
    std::thread([&] { CHECK(mutex.wait_change_for(version, seconds(0))); }).join();
    std::thread waiter([&] { EXPECT(THROWN(mutex.lock()), EINTR); });
    AWAIT(is_waiting(getpid()));
    mutex.interrupt();
    waiter.join();
}

shmrw_options with_stripes(unsigned count)
{
    shmrw_options options{};
    options.stripes = count;
    return options;
}

/* The same as probe, for one stripe. */
int probe_stripe(int (*attempt)(shmrw_t *), uint64_t key)
{
    shmrw_t *const lock = open_lock(0, nullptr);
    const int result = attempt(shmrw_stripe(lock, key));
    OK(shmrw_close(lock));
    return result;
}

void stripe_guards()
{
    mutex_under_test table("", with_stripes(4));
    shared_mutex bucket = table.stripe(5);
    for (const form &take : forms_of<writing>()) {
        CHECK(take(bucket, [] {
            EXPECT(probe_stripe(shmrw_tryrdlock, 1), EBUSY);
            OK(probe_stripe(shmrw_trywrlock, 2));
            OK(probe(shmrw_trywrlock));
        }));
    }
    for (const form &take : forms_of<reading>()) {
        CHECK(take(bucket, [] {
            OK(probe_stripe(shmrw_tryrdlock, 1));
            EXPECT(probe_stripe(shmrw_trywrlock, 1), EBUSY);
        }));
    }
    const reading whole(table);
    {
        const reading part(bucket);
        CHECK(bucket.try_upgrade());
        EXPECT(probe_stripe(shmrw_tryrdlock, 1), EBUSY);
        OK(probe(shmrw_tryrdlock));
    }
    OK(probe_stripe(shmrw_trywrlock, 1));
    EXPECT(probe(shmrw_trywrlock), EBUSY);
}

void stripe_misuse()
{
    mutex_under_test plain("plain"), table("", with_stripes(4));
    uint64_t version = 0;
    EXPECT(THROWN(plain.stripe(0)), EINVAL);
    EXPECT(THROWN(table.stripe(0).stripe(0)), EINVAL);
    EXPECT(THROWN(table.stripe(0).wait_change(version)), EINVAL);
    EXPECT(THROWN(mutex_under_test("", with_stripes(5))), ERANGE);

    table.stripe(1).lock();
    EXPECT(THROWN(table.stripe(5).lock()), EDEADLK);
    EXPECT(THROWN(table.stripe(2).unlock()), EPERM);
    EXPECT(THROWN(table.unlock()), EPERM);
    std::thread([&] { EXPECT(THROWN(table.stripe(1).unlock()), EPERM); }).join();
    EXPECT(probe_stripe(shmrw_tryrdlock, 1), EBUSY);
    table.stripe(5).unlock();
    OK(probe_stripe(shmrw_trywrlock, 1));
}

void stripe_repair()
{
    mutex_under_test table("", with_stripes(4));
    shared_mutex bucket = table.stripe(3);
    die_writing(bucket);
    for (const auto &forms : {forms_of<writing>(), forms_of<reading>()})
        for (const form &take : forms)
            EXPECT(THROWN(take(bucket, [] { FAIL("entered"); })), EOWNERDEAD);
    try {
        bucket.lock();
    } catch (const std::system_error &error) {
        CHECK(std::strstr(error.what(), lock_name()));
    }
    table.repair([] { FAIL("the lock has no mark"); });
    std::string mended;
    for (const char key : {'0', '1', '2', '3', '7'})
        table.stripe(static_cast<uint64_t>(key - '0')).repair([&] { mended += key; });
    CHECK(mended == "3");
    OK(probe_stripe(shmrw_trywrlock, 3));
}

void exit_in_mid_write_of_stripe()
{
    for (const uint64_t key : {0, 999}) {
        const pid_t writer = in_child([key] {
            CHECK(std::atexit([] { _exit(0); }) == 0);
            static mutex_under_test table("", with_stripes(1000));
            table.stripe(key).lock();
            std::exit(1);
        });
        EQUAL(reap(writer), 0);
        EXPECT(probe_stripe(shmrw_tryrdlock, key), EOWNERDEAD);
    }
}

/* A hold on another lock's stripe does not keep it open, nor does an object for one of its own. */
void stripes_closed_with_lock()
{
    mutex_under_test other("other", with_stripes(4));
    shared_mutex bucket = other.stripe(0);
    const writing hold(bucket);
    auto table = std::make_unique<mutex_under_test>("", with_stripes(4));
    const shared_mutex outliving = table->stripe(0);
    EQUAL(status().slots_used, 1);
    table.reset();
    EQUAL(status().slots_used, 0);
}

void anonymous_stripes_exclude()
{
    constexpr unsigned stripes = 3, rounds = 30 * stripes;
    shmrw_options options = with_stripes(stripes);
    options.data_size = stripes * sizeof(long);
    shared_mutex table(nullptr, 0, options);
    const auto counts = [&] {
        return static_cast<long *>(shmrw_data(table.native_handle(), nullptr));
    };
    const auto count = [&] {
        for (unsigned key = 0; key < rounds; key++) {
            shared_mutex bucket = table.stripe(key);
            const writing hold(bucket);
            increment_slowly(counts()[key % stripes]);
        }
    };
    const auto count_twice = [&] {
        std::thread other(count);
        count();
        other.join();
    };
    const pid_t child = in_child(count_twice);
    count_twice();
    EQUAL(reap(child), 0);
    for (unsigned i = 0; i < stripes; i++)
        EQUAL(counts()[i], 4 * rounds / stripes);
}

void anonymous()
{
    EXPECT(THROWN(shared_mutex(lock_name(), SHMRW_ANONYMOUS)), EINVAL);
    EXPECT(THROWN(shared_mutex(nullptr, SHMRW_SYSV)), EINVAL);
    shared_mutex one(nullptr), other(nullptr, SHMRW_ANONYMOUS);
    die_writing(one);
    EXPECT(THROWN(one.lock()), EOWNERDEAD);
    const writing hold(other);
    EQUAL(reap(in_child([&] { CHECK(!other.try_lock_shared()); })), 0);
}

void no_mark()
{
    shared_mutex unmarking(lock_name(), create_flags() | SHMRW_NOMARK, with_stripes(2));
    shared_mutex bucket = unmarking.stripe(1), nameless(nullptr, SHMRW_NOMARK);
    for (shared_mutex *const mutex : {&unmarking, &bucket, &nameless}) {
        die_writing(*mutex);
        OK(THROWN(const writing hold(*mutex)));
    }
    mutex_under_test marking;
    die_writing(marking);
    EXPECT(THROWN(unmarking.lock()), EOWNERDEAD);
}

} // namespace

int main(int argc, char **argv)
{
    const scenario scenarios[] = {
        SCENARIO(guards),
        SCENARIO(construction),
        SCENARIO(misuse),
        SCENARIO(dead_writer),
        SCENARIO(repair),
        SCENARIO(several_with_dead_writer),
        SCENARIO(several_in_either_order),
        SCENARIO(exit_in_mid_write),
        SCENARIO(timeouts),
        SCENARIO(endless_timeouts),
        SCENARIO(threads_exclude),
        SCENARIO(threads_queue),
        SCENARIO(threads_refused),
        SCENARIO(destroyed_by_last_holder),
        SCENARIO(fork_while_holding),
        SCENARIO(upgrade_and_downgrade),
        SCENARIO(limited_readers),
        SCENARIO(change_and_interrupt),
        SCENARIO(stripe_guards),
        SCENARIO(stripe_misuse),
        SCENARIO(stripe_repair),
        SCENARIO(exit_in_mid_write_of_stripe),
        SCENARIO(stripes_closed_with_lock),
        SCENARIO(anonymous_stripes_exclude),
        SCENARIO(anonymous),
        SCENARIO(no_mark),
    };
    return run_scenario(argc, argv, scenarios, COUNT_OF(scenarios));
}
