"""The thread that waits on behalf of a task. core/awaitable.c calls this when one has to wait.

Each waiting task needs a thread of its own: in a pool of limited size, those behind in the lock's
queue could take every thread from the one in front.
"""

import _thread
import atexit
import os
import sys
import threading
import time
from typing import TYPE_CHECKING

from . import _core

if TYPE_CHECKING:
    import asyncio

_starting: "set[asyncio.Future[None]]" = set()  # one for each thread that has not run yet


def start(request: "_core.Request[object]") -> "asyncio.Future[None]":
    """Return a future that is completed once the request has nothing more to wait for."""
    import asyncio  # here, so that a program without tasks does not wait for the import

    if sys.is_finalizing():
        raise RuntimeError("a task cannot wait while the interpreter is exiting")
    future: asyncio.Future[None] = asyncio.get_running_loop().create_future()
    try:
        _starting.add(future)
        if _ExitBarrier.closed:  # The caller is a daemon thread, and is about to be ended.
            _starting.discard(future)
        else:
            # Unlike threading.Thread.start(), this does not block the loop until the thread runs.
            _thread.start_new_thread(_wait, (request, future))
    except BaseException:
        _starting.discard(future)
        raise
    return future


def _wait(request: "_core.Request[object]", future: "asyncio.Future[None]") -> None:
    _starting.discard(future)
    request._wait()
    try:
        future.get_loop().call_soon_threadsafe(_complete, future)
    except RuntimeError:  # The loop is closed, so the task will never use its place.
        request.close()


def _complete(future: "asyncio.Future[None]") -> None:
    if not future.done():
        future.set_result(None)


class _ExitBarrier:
    """Keeps the interpreter's teardown apart from threads that are starting.

    CPython can crash if a new thread first runs after the teardown has begun (its bug gh-108987).
    An exit handler would come too soon, since a later one may still run tasks. So this acts when
    atexit drops it, which is after the last handler and before the teardown.
    """

    closed = False
    PATIENCE = 5.0  # seconds

    def __call__(self) -> None:
        pass

    def __del__(self) -> None:
        if threading.main_thread().is_alive():  # no exit: multiprocessing is dropping the handlers
            return
        _ExitBarrier.closed = True
        deadline = time.monotonic() + self.PATIENCE
        while _starting and time.monotonic() < deadline:
            time.sleep(0.001)


atexit.register(_ExitBarrier())
os.register_at_fork(after_in_child=_starting.clear)
