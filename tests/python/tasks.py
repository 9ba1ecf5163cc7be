"""One object in many asyncio tasks."""

import asyncio
import errno
import gc
import os
import random
from unittest import mock

from support import LockCase, enter, in_loop, main, start, until, wait_until


class Tasks(LockCase):
    @in_loop
    async def test_the_loop_runs_while_a_task_waits(self):
        release = self.tool("writer")
        task = await start(enter(self.lock.read()))
        await until(lambda: self.queue() == "Wr")
        release()
        await task

    @in_loop
    async def test_readers_share_up_to_their_limit(self):
        async def read():
            async with self.lock.read(limit=2):
                await leave.acquire()

        leave = asyncio.Semaphore(0)
        tasks = [await start(read()) for _ in range(4)]
        for letters in "RRrr", "RRr", "RR", "R":
            await until(lambda: self.queue() == letters)
            leave.release()
        await asyncio.gather(*tasks)

    @in_loop
    async def test_a_timeout_leaves_the_queue(self):
        async with self.lock.write():
            for timeout in 0, 0.01:
                with self.assertRaises(TimeoutError):
                    await asyncio.create_task(enter(self.lock.read(timeout)))
            with self.assertRaises(TimeoutError):
                await asyncio.wait_for(asyncio.create_task(enter(self.lock.read())), 0.01)
            self.assertEqual(self.queue(), "W")

    @in_loop
    async def test_a_task_that_cannot_have_a_thread_gets_the_error_and_has_left(self):
        no_threads = mock.patch("_thread.start_new_thread", side_effect=RuntimeError("no thread"))
        loop = asyncio.get_running_loop()
        async with self.lock.write():
            with no_threads, self.assertRaisesRegex(RuntimeError, "no thread"):
                await asyncio.create_task(enter(self.lock.read()))
            self.assertEqual(self.queue(), "W")

            # A task behind another needs a thread of its own if its timer fires too early.
            first = await start(enter(self.lock.read()))
            second = await start(enter(self.lock.read(3600)))
            with no_threads, mock.patch.object(loop, "time", return_value=loop.time() + 7200):
                with self.assertRaisesRegex(RuntimeError, "no thread"):
                    await second
            self.assertEqual(self.queue(), "Wr")
        await first

    @in_loop
    async def test_a_cancelled_task_has_left_and_the_others_go_on(self):
        async with self.lock.read():
            writer = await start(enter(self.lock.write()))
            reader = await start(enter(self.lock.read()))
            self.assertEqual(self.queue(), "Rwr")
            writer.cancel()
            with self.assertRaises(asyncio.CancelledError):
                await writer
            self.assertNotIn("w", self.queue())
            await reader

    @in_loop
    async def test_tasks_exclude_one_another_whenever_they_are_cancelled(self):
        async def write():
            async with self.lock.write():
                self.assertEqual(inside, [])
                inside.append(1)
                try:
                    await asyncio.sleep(0)
                finally:
                    inside.clear()

        inside, chance = [], random.Random(1)
        for _ in range(40):
            tasks = [asyncio.create_task(write()) for _ in range(6)]
            for task in chance.sample(tasks, 3):
                await asyncio.sleep(chance.choice([0, 0, 1e-4]))
                task.cancel()
            for result in await asyncio.gather(*tasks, return_exceptions=True):
                self.assertIsInstance(result, (type(None), asyncio.CancelledError))
            self.assertEqual((self.queue(), self.marked()), ("", False))

    @in_loop
    async def test_a_task_uses_its_own_hold(self):
        async with self.lock.read():
            writer = await start(enter(self.lock.write()))
            await enter(self.lock.read())
            self.assertEqual(self.lock.load(), b"12345678")
            with self.assertErrno(errno.EDEADLK):
                await enter(self.lock.write())
        await writer
        async with self.lock.write():
            self.lock.store(b"new")
        self.assertEqual(self.lock.load(), b"new")

    @in_loop
    async def test_a_blocking_call_neither_borrows_nor_awaits_the_hold_of_another_task(self):
        async def store():
            self.lock.store(b"")

        async with self.lock.write():
            with self.assertErrno(errno.EDEADLK):
                await asyncio.create_task(store())
        with self.lock.write():
            with self.assertErrno(errno.EDEADLK):
                await asyncio.create_task(store())
            reader = await start(enter(self.lock.read()))
            self.assertEqual(self.queue(), "Wr")
        await reader
        self.assertEqual(self.lock.load(), b"12345678")

    @in_loop
    async def test_close_ends_the_waits(self):
        self.tool("writer")
        tasks = [await start(enter(self.lock.read())) for _ in range(3)]
        self.lock.close()
        self.assertEqual(self.queue(), "W")
        for task in tasks:
            with self.assertErrno(errno.EBADF):
                await task

    def test_a_task_whose_loop_was_closed_does_not_hold_up_the_queue(self):
        release = self.tool("writer")
        loop = asyncio.new_event_loop()
        loop.set_exception_handler(lambda *_: None)
        task = loop.run_until_complete(start(enter(self.lock.write())))
        loop.close()
        release()
        self.wait_for_queue("")
        wait_until(lambda: len(os.listdir("/proc/self/task")) == 2)  # this one and faulthandler's
        del task
        gc.collect()

    def test_waiting_without_a_loop_is_refused(self):
        self.tool("writer")
        self.assertRaises(RuntimeError, enter(self.lock.write()).send, None)
        self.assertEqual(self.queue(), "W")


if __name__ == "__main__":
    main()
