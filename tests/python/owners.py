"""Whose a hold is, when one thread runs unrelated work. frameworks.py has the real cases."""

import asyncio
import concurrent.futures
import contextvars
import errno
import sys

from support import LockCase, enter, main


def as_request(function, *args):
    """Calls it as a framework would, in a context of its own."""
    return contextvars.copy_context().run(function, *args)


class Owners(LockCase):
    def test_other_work_on_the_main_thread_is_refused(self):
        hold = self.lock.write()
        as_request(hold.__enter__)
        for call, *args in (self.lock.store, b""), (self.lock.load,), (self.lock.downgrade,):
            with self.assertErrno(errno.EPERM if call == self.lock.downgrade else errno.EDEADLK):
                as_request(call, *args)
        hold.__exit__(None, None, None)
        self.assertEqual(self.lock.load(), b"12345678")

    def test_other_work_on_a_pools_thread_queues_behind_a_writer(self):
        pool = self.enterContext(concurrent.futures.ThreadPoolExecutor(1))
        hold = self.lock.read()
        pool.submit(as_request, hold.__enter__).result()
        release = self.tool("writer")
        later = pool.submit(as_request, self.lock.load)
        self.wait_for_queue("Rwr")
        hold.__exit__(None, None, None)
        release()
        self.assertEqual(later.result(), b"12345678")

    def test_a_pools_thread_does_not_wait_for_ever_for_itself(self):
        pool = self.enterContext(concurrent.futures.ThreadPoolExecutor(1))
        hold = self.lock.write()
        pool.submit(as_request, hold.__enter__).result()
        later = pool.submit(as_request, self.lock.store, b"")
        pool.submit(hold.__exit__, None, None, None).result()
        with self.assertErrno(errno.EDEADLK):
            later.result()

    def test_a_context_inside_a_block_is_part_of_it(self):
        with self.lock.write():
            as_request(self.lock.store, b"inside")
        self.assertEqual(self.lock.load(), b"inside")

    def test_tasks_that_share_a_context_do_not_share_a_hold(self):
        async def both():
            async with self.lock.write():
                with self.assertRaises(TimeoutError):
                    await asyncio.create_task(enter(self.lock.read(0)), context=shared)

        shared = contextvars.Context()
        with asyncio.Runner() as runner:
            runner.run(both(), context=shared)

    def test_the_callers_context_gains_no_variable(self):
        context = contextvars.Context()
        context.run(self.lock.load)
        self.assertEqual(len(context), 0)

    def test_tasks_exclude_one_another_in_a_subinterpreter(self):
        """Of the kind that mod_wsgi and uWSGI make, after the main one has used the package."""
        inner = f"""if True:
            import sys
            sys.path[:] = {sys.path!r}
            import asyncio, shmrw

            async def read():
                async with lock.read(timeout=0):
                    pass

            async def both():
                async with lock.read():
                    writer = asyncio.create_task(lock.write().__aenter__())
                    await asyncio.sleep(0)
                    results = await asyncio.gather(read(), return_exceptions=True)
                    writer.cancel()
                print(type(results[0]).__name__, flush=True)

            lock = shmrw.RWLock({self.name!r})
            asyncio.run(both())
            import os, time
            while len(os.listdir("/proc/self/task")) > 1:
                time.sleep(0.002)
        """
        done = self.script(f"""
            import asyncio, sys

            lock.load()
            if sys.version_info >= (3, 13):
                import _interpreters as interpreters
                interpreter = interpreters.create("legacy")
            else:
                import _xxsubinterpreters as interpreters
                interpreter = interpreters.create(isolated=False)
            assert not interpreters.run_string(interpreter, {inner!r})
            interpreters.destroy(interpreter)
            lock.load()
        """)
        self.assertEqual((done.returncode, done.stdout), (0, "TimeoutError\n"), done.stderr)


if __name__ == "__main__":
    main()
