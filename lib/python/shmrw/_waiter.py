"""The threads that wait on behalf of tasks. core/awaitable.c calls start() when one has to wait.

The tasks that ask for one lock or stripe get their turns in order, so one thread is enough for them
all: it waits for each in turn. A pool of threads would not do, since those behind in a queue could
take every thread from the one in front.
"""

import _thread
import atexit
import math
import os
import sys
import threading
import time
from collections import OrderedDict
from collections.abc import Hashable
from typing import TYPE_CHECKING, TypeAlias

from . import _core

if TYPE_CHECKING:
    import asyncio

_Future: TypeAlias = "asyncio.Future[None]"
_Request: TypeAlias = "_core.Request[object]"

# The requests that one thread has yet to wait for. Whoever takes one out must complete its future.
_Lane: TypeAlias = "OrderedDict[_Future, _Request]"

_lanes: dict[Hashable, _Lane] = {}  # each has a thread
_guard = threading.RLock()  # keeps a thread from leaving a lane that is being added to
_starting: set[int] = set()  # the ids of the lanes whose threads have not run yet


def start(request: _Request, key: Hashable, timeout: float) -> _Future:
    """Return a future that is completed once the request has nothing more to wait for.

    Requests with equal keys must get their turns in the order of these calls.
    """
    import asyncio  # here, so that a program without tasks does not wait for the import

    if sys.is_finalizing():
        raise RuntimeError("a task cannot wait while the interpreter is exiting")
    loop = asyncio.get_running_loop()
    future: _Future = loop.create_future()
    if timeout <= 0:
        _expire(future, request)
        return future
    lane = _enqueue((loop, key), future, request)

    def on_timeout() -> None:
        try:
            if lane.pop(future, None) is not None:
                _expire(future, request)
        except Exception as error:  # No thread could be started. The loop would only log that.
            if not future.done():
                future.set_exception(error)

    def on_done(_: _Future) -> None:
        lane.pop(future, None)
        if timer:
            timer.cancel()

    timer = None if math.isinf(timeout) else loop.call_later(timeout, on_timeout)
    future.add_done_callback(on_done)
    return future


def sweep() -> None:
    """Let the tasks go on whose waits a close has ended, wherever they are in their lanes."""
    for lane in list(_lanes.values()):
        for future, request in lane.copy().items():
            if request._ready() and lane.pop(future, None) is not None:
                _notify(future, request)


def _expire(future: _Future, request: _Request) -> None:
    """The library may want a moment more, for another process that is in the middle of a call."""
    if request._ready():
        _complete(future)
    else:
        _enqueue(future, future, request)


def _enqueue(key: Hashable, future: _Future, request: _Request) -> _Lane:
    with _guard:
        lane = _lanes.get(key)
        if lane is None:
            lane = OrderedDict()
            _start_thread(key, lane)  # first, since a KeyboardInterrupt may come at any point
            _lanes[key] = lane
        lane[future] = request
    return lane


def _start_thread(key: Hashable, lane: _Lane) -> None:
    try:
        _starting.add(id(lane))
        if _ExitBarrier.closed:  # The caller is a daemon thread, and is about to be ended.
            _starting.discard(id(lane))
        else:
            # Unlike threading.Thread.start(), this does not block the loop until the thread runs.
            _thread.start_new_thread(_serve, (key, lane))
    except BaseException:
        _starting.discard(id(lane))
        raise


def _serve(key: Hashable, lane: _Lane) -> None:
    _starting.discard(id(lane))
    while True:
        with _guard:
            try:
                future, request = lane.popitem(last=False)
            except KeyError:
                if _lanes.get(key) is lane:
                    del _lanes[key]
                return
        request._wait()
        _notify(future, request)


def _notify(future: _Future, request: _Request) -> None:
    try:
        future.get_loop().call_soon_threadsafe(_complete, future)
    except RuntimeError:  # The loop is closed, so the task will never use its place.
        request.close()


def _complete(future: _Future) -> None:
    if not future.done():
        future.set_result(None)


def _forget_threads() -> None:
    global _guard
    _guard = threading.RLock()
    _lanes.clear()
    _starting.clear()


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
os.register_at_fork(after_in_child=_forget_threads)
