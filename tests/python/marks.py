"""What leaves a dead writer's mark, what sees it, and what clears it."""

import asyncio
import errno
import os
import signal

import shmrw
from support import LockCase, Thread, exit_status, in_loop, main


class Marks(LockCase):
    def test_a_killed_writer_leaves_the_mark_and_nobody_holds(self):
        pid = os.fork()
        if pid == 0:
            with self.lock.write():
                os.kill(os.getpid(), signal.SIGKILL)
        self.assertEqual(exit_status(pid), -signal.SIGKILL)
        for call in self.lock.read(0).__enter__, self.lock.write().__enter__, self.lock.load:
            with self.assertRaises(shmrw.OwnerDied) as caught:
                call()
            self.assertEqual((caught.exception.errno, self.queue()), (errno.EOWNERDEAD, ""))
        self.assertEqual(shmrw.status(self.name).dead_writer.pid, pid)

    def test_repair_clears_the_mark_only_on_success(self):
        self.kill_a_writer()
        with self.assertRaises(KeyError), self.lock.repair():
            raise KeyError
        self.assertTrue(self.marked())
        with self.lock.repair() as view:
            view[0] = self.lock.load()[7]
        self.assertEqual(self.lock.load(), b"82345678")

    def test_store_clears_the_mark(self):
        self.kill_a_writer()
        self.assertRaises(shmrw.OwnerDied, self.lock.load)
        self.lock.store(b"whole")
        self.assertEqual(self.lock.load(), b"whole")

    def test_only_an_interrupt_or_exit_out_of_a_write_marks(self):
        for exception, marks in [
            (ValueError, False), (asyncio.CancelledError, False), (GeneratorExit, False),
            (KeyboardInterrupt, True), (SystemExit, True),
        ]:
            for hold in self.lock.read, self.lock.write, self.lock.repair:
                with self.assertRaises(exception), hold():
                    raise exception
                expected = marks and hold != self.lock.read
                self.assertEqual((self.marked(), self.queue()), (expected, ""), exception)
                self.lock.store(b"")

    def test_a_write_that_is_dropped_is_released_and_marks(self):
        view = self.lock.write().__enter__()
        self.assertRaises(ValueError, bytes, view)
        self.assertEqual(shmrw.status(self.name).dead_writer.pid, os.getpid())

    @in_loop
    async def test_tasks_see_and_repair_the_mark(self):
        self.kill_a_writer()
        with self.assertRaises(shmrw.OwnerDied):
            async with self.lock.write():
                pass
        async with self.lock.repair():
            pass
        self.assertFalse(self.marked())

    def test_of_several_who_repair_only_the_first_finds_the_mark(self):
        def repair():
            with self.lock.repair():
                return self.lock.marked

        self.kill_a_writer()
        self.assertTrue(self.lock.marked)
        self.assertCountEqual(
            [thread.result() for thread in [Thread(repair) for _ in range(4)]],
            [True, False, False, False],
        )

    def test_without_marks_neither_a_death_nor_an_interrupt_leaves_one(self):
        lock = self.open(mark=False)
        self.holding_process("shmrw.RWLock(lock.name, mark=False).write()").kill()
        with self.assertRaises(KeyboardInterrupt), lock.write():
            raise KeyboardInterrupt
        self.assertEqual(lock.load(), b"12345678")
        self.kill_a_writer()
        self.assertRaises(shmrw.OwnerDied, lock.load)


if __name__ == "__main__":
    main()
