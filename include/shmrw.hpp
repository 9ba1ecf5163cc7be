/*
 * shmrw::shared_mutex: the lock of <shmrw.h> for std::unique_lock, std::shared_lock and
 * std::scoped_lock. Any number of threads may use one object. See shmrw.hpp(3).
 */
#ifndef SHMRW_HPP
#define SHMRW_HPP

#include "shmrw.h"

#include <atomic>
#include <cerrno>
#include <chrono>
#include <cstddef>
#include <memory>
#include <mutex>
#include <string>
#include <system_error>
#include <thread>
#include <utility>

namespace shmrw
{

class shared_mutex
{
public:
    using native_handle_type = shmrw_t *;

    explicit shared_mutex(std::string name, int flags = SHMRW_CREATE,
                          const shmrw_options &options = {})
        : name_(std::move(name))
    {
        if (name_.find('\0') != std::string::npos)
            fail(EINVAL);
        check(shmrw_open(&handle_, name_.c_str(), flags | SHMRW_THREADS, &options));
    }

    /* A new lock with no name, shared by fork. */
    explicit shared_mutex(std::nullptr_t, int flags = 0, const shmrw_options &options = {})
        : name_("(anonymous)")
    {
        check(shmrw_open(&handle_, nullptr, flags | SHMRW_ANONYMOUS | SHMRW_THREADS, &options));
    }

    shared_mutex(const shared_mutex &) = delete;
    shared_mutex &operator=(const shared_mutex &) = delete;

    /*
     * If exit() runs in mid-write, closing would unlock and so hide the writer's death. shmrw_close
     * itself refuses while another thread holds the lock. It refuses a stripe too, even that of a
     * closed lock.
     */
    ~shared_mutex()
    {
        if (!own_hold() && !holds_a_stripe())
            shmrw_close(handle_);
    }

    /* Stripe number `key` modulo the count. The result only refers to it, and owns nothing. */
    shared_mutex stripe(uint64_t key)
    {
        shmrw_t *const found = shmrw_stripe(handle_, key);
        if (!found)
            fail(EINVAL);
        return {*this, found};
    }

    /* After a writer's death these throw std::errc::owner_dead, and hold nothing. */

    void lock()
    {
        acquire(shmrw_wrlock);
    }

    bool try_lock()
    {
        return acquire(shmrw_trywrlock);
    }

    template <class Rep, class Period>
    bool try_lock_for(const std::chrono::duration<Rep, Period> &timeout)
    {
        return acquire(shmrw_wrlock_for, as_timeout(nanoseconds(timeout)));
    }

    template <class Clock, class Duration>
    bool try_lock_until(const std::chrono::time_point<Clock, Duration> &deadline)
    {
        return acquire_until(shmrw_wrlock_for, deadline);
    }

    void lock_shared()
    {
        acquire(shmrw_rdlock);
    }

    bool try_lock_shared()
    {
        return acquire(shmrw_tryrdlock);
    }

    template <class Rep, class Period>
    bool try_lock_shared_for(const std::chrono::duration<Rep, Period> &timeout)
    {
        return acquire(shmrw_rdlock_for, as_timeout(nanoseconds(timeout)));
    }

    template <class Clock, class Duration>
    bool try_lock_shared_until(const std::chrono::time_point<Clock, Duration> &deadline)
    {
        return acquire_until(shmrw_rdlock_for, deadline);
    }

    /* Also waits until fewer than `most` of the readers who came before it are left. */
    void lock_shared_limit(unsigned most)
    {
        acquire(shmrw_rdlock_limit, most, SHMRW_FOREVER);
    }

    template <class Rep, class Period>
    bool try_lock_shared_limit_for(unsigned most, const std::chrono::duration<Rep, Period> &timeout)
    {
        return acquire(shmrw_rdlock_limit, most, as_timeout(nanoseconds(timeout)));
    }

    /* From a read to a write. False if a writer has queued since; the read is then still held. */
    bool try_upgrade()
    {
        return try_upgrade_for((std::chrono::nanoseconds::max)());
    }

    template <class Rep, class Period>
    bool try_upgrade_for(const std::chrono::duration<Rep, Period> &timeout)
    {
        const int result = shmrw_upgrade(handle_, as_timeout(nanoseconds(timeout)));
        if (result == EOWNERDEAD)
            downgrade();
        return granted(result);
    }

    void downgrade()
    {
        check(shmrw_downgrade(handle_));
    }

    void unlock()
    {
        hold *const own = own_hold();
        if (!own)
            fail(EPERM);
        own->depth--;
        forget_ended_holds();
        /*
         * Last, since the next holder may destroy this object. It fails only for a hold taken
         * before a fork, which is the parent's to release.
         */
        shmrw_unlock(handle_);
    }

    void unlock_shared()
    {
        unlock();
    }

    /* Under the write lock, if a dead writer's mark is there, calls mend() and then clears it. */

    template <class Mend>
    void repair(Mend &&mend)
    {
        try_repair_for((std::chrono::nanoseconds::max)(), mend);
    }

    template <class Rep, class Period, class Mend>
    bool try_repair_for(const std::chrono::duration<Rep, Period> &timeout, Mend &&mend)
    {
        const int result = enter(shmrw_wrlock_for, as_timeout(nanoseconds(timeout)));
        if (result != EOWNERDEAD && !granted(result))
            return false;
        const std::lock_guard<shared_mutex> guard(*this, std::adopt_lock);
        if (result == EOWNERDEAD) {
            mend();
            check(shmrw_consistent(native_handle()));
        }
        return true;
    }

    /* Waits until a writer has come since `version` was given out, and updates it. Start at 0. */

    void wait_change(uint64_t &version)
    {
        check(shmrw_wait_change(handle_, &version, SHMRW_FOREVER));
    }

    template <class Rep, class Period>
    bool wait_change_for(uint64_t &version, const std::chrono::duration<Rep, Period> &timeout)
    {
        return granted(shmrw_wait_change(handle_, &version, as_timeout(nanoseconds(timeout))));
    }

    /* Every wait in progress, or else the next, throws std::errc::interrupted. */
    void interrupt() noexcept
    {
        shmrw_interrupt(handle_);
    }

    /* For shmrw_data and the like. The calling thread must hold the lock, unless it has stripes. */
    native_handle_type native_handle()
    {
        if (!own_hold() && !shmrw_stripe(handle_, 0))
            fail(EPERM);
        return handle_;
    }

private:
    shared_mutex(const shared_mutex &whole, shmrw_t *part)
        : name_(whole.name_), handle_(part), first_hold_(whole.first_hold_)
    {
    }

    /* An entry in a thread's list of the mutexes that it holds. One of depth 0 is unused. */
    struct hold {
        const shmrw_t *handle;
        std::size_t depth;
        hold *next;
    };

    /* The first entry is never freed, and has no destructor: exit() would run that before ours. */
    static hold &first_hold_of_thread()
    {
        static thread_local hold first;
        return first;
    }

    hold *hold_on(const shmrw_t *handle) const
    {
        hold *one = &first_hold_();
        while (one && !(one->depth && one->handle == handle))
            one = one->next;
        return one;
    }

    hold *own_hold() const
    {
        return hold_on(handle_);
    }

    /* A stripe does not tell whose it is, so a thread that holds anything tries each of ours. */
    bool holds_a_stripe() const
    {
        const shmrw_t *const first = shmrw_stripe(handle_, 0);
        if (!first || (!first_hold_().depth && !first_hold_().next))
            return false;
        for (uint64_t key = 0; !hold_on(shmrw_stripe(handle_, key)); key++)
            if (shmrw_stripe(handle_, key + 1) == first)
                return false;
        return true;
    }

    hold &unused_hold() const
    {
        hold &first = first_hold_();
        hold *const one = first.depth ? first.next = new hold{nullptr, 0, first.next} : &first;
        one->handle = handle_;
        return *one;
    }

    void forget_ended_holds() const
    {
        for (hold **link = &first_hold_().next; *link;) {
            hold *const one = *link;
            if (one->depth) {
                link = &one->next;
            } else {
                *link = one->next;
                delete one;
            }
        }
    }

    /* Makes one acquisition of the C interface, and gives its result. */
    template <class Call, class... Arguments>
    int enter(Call call, Arguments... arguments)
    {
        hold *const found = own_hold();
        hold &own = found ? *found : unused_hold();
        const int result = call(handle_, arguments...);
        if (result == 0 || result == EOWNERDEAD)
            own.depth++;
        else
            forget_ended_holds();
        return result;
    }

    /* No guard unlocks after a lock() that throws, so the hold goes first. The mark stays. */
    template <class Call, class... Arguments>
    bool acquire(Call call, Arguments... arguments)
    {
        const int result = enter(call, arguments...);
        if (result == EOWNERDEAD)
            unlock();
        return granted(result);
    }

    /* In floating point, neither hours::max() nor the difference of two times can overflow. */
    template <class Rep, class Period>
    static long double nanoseconds(const std::chrono::duration<Rep, Period> &span)
    {
        return static_cast<long double>(span.count()) * (1e9L * Period::num / Period::den);
    }

    static int64_t as_timeout(long double span)
    {
        if (span >= static_cast<long double>(SHMRW_FOREVER))
            return SHMRW_FOREVER;
        return span > 0 ? static_cast<int64_t>(span) + 1 : 0;
    }

    /* The library waits by the monotonic clock. If Clock has fallen behind that, it waits again. */
    template <class Call, class Clock, class Duration>
    bool acquire_until(Call call, const std::chrono::time_point<Clock, Duration> &deadline)
    {
        const long double end = nanoseconds(deadline.time_since_epoch());
        const auto left = [end] { return end - nanoseconds(Clock::now().time_since_epoch()); };
        while (!acquire(call, as_timeout(left())))
            if (!(left() > 0))
                return false;
        return true;
    }

    bool granted(int result) const
    {
        if (result == EBUSY || result == ETIMEDOUT)
            return false;
        check(result);
        return true;
    }

    void check(int error) const
    {
        if (error)
            fail(error);
    }

    [[noreturn]] void fail(int error) const
    {
        throw std::system_error(error, std::generic_category(), "shmrw: " + name_);
    }

    /* Code built with an earlier header may share the process, so this layout must not change. */
    const std::string name_;
    shmrw_t *handle_ = nullptr;

    /* Each shared library may have its own copy of the list. All use that of the constructor's. */
    hold &(*const first_hold_)() = first_hold_of_thread;
};

} // namespace shmrw

#endif
