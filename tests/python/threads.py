"""One object in many threads."""

import errno
import threading
import time

import shmrw
from support import LockCase, Thread, main


class Threads(LockCase):
    def test_threads_exclude_one_another(self):
        def count():
            for _ in range(100):
                with self.lock.write() as view:
                    counter = view.cast("Q")
                    before = counter[0]
                    time.sleep(0)
                    counter[0] = before + 1

        self.lock.store(bytes(8))
        for thread in [Thread(count) for _ in range(4)]:
            thread.result()
        self.assertEqual(memoryview(self.lock.load()).cast("Q")[0], 400)

    def test_threads_wait_without_the_gil_and_enter_in_order(self):
        def enter(hold, number):
            with hold():
                entered.append(number)

        entered, threads = [], []
        with self.lock.write():
            for number, hold in enumerate([self.lock.read, self.lock.write] * 3):
                threads.append(Thread(enter, hold, number))
                self.wait_for_queue("W" + "rwrwrw"[: number + 1])
        for thread in threads:
            thread.result()
        self.assertEqual(entered, list(range(6)))

    def test_a_thread_does_not_use_the_hold_of_another(self):
        with self.lock.write():
            self.assertRaises(TimeoutError, Thread(self.lock.store, b"", 0).result)
            self.assertRaises(TimeoutError, Thread(self.lock.load, 0).result)

    def test_a_block_may_end_in_another_thread(self):
        hold = self.lock.write()
        Thread(hold.__enter__).result()
        self.assertRaises(TimeoutError, Thread(self.lock.load, 0).result)
        hold.__exit__(None, None, None)
        self.assertEqual((self.queue(), self.marked()), ("", False))

    def test_close_ends_the_waits_and_frees_their_slots(self):
        self.tool("writer")
        threads = [Thread(self.lock.load) for _ in range(3)]
        self.wait_for_queue("Wrrr")
        self.lock.close()
        self.assertEqual((self.queue(), shmrw.status(self.name).slots_used), ("W", 1))
        for thread in threads:
            with self.assertErrno(errno.EBADF):
                thread.result()

    def test_close_at_any_moment(self):
        def use(lock, started):
            with self.assertErrno(errno.EBADF):
                started.wait()
                while True:
                    with lock.write() as view:
                        time.sleep(0)
                        view[0] = view[1]
                    lock.load()

        for attempt in range(30):
            lock, started = self.open(), threading.Barrier(4)
            threads = [Thread(use, lock, started) for _ in range(3)]
            started.wait()
            time.sleep(attempt * 50e-6)
            lock.close()
            for thread in threads:
                thread.result()
        self.assertEqual(shmrw.status(self.name).slots_used, 1)

    def test_exit_with_threads_and_tasks_waiting(self):
        """The last to hold lets go while the interpreter is being torn down."""
        done = self.script("""
            import asyncio, threading, time

            def write(lock):
                with lock.write():
                    pass

            async def write_in_task(lock):
                async with lock.write():
                    pass

            class Holder:
                def __del__(self, sleep=time.sleep):
                    self.hold.__exit__(None, None, None)
                    sleep(0.05)

            shmrw.holder = Holder()
            shmrw.holder.hold = lock.read()
            shmrw.holder.hold.__enter__()
            for target, argument in [(write, lock), (asyncio.run, write_in_task(lock)),
                                     (list, lock.changes())]:
                threading.Thread(target=target, args=[argument], daemon=True).start()
            while sum(each.writer for each in shmrw.status(lock.name).queue) < 2:
                time.sleep(0.002)
        """)
        self.assertEqual((done.returncode, done.stderr), (0, ""))
        self.assertEqual(self.lock.load(), b"12345678")

    def test_a_finalizer_at_exit_does_not_wait_for_threads_that_will_never_run(self):
        done = self.script("""
            import os, threading, time

            class Saver:
                def __del__(self, write=os.write):
                    try:
                        self.lock.store(b"early")
                    except OSError as error:
                        write(1, b"%d" % error.errno)
                    self.hold.__exit__(None, None, None)
                    self.lock.store(b"saved")

            saver = shmrw.saver = Saver()
            saver.lock, saver.hold = lock, lock.read()
            entering = threading.Thread(target=saver.hold.__enter__)
            entering.start()
            entering.join()
            threading.Thread(target=lock.store, args=[b"never"], daemon=True).start()
            while len(shmrw.status(lock.name).queue) < 2:
                time.sleep(0.002)
            del saver, Saver
        """)
        self.assertEqual((done.stdout, done.stderr), (str(errno.EDEADLK), ""))
        self.assertEqual(self.lock.load(), b"saved")

    def test_a_finalizer_does_not_wait_for_a_thread_that_uses_another_object(self):
        done = self.script("""
            import os, threading, time

            class Saver:
                def __del__(self):
                    self.hold.__exit__(None, None, None)
                    self.lock.store(b"saved")

            saver = shmrw.saver = Saver()
            saver.lock, saver.hold = lock, lock.read()
            saver.hold.__enter__()
            threading.Thread(
                target=shmrw.RWLock(lock.name).store, args=[b"never"], daemon=True
            ).start()
            while len(shmrw.status(lock.name).queue) < 2:
                time.sleep(0.002)
            del saver, Saver
        """)
        self.assertEqual((done.stderr, self.lock.load()), ("", b"saved"))

    def test_a_task_cannot_wait_while_the_interpreter_is_torn_down(self):
        self.tool("writer")
        done = self.script("""
            import asyncio, os, shmrw._waiter

            async def write(lock):
                async with lock.write():
                    pass

            class Saver:
                def __del__(self, write=os.write):
                    try:
                        self.loop.run_until_complete(self.coroutine)
                    except RuntimeError as error:
                        write(1, str(error).encode())

            saver = Saver()
            saver.loop, saver.coroutine = asyncio.SelectorEventLoop(), write(lock)
            saver.cycle = saver  # for the collection that begins the teardown
            del saver
        """)
        self.assertRegex(done.stdout, "interpreter is exiting", done.stderr)

    def test_exit_waits_for_a_thread_that_is_starting(self):
        """CPython can crash if it is torn down first. Here the thread is made slow to start."""
        done = self.script("""
            import _thread, asyncio, os, time

            def slowly(function, arguments):
                time.sleep(0.1)
                os.write(1, b"started")
                function(*arguments)

            async def write():
                async with lock.write():
                    pass

            async def leave_a_task_waiting():
                asyncio.create_task(write())
                await asyncio.sleep(0)

            start = _thread.start_new_thread
            _thread.start_new_thread = lambda *call: start(slowly, call)
            with lock.read():
                asyncio.run(leave_a_task_waiting())
        """)
        self.assertEqual((done.returncode, done.stdout, done.stderr), (0, "started", ""))


if __name__ == "__main__":
    main()
