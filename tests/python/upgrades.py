"""Turning a read into a write, and back."""

import asyncio
import errno

import shmrw
from support import LockCase, Thread, in_loop, main, start, until


class Upgrades(LockCase):
    def test_each_step_voids_the_earlier_view(self):
        with self.lock.read() as first:
            part = first[1:]
            second = self.lock.upgrade()
            self.assertEqual(self.queue(), "W")
            second[0] = ord("x")
            self.lock.store(b"x2345670")
            third = self.lock.downgrade()
            self.assertEqual((self.queue(), third, third.readonly), ("R", b"x2345670", True))
            for view in first, part, second:
                self.assertRaises(ValueError, bytes, view)
        self.assertRaises(ValueError, bytes, third)

    def test_an_upgrade_waits_for_the_other_readers(self):
        def release_once_it_waits():
            self.wait_for_queue("Rw")
            release()

        release = self.tool("reader")
        with self.lock.read() as view:
            self.assertRaises(TimeoutError, self.lock.upgrade, timeout=0.01)
            self.assertEqual((self.queue(), view), ("RR", b"12345678"))
        with self.lock.read():
            thread = Thread(release_once_it_waits)
            self.lock.upgrade()
            self.assertEqual(self.queue(), "W")
        thread.result()

    def test_a_waiting_writer_makes_it_fail_and_keeps_the_read(self):
        with self.lock.read() as view:
            self.tool("writer")
            with self.assertErrno(errno.EBUSY):
                self.lock.upgrade()
            self.assertEqual((self.queue(), view), ("Rw", b"12345678"))

    def test_a_downgrade_lets_the_next_readers_in_and_completes_a_repair(self):
        self.kill_a_writer()
        with self.lock.repair():
            reader = Thread(self.lock.load)
            self.wait_for_queue("Wr")
            self.lock.downgrade()
            self.assertEqual(reader.result(), b"12345678")

    def test_misuse_changes_nothing(self):
        for call in self.lock.upgrade, self.lock.downgrade:
            with self.assertErrno(errno.EPERM):
                call()
        with self.lock.write(), self.assertErrno(errno.EPERM):
            self.lock.upgrade()
        with self.lock.read():
            with self.assertErrno(errno.EPERM):
                self.lock.downgrade()
            with self.assertErrno(errno.EPERM):
                Thread(self.lock.upgrade).result()
            with self.lock.read(), self.assertErrno(errno.EDEADLK):
                self.lock.upgrade()
            self.assertRaises(ValueError, self.lock.upgrade, -1)
            self.assertEqual(self.queue(), "R")

    def test_an_interrupt_marks_only_while_the_block_is_a_write(self):
        with self.assertRaises(KeyboardInterrupt), self.lock.write():
            self.lock.downgrade()
            raise KeyboardInterrupt
        self.assertFalse(self.marked())
        with self.assertRaises(KeyboardInterrupt), self.lock.read():
            self.lock.upgrade()
            raise KeyboardInterrupt
        self.assertTrue(self.marked())

    def test_a_stripe_does_both(self):
        def can_read():
            with stripe.read(timeout=0):
                return True

        stripe = shmrw.RWLock(None, stripes=4).stripe(3)
        with stripe.read():
            stripe.upgrade()
            self.assertRaises(TimeoutError, Thread(can_read).result)
            stripe.downgrade()
            self.assertTrue(Thread(can_read).result())

    @in_loop
    async def test_a_task_awaits_it(self):
        async def change():
            async with self.lock.read():
                (await self.lock.upgrade_async())[0] = ord("x")
                return bytes(self.lock.downgrade())

        async with self.lock.read():
            task = await start(change())
            await until(lambda: self.queue() == "Rw")
        self.assertEqual(await task, b"x2345678")

    @in_loop
    async def test_a_task_that_gives_up_keeps_its_read(self):
        self.tool("reader")
        async with self.lock.read() as view:
            with self.assertRaises(TimeoutError):
                async with asyncio.timeout(0.01):
                    await self.lock.upgrade_async()
            self.assertEqual((self.queue(), view), ("RR", b"12345678"))
        async with self.lock.read() as view:
            with self.assertRaises(TimeoutError):
                await self.lock.upgrade_async(0.01)
            self.assertEqual((self.queue(), view), ("RR", b"12345678"))

    @in_loop
    async def test_close_ends_the_wait(self):
        async def upgrade():
            async with self.lock.read():
                await self.lock.upgrade_async()

        self.tool("reader")
        task = await start(upgrade())
        self.lock.close()
        with self.assertErrno(errno.EBADF):
            await task
        self.assertEqual(self.queue(), "R")


if __name__ == "__main__":
    main()
