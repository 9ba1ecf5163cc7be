"""Locks and semaphores without a name."""

import os
import pickle
import signal
import unittest

import shmrw
from support import exit_status, exiting, main


def fork(function):
    pid = os.fork()
    if pid == 0:
        with exiting():
            if os.geteuid() == 0:
                os.setuid(65534)
            function()
    return pid


class Anonymous(unittest.TestCase):
    def test_children_that_change_user_exclude_one_another(self):
        def count():
            for _ in range(50):
                with lock.write() as view:
                    before = view[0]
                    os.sched_yield()
                    view[0] = before + 1

        lock = shmrw.RWLock(None, size=1)
        self.assertEqual([exit_status(pid) for pid in [fork(count) for _ in range(4)]], [0] * 4)
        self.assertEqual((lock.load(), lock.name), (bytes([200]), None))

    def test_a_killed_child_leaves_the_mark(self):
        def die():
            with lock.write():
                os.kill(os.getpid(), signal.SIGKILL)

        lock = shmrw.RWLock(None)
        self.assertEqual(exit_status(fork(die)), -signal.SIGKILL)
        self.assertRaises(shmrw.OwnerDied, lock.load)

    def test_each_is_new_and_goes_with_its_object(self):
        before = os.listdir("/proc/self/fd")
        one, other = shmrw.RWLock(None), shmrw.RWLock(None)
        with one.write(), other.write(timeout=0):
            pass
        del one, other
        self.assertEqual(os.listdir("/proc/self/fd"), before)

    def test_a_semaphore(self):
        semaphore = shmrw.Semaphore(None, 0)
        pid = fork(semaphore.release)
        self.assertEqual((semaphore.acquire(), exit_status(pid)), (True, 0))

    def test_what_needs_a_name_is_refused(self):
        for each in shmrw.RWLock(None), shmrw.Semaphore(None):
            self.assertRaisesRegex(TypeError, "anonymous", pickle.dumps, each)
        self.assertRaisesRegex(ValueError, "name", shmrw.RWLock, None, sysv=True)
        self.assertRaisesRegex(ValueError, "name", shmrw.RWLock, None, create=False)


if __name__ == "__main__":
    main()
