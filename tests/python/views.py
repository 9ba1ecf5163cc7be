"""The memoryview of a block, and whatever is derived from it."""

import ctypes
import gc
import os
import pickle
import sys

import shmrw
from support import LockCase, main


def derivatives(view):
    return [view, view[1:], view[::-1], view.cast("I"), memoryview(view), view.toreadonly()]


class Views(LockCase):
    def assertVoid(self, view):
        self.assertRaisesRegex(ValueError, "released", bytes, view)
        self.assertRaisesRegex(ValueError, "released", view.__setitem__, 0, 0)

    def test_a_read_cannot_be_made_writable(self):
        with self.lock.read() as view:
            for each in derivatives(view):
                self.assertRaises(TypeError, each.__setitem__, 0, 0)
            self.assertRaises(TypeError, ctypes.c_char.from_buffer, view)
            self.assertRaises(BufferError, memoryview, view.obj)

    def test_the_view_is_void_afterwards(self):
        with self.lock.write() as view:
            exporter = view.obj
        with self.lock.write():
            self.assertVoid(view)
        self.assertRaises(BufferError, memoryview, exporter)

    def test_slices_and_casts_are_void_afterwards(self):
        for hold in self.lock.read, self.lock.write:
            with hold() as view:
                kept = derivatives(view)
                iterator = iter(view[2:])
            for each in kept:
                self.assertVoid(each)
            self.assertRaises(ValueError, next, iterator)

    def test_a_slice_is_void_even_if_the_view_was_released(self):
        with self.lock.write() as view:
            part = view[1:]
            view.release()
        self.assertVoid(part)

    def test_a_borrower_does_not_keep_the_hold(self):
        with self.lock.write() as view:
            borrower = pickle.PickleBuffer(view)
        self.assertEqual(self.queue(), "")
        self.assertVoid(view)
        borrower.release()

    def test_a_bare_pointer_keeps_the_memory_but_no_slot(self):
        with self.lock.write() as view:
            pointer = (ctypes.c_char * 8).from_buffer(view)
        descriptors = len(os.listdir("/proc/self/fd"))
        self.lock.close()
        del view, self.lock
        gc.collect()
        shmrw.unlink(self.name)
        pointer[0] = b"x"
        self.assertEqual(pointer.raw, b"x2345678")
        del pointer
        self.open().close()
        self.assertEqual(len(os.listdir("/proc/self/fd")), descriptors - 1)

    def test_a_store_voids_the_view_if_the_length_changes(self):
        with self.lock.write() as view:
            self.lock.store(b"87654321")
            self.assertEqual(view, b"87654321")
            self.lock.store(view[2:])
            self.assertVoid(view)
        self.assertEqual(self.lock.load(), b"654321")

    def test_blocks_leak_nothing(self):
        def use():
            for _ in range(1000):
                with self.lock.write() as view:
                    table = view.cast("I")
                    table[0] = 1
                    try:
                        self.lock.read().__enter__()
                    except OSError:
                        self.lock.store(self.lock.load())
            shmrw.status(self.name)
            gc.collect()
            return sys.getallocatedblocks()

        before = use()
        self.assertLess(use() - before, 100)


if __name__ == "__main__":
    main()
