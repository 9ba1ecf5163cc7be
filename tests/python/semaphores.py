"""shmrw.Semaphore."""

import asyncio
import errno
import os
import pickle
import resource
import signal

import shmrw
from support import SYSV, Case, Thread, exit_status, exiting, in_loop, main, start, wait_until


class Semaphores(Case):
    def semaphore(self, value):
        return shmrw.Semaphore(self.name, value, sysv=SYSV)

    def test_counts_units(self):
        semaphore = self.semaphore(2)
        with semaphore:
            self.assertIs(semaphore.acquire(timeout=0), True)
            self.assertRaises(TimeoutError, semaphore.acquire, timeout=0)
            self.assertRaises(TimeoutError, semaphore.acquire, timeout=0.01)
        self.assertEqual(semaphore.value, 1)
        pickle.loads(pickle.dumps(semaphore)).release()
        status = shmrw.status(self.name)
        self.assertEqual((status.semaphore, status.value, status.sysv), (True, 2, SYSV))
        semaphore.close()
        shmrw.unlink(self.name)

    def test_refusals(self):
        self.assertRaisesRegex(ValueError, "value", self.semaphore, -1)
        semaphore = self.semaphore(2**31 - 1)
        self.assertRaises(TypeError, semaphore.acquire, False)
        self.assertRaises(RuntimeError, semaphore.__exit__, None, None, None)
        with self.assertErrno(errno.EOVERFLOW):
            semaphore.release()

    def test_serves_threads_in_order_when_another_process_posts(self):
        semaphore, threads = self.semaphore(0), []
        for _ in range(3):
            threads.append(Thread(semaphore.acquire))
            wait_until(lambda: len(self.queue()) == len(threads))
        for thread in threads:
            pid = os.fork()
            if pid == 0:
                with exiting():
                    semaphore.release()
            self.assertEqual((exit_status(pid), thread.result()), (0, True))

    def test_a_block_returns_its_unit_after_close(self):
        semaphore = self.semaphore(1)
        with semaphore:
            thread = Thread(semaphore.acquire)
            wait_until(self.queue)
            semaphore.close()
            with self.assertErrno(errno.EBADF):
                thread.result()
        self.assertEqual(shmrw.status(self.name).value, 1)

    def test_a_block_that_forks_returns_its_unit_once(self):
        semaphore = self.semaphore(1)
        with semaphore:
            pid = os.fork()
        if pid == 0:
            with exiting(), semaphore:
                pass
        self.assertEqual((exit_status(pid), semaphore.value), (0, 1))

    def test_an_inherited_block_does_not_return_the_unit_of_the_childs_own(self):
        def inherited():
            with semaphore:
                yield

        semaphore = self.semaphore(2)
        block = inherited()
        next(block)
        pid = os.fork()
        if pid == 0:
            with exiting(), semaphore:
                block.close()
                self.assertEqual(semaphore.value, 0)
        self.assertEqual((exit_status(pid), semaphore.value), (0, 1))
        block.close()
        self.assertEqual(semaphore.value, 2)

    @in_loop
    async def test_a_try_does_not_sleep_for_a_task_that_it_keeps_from_running(self):
        """The library's pauses for a waiter that is slow to take its unit would be sleeps."""
        semaphore = self.semaphore(0)
        task = await start(semaphore.acquire_async())
        semaphore.release()
        before = resource.getrusage(resource.RUSAGE_THREAD).ru_nvcsw
        self.assertRaises(TimeoutError, semaphore.acquire, timeout=0)
        self.assertLess(resource.getrusage(resource.RUSAGE_THREAD).ru_nvcsw - before, 50)
        await task

    @in_loop
    async def test_an_awaited_try_gets_the_unit_that_those_ahead_leave(self):
        semaphore = self.semaphore(0)
        task = await start(semaphore.acquire_async())
        semaphore.release()
        semaphore.release()
        self.assertEqual((await semaphore.acquire_async(timeout=0), await task), (True, True))

    def test_ctrl_c_ends_a_wait(self):
        semaphore = self.semaphore(0)
        self.handle(signal.SIGALRM, signal.default_int_handler)
        with self.assertRaises(KeyboardInterrupt):
            signal.setitimer(signal.ITIMER_REAL, 0.02)
            semaphore.acquire()

    @in_loop
    async def test_tasks_are_served_in_order_and_a_cancelled_one_takes_nothing(self):
        async def use(number):
            async with semaphore:
                served.append(number)

        semaphore, served = self.semaphore(0), []
        with self.assertRaises(TimeoutError):
            await semaphore.acquire_async(timeout=0.01)
        tasks = [asyncio.create_task(use(number)) for number in range(8)]
        await asyncio.sleep(0)
        semaphore.release()
        tasks[0].cancel()
        await asyncio.gather(*tasks[1:])
        self.assertEqual((served, semaphore.value), (list(range(1, 8)), 1))


if __name__ == "__main__":
    main()
