"""Reads and writes of one thread, beside the shell tools."""

import array
import errno
import subprocess
import time

from support import LockCase, Thread, main


class Holding(LockCase):
    def test_the_value_is_shared_with_the_tools(self):
        with self.lock.write() as view:
            view[:2] = b"ab"
        self.assertEqual(subprocess.check_output(["shmrw-reader", self.name]), b"ab345678")
        subprocess.run(["shmrw-writer", self.name, "-"], input=b"\0new", check=True)
        with self.lock.read() as view:
            self.assertEqual(view, b"\0new")

    def test_store_takes_any_buffer_that_fits(self):
        for value in b"", bytearray(64), array.array("i", [1, 2]), memoryview(b"abc")[1:]:
            self.lock.store(value)
            self.assertEqual(self.lock.load(), bytes(value))
        self.tool("reader")
        with self.assertErrno(errno.EMSGSIZE):
            self.lock.store(bytes(65))
        self.assertEqual(self.lock.load(), b"bc")

    def test_a_block_excludes_the_tools(self):
        def tool_enters(kind):
            command = [f"shmrw-{kind}", "-n", self.name, "true"]
            return subprocess.run(command, stderr=subprocess.DEVNULL).returncode == 0

        with self.lock.read():
            self.assertEqual((tool_enters("reader"), tool_enters("writer")), (True, False))
        with self.lock.write():
            self.assertEqual((tool_enters("reader"), tool_enters("writer")), (False, False))
        self.assertTrue(tool_enters("writer"))

    def test_a_timeout_leaves_the_queue(self):
        self.tool("writer")
        for timeout in 0, 0.02:
            began = time.monotonic()
            for hold in self.lock.read, self.lock.write, self.lock.repair:
                self.assertRaises(TimeoutError, hold(timeout).__enter__)
            self.assertRaises(TimeoutError, self.lock.load, timeout)
            self.assertRaises(TimeoutError, self.lock.store, b"", timeout)
            self.assertGreaterEqual(time.monotonic() - began, 5 * timeout)
        self.assertEqual(self.queue(), "W")

    def test_a_nested_read_does_not_queue_behind_a_writer(self):
        with self.lock.read() as outer:
            self.tool("writer")
            with self.lock.read():
                self.assertEqual(self.lock.load(), b"12345678")
            self.assertEqual((self.queue(), outer), ("Rw", b"12345678"))

    def test_load_and_store_use_the_write_hold(self):
        with self.lock.write():
            self.lock.store(self.lock.load() + b"9")
            self.assertEqual(self.queue(), "W")
        self.assertEqual(self.lock.load(), b"123456789")

    def test_waiting_for_oneself_is_refused(self):
        read, write = self.lock.read, self.lock.write
        for outer, inner in (read, write), (write, write), (write, read):
            with outer(), self.assertErrno(errno.EDEADLK), inner():
                pass
        with read(), self.assertErrno(errno.EDEADLK):
            self.lock.store(b"")

    def test_a_hold_serves_one_block_at_a_time(self):
        hold = self.lock.read()
        self.assertRaises(RuntimeError, hold.__exit__, None, None, None)
        for _ in range(2):
            with hold:
                self.assertRaises(RuntimeError, hold.__enter__)
                self.assertRaises(TypeError, hold.__exit__)
                self.assertEqual(self.queue(), "R")

    def test_a_limited_read_waits_for_earlier_readers(self):
        def read():
            with self.lock.read(limit=2):
                return self.queue()

        release = self.tool("reader")
        self.assertEqual(read(), "RR")
        self.tool("reader")
        self.assertRaises(TimeoutError, self.lock.read(0, limit=2).__enter__)
        self.assertEqual(self.lock.load(0), b"12345678")
        thread = Thread(read)
        self.wait_for_queue("RRr")
        release()
        self.assertEqual(thread.result(), "RR")

    def test_a_block_keeps_its_hold_after_close(self):
        with self.lock.write() as view:
            self.lock.close()
            view[0] = ord("x")
            self.assertEqual(self.queue(), "W")
        self.assertEqual(self.open().load(0), b"x2345678")


if __name__ == "__main__":
    main()
