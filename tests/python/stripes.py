"""Stripes."""

import asyncio
import errno
import pickle
import zlib

import shmrw
from support import Case, Thread, enter, in_loop, main, start


class Stripes(Case):
    def setUp(self):
        super().setUp()
        self.lock = self.open(stripes=1000, size=8)

    def held(self):
        return [each.stripe for each in shmrw.status(self.name).queue if each.holding]

    def test_a_key_names_the_stripe_that_it_does_in_c(self):
        for key, number in [
            (0, 0), (1234, 234), (-1, (2**64 - 1) % 1000), (2**64 + 7, 7),
            (b"key", zlib.crc32(b"key") % 1000), ("clé", zlib.crc32(b"cl\xc3\xa9") % 1000),
        ]:
            with self.subTest(key), self.lock.stripe(key).write():
                self.assertEqual((self.held(), self.lock.stripe(key).number), ([number], number))

    def test_misuse_is_refused(self):
        for key in 1.5, None, ("a", 1):
            self.assertRaisesRegex(TypeError, "key", self.lock.stripe, key)
        self.assertRaisesRegex(ValueError, "stripes", self.open, stripes=2**20 + 1)
        self.assertRaisesRegex(ValueError, "no stripes", shmrw.RWLock(None).stripe, 0)
        with self.assertErrno(errno.ERANGE):
            self.open(stripes=999)
        self.assertEqual(self.open().stripes, 1000)
        stripe = self.lock.stripe(0)
        self.lock.close()
        with self.assertErrno(errno.EBADF), stripe.read():
            pass

    def test_each_excludes_only_itself(self):
        def try_write(target):
            with target.write(timeout=0):
                pass

        with self.lock.write(), self.lock.stripe(1).write(), self.lock.stripe(2).read():
            self.assertCountEqual(self.held(), [None, 1, 2])
            Thread(try_write, self.lock.stripe(3)).result()
            for key in 1, 2, 1001:
                self.assertRaises(TimeoutError, Thread(try_write, self.lock.stripe(key)).result)
            with self.assertErrno(errno.EDEADLK):
                try_write(self.lock.stripe(1001))
            with self.lock.stripe(1002).read():
                self.assertEqual(len(self.held()), 3)

    def test_a_stripe_has_no_value(self):
        with self.lock.stripe(1).write() as view:
            self.assertEqual(len(view), 0)
            self.lock.store(b"new")
            self.assertEqual(self.held(), [1])

    def test_each_has_its_own_mark(self):
        self.holding_process("lock.stripe(5).write()").kill()
        stripe = self.lock.stripe(5)
        with self.assertRaises(shmrw.OwnerDied), stripe.read():
            pass
        with self.assertRaises(KeyboardInterrupt), self.lock.stripe(7).write():
            raise KeyboardInterrupt
        self.assertEqual(shmrw.status(self.name).marked_stripes, (5, 7))
        self.assertEqual((self.lock.marked, self.lock.stripe(6).marked), (False, False))
        with stripe.repair():
            self.assertTrue(stripe.marked)
        status = shmrw.status(self.name)
        self.assertEqual((status.stripes, status.marked_stripes), (1000, (7,)))

    def test_a_stripe_can_be_pickled(self):
        with pickle.loads(pickle.dumps(self.lock.stripe(42))).read():
            self.assertEqual(self.held(), [42])

    @in_loop
    async def test_tasks_wait_only_for_their_own_stripe(self):
        async with self.lock.stripe(1).write():
            async with self.lock.stripe(2).write():
                one, two = [await start(enter(self.lock.stripe(key).write())) for key in (1, 2)]
            await two
            self.assertFalse(one.done())
        await asyncio.gather(one)


if __name__ == "__main__":
    main()
