"""FastAPI, gevent and trio, each of which runs unrelated work on one thread."""

import asyncio
import errno

import fastapi
import gevent
import gevent.event
import httpx
import trio
from support import LockCase, in_loop, main, until


class Frameworks(LockCase):
    def client(self, hold):
        """/stay holds the lock in a `def` dependency until `self.leave` is set."""
        def held():
            with hold() as view:
                yield view

        app, self.leave = fastapi.FastAPI(), asyncio.Event()

        @app.get("/stay")
        async def stay(view=fastapi.Depends(held)):
            await self.leave.wait()
            return bytes(view).decode()

        @app.get("/store")
        def store():
            self.lock.store(b"87654321")

        return httpx.AsyncClient(transport=httpx.ASGITransport(app), base_url="http://test")

    @in_loop
    async def test_fastapi_requests_do_not_pass_a_writer(self):
        async with self.client(self.lock.read) as client:
            first = asyncio.create_task(client.get("/stay"))
            await until(lambda: self.queue() == "R")
            await self.until_the_pool_is_idle()
            release = self.tool("writer")
            second = asyncio.create_task(client.get("/stay"))
            await until(lambda: self.queue() == "Rwr")
            self.leave.set()
            await first
            await until(lambda: self.queue() == "Wr")
            release()
            self.assertEqual((await second).json(), "12345678")

    @in_loop
    async def test_a_fastapi_store_does_not_land_in_another_requests_write(self):
        async with self.client(self.lock.write) as client:
            first = asyncio.create_task(client.get("/stay"))
            await until(lambda: self.queue() == "W")
            await self.until_the_pool_is_idle()
            second = asyncio.create_task(client.get("/store"))
            await until(lambda: self.queue() == "Ww" or second.done())
            self.leave.set()
            self.assertEqual(((await first).json(), (await second).status_code), ("12345678", 200))
        self.assertEqual(self.lock.load(), b"87654321")

    async def until_the_pool_is_idle(self):
        """So that the next request gets the thread that entered the block."""
        await until(lambda: self.leave._waiters)

    def test_a_greenlet_does_not_use_the_write_of_another(self):
        def write():
            with self.lock.write():
                self.lock.store(b"own")
                leave.wait()

        def store():
            with self.assertErrno(errno.EDEADLK):
                self.lock.store(b"other")
            leave.set()

        leave = gevent.event.Event()
        gevent.joinall([gevent.spawn(write), gevent.spawn(store)], raise_error=True)
        self.assertEqual(self.lock.load(), b"own")

    def test_greenlets_read_together_each_with_its_own_hold(self):
        def read():
            with self.lock.read():
                gevent.sleep(0)
                return self.queue()

        readers = gevent.joinall([gevent.spawn(read) for _ in range(3)], raise_error=True)
        self.assertEqual([each.value for each in readers], ["RRR", "RR", "R"])

    def test_a_trio_task_does_not_use_the_write_of_another(self):
        async def store():
            with self.assertErrno(errno.EDEADLK):
                self.lock.store(b"other")

        async def write():
            with self.lock.write():
                self.lock.store(b"own")
                async with trio.open_nursery() as nursery:
                    nursery.start_soon(store)

        trio.run(write)
        self.assertEqual(self.lock.load(), b"own")


if __name__ == "__main__":
    main()
