"""Pickling, and the copies that it makes."""

import asyncio
import errno
import multiprocessing
import pickle

import shmrw
from support import SYSV, Case, enter, in_loop, main, start


def add_one(lock):
    with lock.write() as view:
        view[0] += 1


def wrap(lock):
    return {"lock": lock}


def copy_of(original):
    return pickle.loads(pickle.dumps(original))


class Labelled(shmrw.RWLock):
    label = None


class Copies(Case):
    def pool(self):
        return self.enterContext(multiprocessing.get_context("spawn").Pool(1))

    def test_a_pickled_lock_works_in_a_new_interpreter(self):
        lock = self.open(size=1)
        self.pool().apply(add_one, [lock])
        self.assertEqual(lock.load(), b"\1")

    def test_a_copy_keeps_the_class_the_attributes_and_the_options(self):
        lock = Labelled(self.name, sysv=SYSV, mark=False)
        lock.label = "mine"
        pickled = pickle.dumps(lock)
        lock.close()
        copy = pickle.loads(pickled)
        self.assertEqual((type(copy), copy.label), (Labelled, "mine"))
        with self.assertRaises(KeyboardInterrupt), copy.write():
            raise KeyboardInterrupt
        self.assertFalse(copy.marked)

    def test_the_copies_in_one_process_share_their_slots(self):
        lock = self.open(slots=8, size=1)
        results = self.pool().map(wrap, [lock] * 300, chunksize=1)
        self.assertLessEqual(shmrw.status(self.name).slots_used, 2)
        lock.close()
        for result in results[:200]:
            add_one(result["lock"])
        self.assertEqual(results[-1]["lock"].load(), bytes([200]))

    def test_a_removed_lock_fails_at_its_first_use_and_is_never_created(self):
        lock = self.open(size=1)
        shmrw.unlink(self.name, force=True)
        self.assertRaises(FileNotFoundError, self.pool().map, add_one, [lock])
        with self.assertErrno(errno.EIDRM):
            copy_of(lock).load()
        self.assertRaises(FileNotFoundError, shmrw.status, self.name)

    def test_the_same_holds_for_a_semaphore(self):
        semaphore = shmrw.Semaphore(self.name, sysv=SYSV)
        copies = [copy_of(semaphore) for _ in range(10)]
        self.assertEqual(shmrw.status(self.name).slots_used, 1)
        shmrw.unlink(self.name, force=True)
        self.assertRaises(FileNotFoundError, self.pool().apply, shmrw.Semaphore.acquire, copies[:1])

    def test_a_copy_knows_the_holds_of_the_original(self):
        lock = self.open()
        with lock.write(), self.assertErrno(errno.EDEADLK), copy_of(lock).read():
            pass

    @in_loop
    async def test_closing_a_copy_ends_only_its_own_waits(self):
        lock = self.open()
        copy = copy_of(lock)
        release = self.tool("writer")
        first, second, third = [await start(enter(each.write())) for each in (lock, copy, lock)]
        copy.close()
        with self.assertErrno(errno.EBADF):
            await second
        self.assertEqual((self.queue(), lock.closed), ("Www", False))
        release()
        await asyncio.gather(first, third)

    def test_a_pickle_of_release_1_1_loads(self):
        self.open().store(b"old")
        pickled = b"cshmrw._objects\n_reopen_lock\n(cshmrw._objects\nRWLock\nV%s\nI01\ntR."
        self.assertEqual(pickle.loads(pickled % self.name.encode()).load(), b"old")


if __name__ == "__main__":
    main()
