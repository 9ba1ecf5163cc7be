"""Signals during a wait, and KeyboardInterrupt at any instant."""

import _thread
import errno
import itertools
import os
import signal
import sys
import threading

import shmrw
from support import SYSV, LockCase, Thread, in_loop, main, wait_until


class Waits(LockCase):
    def when_queued(self, letters, action):
        def act():
            self.wait_for_queue(letters)
            action()

        self.addCleanup(Thread(act).result)

    def test_ctrl_c_ends_a_wait_whichever_thread_gets_it(self):
        self.handle(signal.SIGINT, signal.default_int_handler)
        release = self.tool("writer")
        self.tool("writer")  # behind another waiter, the sleeps are long
        for interrupt in [
            lambda: os.kill(os.getpid(), signal.SIGINT),
            lambda: signal.pthread_kill(threading.get_ident(), signal.SIGINT),
            _thread.interrupt_main,
        ]:
            self.when_queued("Www", interrupt)
            self.assertRaises(KeyboardInterrupt, self.lock.write().__enter__)
            self.assertEqual((self.queue(), self.marked()), ("Ww", False))
        release()

    def test_a_handler_that_returns_keeps_the_place(self):
        seen = []
        self.handle(signal.SIGUSR1, lambda *_: seen.append(self.queue()))
        release = self.tool("reader")

        def signal_then_release():
            self.tool("reader")
            os.kill(os.getpid(), signal.SIGUSR1)
            wait_until(lambda: seen)
            release()

        self.when_queued("Rw", signal_then_release)
        with self.lock.write():
            self.assertEqual((seen, self.queue()), (["Rwr"], "Wr"))

    def test_a_handler_may_close_the_lock_but_not_wait_behind_its_thread(self):
        def handler(*_):
            with self.assertErrno(errno.EDEADLK):
                self.lock.load()
            self.lock.close()

        self.handle(signal.SIGUSR1, handler)
        self.tool("reader")
        self.when_queued("Rw", lambda: os.kill(os.getpid(), signal.SIGUSR1))
        with self.assertErrno(errno.EBADF):
            self.lock.store(b"")


class AnyInstant(LockCase):
    """The checks run while the exception, and so every frame that it left, is still alive."""

    def blocks(self):
        with self.lock.read() as view:
            with self.lock.read():
                bytes(view[1:])
        with self.lock.repair():
            self.lock.store(self.lock.load())

    async def async_blocks(self):
        async with self.lock.read() as view:
            bytes(view[1:])
        async with self.lock.repair():
            self.lock.store(self.lock.load())

    def check_and_mend(self):
        self.assertEqual(self.queue(), "")
        self.lock.store(b"12345678", timeout=0)

    @in_loop
    async def test_before_each_bytecode(self):
        """A trace function can raise in more places than a signal handler can."""
        def trace(frame, event, _):
            frame.f_trace_opcodes = True
            if event == "opcode" and next(countdown) == 0:
                raise KeyboardInterrupt
            return trace

        for step in itertools.count():
            countdown = itertools.count(step, -1)
            try:
                sys._getframe().f_trace_opcodes = True  # 3.12 traces none until a frame has asked
                sys.settrace(trace)
                self.blocks()
                await self.async_blocks()
                sys.settrace(None)
                break
            except KeyboardInterrupt:
                self.check_and_mend()
        self.assertGreater(step, 100)

    @in_loop
    async def test_from_a_timer(self):
        semaphore = shmrw.Semaphore(self.name + "-units", 1, sysv=SYSV)
        self.addCleanup(shmrw.unlink, semaphore.name, force=True)
        self.handle(signal.SIGALRM, signal.default_int_handler)
        for attempt in range(1500):
            try:
                signal.setitimer(signal.ITIMER_REAL, 20e-6 + attempt * 20e-9)
                while True:
                    self.blocks()
                    await self.async_blocks()
                    if sys.version_info < (3, 14):  # see CAVEATS in shmrw-python(3)
                        with semaphore:
                            pass
                    async with semaphore:
                        pass
            except KeyboardInterrupt:
                self.check_and_mend()
                self.assertEqual(semaphore.value, 1)


if __name__ == "__main__":
    main()
