"""The thread that waits on behalf of a task. core/awaitable.c imports this when one has to wait.

Each waiting task needs a thread of its own: in a pool of limited size, those behind in the lock's
queue could take every thread from the one in front.
"""

import _thread
import asyncio

from . import _core


def start(request: "_core.Request[object]") -> "asyncio.Future[None]":
    """Return a future that is completed once the request has nothing more to wait for."""
    future: asyncio.Future[None] = asyncio.get_running_loop().create_future()
    # Unlike threading.Thread.start(), this does not block the loop until the thread runs.
    _thread.start_new_thread(_wait, (request, future))
    return future


def _wait(request: "_core.Request[object]", future: "asyncio.Future[None]") -> None:
    request._wait()
    try:
        future.get_loop().call_soon_threadsafe(_complete, future)
    except RuntimeError:  # The loop is closed, so the task will never use its place.
        request.close()


def _complete(future: "asyncio.Future[None]") -> None:
    if not future.done():
        future.set_result(None)
