"""More threads and tasks than the lock has slots."""

import asyncio
import errno
import os
import subprocess
import threading
from pathlib import Path

import shmrw
from support import SYSV, Case, Thread, enter, in_loop, main, start, until, wait_until


def count_threads():
    return len(os.listdir("/proc/self/task"))


def others_sleep():
    """Whether every other thread is blocked."""
    others = set(os.listdir("/proc/self/task")) - {str(threading.get_native_id())}
    try:
        return all(b") S " in Path(f"/proc/self/task/{each}/stat").read_bytes() for each in others)
    except (FileNotFoundError, ProcessLookupError):  # one has just ended
        return False


class Crowds(Case):
    async def run_all(self, count, hold):
        """Checks that all run, in order, eight at a time and on a few threads."""
        async def work(number):
            nonlocal inside, most_inside, most_threads
            async with hold():
                entered.append(number)
                inside += 1
                most_inside = max(most_inside, inside)
                if number % 100 == 0:
                    most_threads = max(most_threads, count_threads())
                await asyncio.sleep(0)
                inside -= 1

        entered, inside, most_inside, most_threads, before = [], 0, 0, 0, count_threads()
        await asyncio.gather(*map(work, range(count)))
        self.assertEqual((entered, most_inside), (list(range(count)), 8))
        self.assertLessEqual(most_threads, before + 2)
        self.assertLessEqual(shmrw.status(self.name).slots_used, 4)

    @in_loop
    async def test_ten_thousand_tasks_read_with_a_limit(self):
        lock = self.open()
        await self.run_all(10_000, lambda: lock.read(limit=8))

    @in_loop
    async def test_a_thousand_tasks_share_a_semaphore_with_few_slots(self):
        semaphore = shmrw.Semaphore(self.name, 8, slots=16, sysv=SYSV)
        await self.run_all(1000, lambda: semaphore)
        self.assertEqual(semaphore.value, 8)

    @in_loop
    async def test_waiters_leave_half_of_the_slots_to_other_processes(self):
        lock, entered = self.open(slots=64), []
        release_writer = self.tool("writer")
        holds = [lock.read() if number % 3 else lock.write() for number in range(400)]
        tasks = [asyncio.create_task(enter(hold, entered, n)) for n, hold in enumerate(holds)]
        await asyncio.sleep(0)
        self.assertIn(self.queue().count("r") + self.queue().count("w"), range(16, 33))
        other = subprocess.Popen(["shmrw-writer", self.name, "true"])
        await until(lambda: other.pid in [each.pid for each in shmrw.status(self.name).queue])
        release_writer()
        await asyncio.gather(*tasks)
        self.assertEqual((entered, other.wait()), (list(range(400)), 0))

    @in_loop
    async def test_holders_take_turns_at_the_slots(self):
        async def read(number):
            async with lock.read():
                entered.append(number)
                await asyncio.sleep(0)

        for slots in 1, 2, 5:
            lock, entered = self.open(slots=slots), []
            await asyncio.gather(*map(read, range(50)))
            self.assertEqual(entered, list(range(50)))
            lock.close()
            shmrw.unlink(self.name)

    def test_threads_wait_for_slots(self):
        def add():
            started.wait()
            for _ in range(5):
                with lock.write() as view:
                    before = view[0]
                    os.sched_yield()
                    view[0] = before + 1

        lock, started = self.open(slots=4, size=1), threading.Barrier(40)
        for thread in [Thread(add) for _ in range(40)]:
            thread.result()
        self.assertEqual(lock.load(), bytes([200]))

    @in_loop
    async def test_timeouts_cancellation_and_close_reach_every_waiter(self):
        lock = self.open(slots=8)
        self.tool("writer")
        first = await start(enter(lock.write()))
        timed = [await start(enter(lock.write(timeout))) for timeout in [0.02, 0.01, 0] * 10]
        cancelled, closed = [[await start(enter(lock.read())) for _ in range(30)] for _ in "ab"]
        for task in timed:
            with self.assertRaises(TimeoutError):
                await task
        with self.assertRaises(TimeoutError):
            await asyncio.to_thread(lock.load, 0.01)
        for task in cancelled:
            task.cancel()
        await asyncio.wait(cancelled)
        self.assertFalse(any(task.done() for task in [first, *closed]))
        blocked = Thread(lock.load)
        lock.close()
        for task in first, *closed:
            with self.assertErrno(errno.EBADF):
                await task
        with self.assertErrno(errno.EBADF):
            blocked.result()
        self.assertEqual((self.queue(), shmrw.status(self.name).slots_used), ("W", 1))

    def test_close_reaches_threads_that_sleep_outside_the_queue(self):
        lock = self.open(slots=4)
        self.tool("writer")
        semaphore = shmrw.Semaphore(self.name + "s", 0, slots=4, sysv=SYSV)
        self.addCleanup(shmrw.unlink, semaphore.name)
        threads = [Thread(wait) for wait in [lock.load, semaphore.acquire] * 8]
        wait_until(others_sleep)
        lock.close()
        semaphore.close()
        for thread in threads:
            with self.assertErrno(errno.EBADF):
                thread.result()

    @in_loop
    async def test_a_task_is_cancelled_while_it_sleeps_outside_the_queue(self):
        lock = self.open(slots=2)
        release_writer = self.tool("writer")
        ahead = Thread(lock.store, b"stored")
        self.wait_for_queue("Ww")
        task = await start(enter(lock.write()))
        await until(others_sleep)
        task.cancel()
        with self.assertRaises(asyncio.CancelledError):
            await task
        release_writer()
        ahead.result()
        self.assertEqual(lock.load(), b"stored")

    def test_a_finalizer_at_exit_passes_threads_that_sleep_outside_the_queue(self):
        lock = self.open(slots=4)
        done = self.script("""
            import threading, time

            class Saver:
                def __del__(self):
                    self.hold.__exit__(None, None, None)
                    self.lock.store(b"saved")

            saver = shmrw.saver = Saver()
            saver.lock, saver.hold = lock, lock.read()
            saver.hold.__enter__()
            for _ in range(8):
                threading.Thread(target=lock.store, args=[b"never"], daemon=True).start()
            while len(shmrw.status(lock.name).queue) < 2:
                time.sleep(0.002)
            del saver, Saver
        """)
        self.assertEqual((done.returncode, done.stderr, lock.load()), (0, "", b"saved"))

    @in_loop
    async def test_a_reader_without_a_limit_passes_those_at_their_limit(self):
        lock = self.open(slots=8)
        async with lock.read():
            limited = [await start(enter(lock.read(limit=1))) for _ in range(20)]
            await asyncio.create_task(enter(lock.read()))
            self.assertFalse(any(task.done() for task in limited))
        await asyncio.gather(*limited)

    @in_loop
    async def test_tasks_that_hold_the_lock_get_slots_for_their_stripes(self):
        async def add(key):
            async with lock.read():
                await asyncio.sleep(0)
                async with lock.stripe(key).write():
                    before = counts[key % 3]
                    await asyncio.sleep(0)
                    counts[key % 3] = before + 1

        lock, counts = self.open(slots=32, stripes=3), [0, 0, 0]
        await asyncio.gather(*map(add, range(600)))
        self.assertEqual(counts, [200, 200, 200])

    @in_loop
    async def test_tasks_go_on_when_the_holder_is_killed(self):
        lock = self.open(slots=8)
        holder = self.holding_process("lock.read()")
        tasks = [await start(enter(lock.write())) for _ in range(40)]
        holder.kill()
        await asyncio.gather(*tasks)

    def test_the_waiting_thread_ends_with_the_waits(self):
        async def crowd():
            async with lock.write():
                tasks = [await start(enter(lock.write())) for _ in range(20)]
            await asyncio.gather(*tasks)

        lock = self.open()
        asyncio.run(crowd())
        wait_until(lambda: count_threads() == 2)  # this one and faulthandler's


if __name__ == "__main__":
    main()
