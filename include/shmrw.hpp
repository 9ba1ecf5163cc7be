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
        : name_(std::move(name)), flags_(flags & ~(SHMRW_CREATE | SHMRW_EXCL))
    {
        if (name_.find('\0') != std::string::npos)
            fail(EINVAL);
        check(add_seat(seats_, flags, &options));
    }

    shared_mutex(const shared_mutex &) = delete;
    shared_mutex &operator=(const shared_mutex &) = delete;

    /*
     * A seat that is in use stays open. Its thread may still be returning from unlock, and will
     * close it. Or exit() is running in mid-write, and closing would hide the writer's death.
     */
    ~shared_mutex()
    {
        for (seat *next = seats_.exchange(nullptr); next;) {
            seat *const one = next;
            next = one->next;
            if (one->use.exchange(seat::orphaned) == seat::vacant)
                delete one;
        }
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

    void unlock()
    {
        seat &own = held_seat();
        /* It fails only for a hold taken before a fork, which is the parent's to release. */
        shmrw_unlock(own.handle.get());
        if (--own.holds == 0)
            vacate(own);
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
        const std::lock_guard<shared_mutex> hold(*this, std::adopt_lock);
        if (result == EOWNERDEAD) {
            mend();
            check(shmrw_consistent(native_handle()));
        }
        return true;
    }

    /* The handle by which the calling thread holds the lock, for shmrw_data and the like. */
    native_handle_type native_handle()
    {
        return held_seat().handle.get();
    }

private:
    /*
     * A handle serves one thread at a time, so a thread takes a seat for as long as it waits and
     * holds. The list only grows, and has no mutex that a fork could leave locked.
     */
    struct seat {
        enum usage { vacant, taken, orphaned };

        std::atomic<usage> use{vacant};
        std::atomic<std::thread::id> thread{std::thread::id()};
        std::atomic<seat *> next{nullptr};
        std::unique_ptr<shmrw_t, int (*)(shmrw_t *)> handle{nullptr, shmrw_close};
        std::size_t holds = 0;
    };

    /* Relaxed, here and where it is stored: a thread looks only for what it wrote itself. */
    seat *own_seat() const
    {
        const std::thread::id self = std::this_thread::get_id();
        seat *one = seats_;
        while (one && one->thread.load(std::memory_order_relaxed) != self)
            one = one->next;
        return one;
    }

    seat &held_seat() const
    {
        seat *const own = own_seat();
        if (!own)
            fail(EPERM);
        return *own;
    }

    seat &take_seat()
    {
        for (std::atomic<seat *> *link = &seats_;; link = &link->load()->next) {
            const int error = *link ? 0 : add_seat(*link, flags_, nullptr);
            check(error == ENOENT ? EIDRM : error);
            seat &one = **link;
            seat::usage vacant = seat::vacant;
            if (one.use == vacant && one.use.compare_exchange_strong(vacant, seat::taken)) {
                one.thread.store(std::this_thread::get_id(), std::memory_order_relaxed);
                return one;
            }
        }
    }

    /* If another thread fills the link first, its seat will do. */
    int add_seat(std::atomic<seat *> &link, int flags, const shmrw_options *options)
    {
        std::unique_ptr<seat> added(new seat);
        shmrw_t *handle = nullptr;
        if (const int error = shmrw_open(&handle, name_.c_str(), flags, options))
            return error;
        added->handle.reset(handle);
        seat *none = nullptr;
        if (link.compare_exchange_strong(none, added.get()))
            (void)added.release();
        return 0;
    }

    /* Static, because the next holder may have destroyed the mutex already. */
    static void vacate(seat &own)
    {
        own.thread.store(std::thread::id(), std::memory_order_relaxed);
        if (own.use.exchange(seat::vacant) == seat::orphaned)
            delete &own;
    }

    /* Makes one acquisition of the C interface on this thread's seat, and gives its result. */
    template <class Call, class... Timeout>
    int enter(Call call, Timeout... timeout)
    {
        seat *const found = own_seat();
        seat &own = found ? *found : take_seat();
        const int result = call(own.handle.get(), timeout...);
        if (result == 0 || result == EOWNERDEAD)
            own.holds++;
        else if (own.holds == 0)
            vacate(own);
        return result;
    }

    /* No guard unlocks after a lock() that throws, so the hold goes first. The mark stays. */
    template <class Call, class... Timeout>
    bool acquire(Call call, Timeout... timeout)
    {
        const int result = enter(call, timeout...);
        if (result == EOWNERDEAD)
            unlock();
        return granted(result);
    }

    /* Times are floating, in which neither hours::max() nor a difference of two can overflow. */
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

    const std::string name_;
    const int flags_; /* for further handles, which must not make a second lock */
    std::atomic<seat *> seats_{nullptr};
};

} // namespace shmrw

#endif
