"""What the cases share. They need LOCK and KIND in the environment, and the tools on the PATH."""

import asyncio
import contextlib
import faulthandler
import itertools
import os
import signal
import subprocess
import sys
import threading
import time
import traceback
import unittest
import warnings

import shmrw

SYSV = os.environ.get("KIND") == "sysv"
PATIENCE = 20

_numbers = itertools.count()


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline, "never came true"
        time.sleep(0.002)


async def until(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline, "never came true"
        await asyncio.sleep(0.002)


async def enter(hold, entered=None, number=None):
    async with hold:
        if entered is not None:
            entered.append(number)


async def start(coroutine):
    """Returns a task that has run up to its first wait."""
    task = asyncio.create_task(coroutine)
    await asyncio.sleep(0)
    return task


class Thread(threading.Thread):
    """Starts at once. result() returns or raises what the function did."""

    def __init__(self, function, *args):
        super().__init__(daemon=True)
        self.call = lambda: function(*args)
        self.value = self.error = None
        self.start()

    def run(self):
        try:
            self.value = self.call()
        except BaseException as error:
            self.error = error

    def result(self):
        self.join()
        if self.error:
            raise self.error
        return self.value


@contextlib.contextmanager
def exiting():
    """For the child of a fork: ends it, with status 0 unless the block raises."""
    try:
        yield
        os._exit(0)
    except BaseException:
        traceback.print_exc()
        os._exit(1)


def exit_status(pid):
    return os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])


class Case(unittest.TestCase):
    """Has a name of its own, which must end with an empty queue."""

    def setUp(self):
        self.name = f"{os.environ['LOCK']}{next(_numbers)}"
        self.addCleanup(self.remove)
        warnings.filterwarnings("ignore", ".*multi-threaded", DeprecationWarning)

    def remove(self):
        with contextlib.suppress(FileNotFoundError):
            left = [each for each in shmrw.status(self.name).queue if not each.dead]
            shmrw.unlink(self.name, force=True)
            self.assertEqual(left, [])

    def open(self, **options):
        return shmrw.RWLock(self.name, sysv=SYSV, **{"capacity": 64, **options})

    def queue(self):
        """A letter for each in the queue: R or W holds, and r or w waits."""
        return "".join(
            "rwRW"[each.writer + 2 * each.holding] for each in shmrw.status(self.name).queue
        )

    def wait_for_queue(self, letters):
        wait_until(lambda: self.queue() == letters)

    def marked(self):
        return shmrw.status(self.name).marked

    @contextlib.contextmanager
    def assertErrno(self, number):
        with self.assertRaises(OSError) as caught:
            yield
        self.assertEqual(caught.exception.errno, number, caught.exception)

    def tool(self, kind):
        """Starts shmrw-reader or -writer and waits until it has queued. Returns its release."""
        before = len(self.queue())
        process = subprocess.Popen([f"shmrw-{kind}", self.name, "cat"], stdin=subprocess.PIPE)

        def release():
            process.stdin.close()
            self.assertEqual(process.wait(), 0)

        self.addCleanup(release)
        wait_until(lambda: len(self.queue()) > before)
        return release

    def kill_a_writer(self):
        subprocess.run(
            ["shmrw-writer", self.name, "sh", "-c", "kill -KILL $$"], stderr=subprocess.DEVNULL
        )

    def holding_process(self, hold):
        """Starts another interpreter, and waits until it is inside `with HOLD`."""
        text = f"import shmrw\nlock = shmrw.RWLock({self.name!r})\nwith {hold}: input('in')"
        process = subprocess.Popen(
            [sys.executable, "-c", text], stdin=subprocess.PIPE, stdout=subprocess.PIPE
        )
        self.enterContext(process)
        self.addCleanup(process.kill)
        self.assertEqual(process.stdout.read(2), b"in")
        return process

    def handle(self, number, handler):
        self.addCleanup(signal.signal, number, signal.signal(number, handler))

    def script(self, text):
        """Runs another interpreter, in which `lock` is open."""
        prologue = f"import shmrw\nlock = shmrw.RWLock({self.name!r})\nif True:\n"
        return subprocess.run(
            [sys.executable, "-X", "dev", "-c", prologue + text], capture_output=True, text=True
        )


class LockCase(Case):
    def setUp(self):
        super().setUp()
        self.lock = self.open()
        self.lock.store(b"12345678")


def in_loop(test):
    """Lets a test be a coroutine."""
    return lambda self: asyncio.run(test(self), debug=False)


def main():
    """Runs the cases. A hang fails, and so does an exception that Python could only print."""
    faulthandler.dump_traceback_later(3 * PATIENCE, exit=True)
    ignored = []
    sys.unraisablehook = lambda info: ignored.append(repr(info.exc_value))
    result = unittest.main(exit=False).result
    assert not ignored, ignored
    sys.exit(0 if result.wasSuccessful() and result.testsRun else 1)
