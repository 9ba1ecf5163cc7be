"""RWLock.changes()."""

import asyncio
import errno
import os
import signal
import subprocess

import shmrw
from support import LockCase, Thread, in_loop, main, until, wait_until


def is_asleep(thread_id):
    with open(f"/proc/self/task/{thread_id}/stat") as stat:
        return stat.read().rpartition(")")[2].split()[0] == "S"


class Changes(LockCase):
    def test_gives_the_value_now_and_whenever_it_differs(self):
        changes = self.lock.changes(timeout=0)
        self.assertEqual(next(changes), b"12345678")
        self.lock.store(b"12345678")
        self.assertRaises(TimeoutError, next, changes)
        with self.lock.write() as view:
            view[0] = ord("x")
        self.assertEqual((next(changes), self.queue()), (b"x2345678", ""))

    def test_a_tool_ends_the_wait_and_so_does_close(self):
        def follow():
            for value in self.lock.changes():
                seen.append(value)

        seen = []
        thread = Thread(follow)
        wait_until(lambda: seen)
        subprocess.run(["shmrw-writer", self.name, "-"], input=b"new", check=True)
        wait_until(lambda: seen == [b"12345678", b"new"] and is_asleep(thread.native_id))
        self.assertEqual(shmrw.status(self.name).slots_used, 1)
        self.lock.close()
        with self.assertErrno(errno.EBADF):
            thread.result()

    def test_a_death_raises_once_and_the_repair_follows(self):
        changes = self.lock.changes(timeout=0)
        next(changes)
        self.kill_a_writer()
        self.assertRaises(shmrw.OwnerDied, next, changes)
        self.assertRaises(shmrw.OwnerDied, self.lock.write().__enter__)
        self.assertRaises(TimeoutError, next, changes)
        with self.lock.repair():
            pass
        self.assertEqual(next(changes), b"12345678")

    def test_a_change_is_not_lost_to_a_timeout(self):
        changes = self.lock.changes(timeout=0)
        next(changes)
        self.lock.store(b"new")
        release = self.tool("writer")
        self.assertRaises(TimeoutError, next, changes)
        release()
        self.assertEqual(next(changes), b"new")

    def test_ctrl_c_ends_the_wait(self):
        changes = self.lock.changes()
        next(changes)
        self.handle(signal.SIGALRM, signal.default_int_handler)
        with self.assertRaises(KeyboardInterrupt):
            signal.setitimer(signal.ITIMER_REAL, 0.02)
            next(changes)

    def test_following_inside_a_block_is_refused(self):
        changes = self.lock.changes()
        with self.lock.read(), self.assertErrno(errno.EDEADLK):
            next(changes)

    @in_loop
    async def test_a_task_follows_until_it_is_cancelled(self):
        async def follow():
            async for value in self.lock.changes():
                seen.append(value)

        def threads():
            return len(os.listdir("/proc/self/task"))

        seen, before = [], threads()
        task = asyncio.create_task(follow())
        await until(lambda: threads() > before)
        async with self.lock.write():
            self.lock.store(b"new")
        await until(lambda: seen == [b"12345678", b"new"])
        task.cancel()
        await until(lambda: task.cancelled() and threads() <= before)


if __name__ == "__main__":
    main()
