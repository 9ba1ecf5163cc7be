"""Forking while holding, while waiting, and while other threads do either."""

import os
import signal
import threading
import time

from support import LockCase, Thread, exit_status, exiting, main


class Forks(LockCase):
    def test_the_child_does_not_hold_and_its_view_is_void(self):
        hold = self.lock.write()
        view = hold.__enter__()
        part = view[1:]
        pid = os.fork()
        if pid == 0:
            with exiting():
                self.assertRaises(ValueError, bytes, view)
                self.assertRaises(ValueError, bytes, part)
                self.assertRaises(TimeoutError, self.lock.store, b"", 0)
                hold.__exit__(KeyboardInterrupt, None, None)
                self.lock.close()
        self.assertEqual(exit_status(pid), 0)
        self.assertEqual((self.queue(), self.marked(), part), ("W", False, b"2345678"))
        hold.__exit__(None, None, None)

    def test_closing_in_the_child_leaves_the_waiters_of_the_parent(self):
        release = self.tool("writer")
        thread = Thread(self.lock.load)
        self.wait_for_queue("Wr")
        pid = os.fork()
        if pid == 0:
            with exiting():
                self.lock.close()
        self.assertEqual((exit_status(pid), self.queue()), (0, "Wr"))
        release()
        self.assertEqual(thread.result(), b"12345678")

    def test_a_fork_from_a_signal_handler_during_a_wait_makes_two_waiters(self):
        def fork_then_release():
            self.wait_for_queue("Rw")
            os.kill(os.getpid(), signal.SIGUSR1)
            self.wait_for_queue("Rww")
            release()

        def fork(*_):
            pids.append(os.fork())
            if pids == [0]:
                os.closerange(3, 100)  # with the pipe to the tool

        pids = []
        self.handle(signal.SIGUSR1, fork)
        release = self.tool("reader")
        thread = Thread(fork_then_release)
        with self.lock.write() as view:
            view[0] += 1
        if pids == [0]:
            os._exit(0)
        thread.result()
        self.assertEqual((exit_status(pids[0]), self.lock.load()), (0, b"32345678"))

    def test_forks_while_threads_are_busy(self):
        def add():
            with self.lock.write() as view:
                counter = view.cast("Q")
                before = counter[0]
                time.sleep(0)
                counter[0] = before + 1

        def keep_adding():
            count = 0
            while not stop.is_set():
                add()
                self.open().load()
                count += 1
            return count

        self.lock.store(bytes(8))
        stop = threading.Event()
        threads = [Thread(keep_adding) for _ in range(3)]
        for _ in range(25):
            pid = os.fork()
            if pid == 0:
                with exiting():
                    add()
                    self.lock.close()
            self.assertEqual(exit_status(pid), 0)
        stop.set()
        total = 25 + sum(thread.result() for thread in threads)
        self.assertEqual(memoryview(self.lock.load()).cast("Q")[0], total)


if __name__ == "__main__":
    main()
