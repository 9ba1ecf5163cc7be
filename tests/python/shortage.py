"""Every slot is in use, by holders that want another."""

import asyncio
import errno
import threading

from support import Case, Thread, enter, in_loop, main, start, until


class Shortage(Case):
    def assert_one_is_refused(self, results):
        self.assertEqual([each.errno for each in results if each], [errno.EUSERS])

    def test_a_slot_that_will_never_come_back_is_an_error(self):
        lock = self.open(slots=2, stripes=2)
        with lock.read(), lock.stripe(0).write():
            for timeout in None, 0:
                with self.assertErrno(errno.EUSERS), lock.stripe(1).write(timeout):
                    pass

    def test_of_holders_that_want_the_same_stripe_one_gives_way(self):
        def work():
            with lock.read():
                all_hold.wait()
                with lock.stripe(0).write():
                    pass

        lock, all_hold = self.open(slots=3, stripes=1), threading.Barrier(3)
        threads = [Thread(work) for _ in range(3)]
        for thread in threads:
            thread.join()
        self.assert_one_is_refused(thread.error for thread in threads)

    @in_loop
    async def test_a_waiter_behind_a_holder_that_is_stuck_will_give_nothing_back(self):
        async def work(first, queue):
            async with lock.stripe(first).write():
                await until(lambda: sorted(self.queue()) == sorted(queue))
                await enter(lock.stripe(first + 1).write())

        lock = self.open(slots=3, stripes=3)
        results = await asyncio.gather(work(1, "WWw"), work(0, "WW"), return_exceptions=True)
        self.assert_one_is_refused(results)

    def test_an_upgrade_behind_a_holder_that_is_stuck_will_give_nothing_back(self):
        def upgrade():
            with lock.read():
                lock.upgrade()

        lock = self.open(slots=2, stripes=1)
        with lock.read():
            upgrader = Thread(upgrade)
            self.wait_for_queue("Rw")
            with self.assertErrno(errno.EUSERS), lock.stripe(0).write():
                pass
        upgrader.result()

    @in_loop
    async def test_a_holder_waits_for_the_slot_of_one_that_waits_for_another_process(self):
        lock = self.open(slots=3, stripes=2)
        release_writer = self.tool("writer")
        other = await start(enter(lock.write()))
        async with lock.stripe(0).write():
            asyncio.get_running_loop().call_later(3, release_writer)
            await enter(lock.stripe(1).write())
        await other

    @in_loop
    async def test_a_plain_block_does_not_wait_for_the_slots_of_its_own_loop(self):
        lock = self.open(slots=2, stripes=1)
        release_writer = self.tool("writer")
        task = await start(enter(lock.write()))
        with self.assertErrno(errno.EUSERS), lock.stripe(0).write():
            pass
        release_writer()
        await task

    @in_loop
    async def test_a_deadlock_is_reported_as_one(self):
        async def load():
            lock.load()

        lock = self.open(slots=1)
        async with lock.write():
            with self.assertErrno(errno.EDEADLK):
                await asyncio.create_task(load())

    def test_a_finalizer_at_exit_does_not_wait_for_the_slots_of_other_threads(self):
        self.open(slots=1, stripes=2).close()
        done = self.script("""
            import threading

            class Finalizer:
                def __del__(self, print=print, OSError=OSError):
                    try:
                        self.wanted.__enter__()
                    except OSError as error:
                        print(error.errno)

            last = shmrw.last = Finalizer()
            last.held, last.wanted = lock.stripe(0).write(), lock.stripe(1).write()
            holder = threading.Thread(target=last.held.__enter__)
            holder.start()
            holder.join()
            del last, Finalizer
        """)
        self.assertEqual((done.stdout, done.stderr), (f"{errno.EUSERS}\n", ""))

    @in_loop
    async def test_readers_that_stay_get_more_than_half_of_the_slots(self):
        async def read():
            async with lock.read():
                await all_hold.wait()

        lock, all_hold = self.open(slots=600), asyncio.Barrier(500)
        await asyncio.gather(*(read() for _ in range(500)))


if __name__ == "__main__":
    main()
