"""Following the value of a lock."""

import errno
import time

from . import _core


class Changes:
    """The iterator that RWLock.changes() returns, for `for` and `async for`.

    It gives the value as bytes, at once and then whenever it differs from the last one given, and
    holds nothing in between. Values that follow one another quickly may be skipped, but never the
    last. After a writer's death one step raises OwnerDied. The iterator stays usable after that or
    any other exception.
    """

    def __init__(self, lock: _core.RWLock, timeout: float | None) -> None:
        lock.read(timeout)  # takes nothing until it is entered, but refuses a bad timeout now
        self._lock = lock
        self._timeout = timeout
        self._version = 0  # moves on only once the value of that version has been looked at
        self._last: bytes | None = None
        self._marked = False

    def __iter__(self) -> "Changes":
        return self

    def __aiter__(self) -> "Changes":
        return self

    def __next__(self) -> bytes:
        began = time.monotonic()
        while True:
            version = self._lock._wait_change(self._version, self._time_left(began), False)
            try:
                value = self._lock.load(self._time_left(began))
            except _core.OwnerDied:
                if self._is_new_mark(version):
                    raise
            else:
                if self._is_new_value(version, value):
                    return value
            self._check_time(began)

    async def __anext__(self) -> bytes:
        import asyncio  # here, so that a program without tasks does not wait for the import

        began = time.monotonic()
        while True:
            await asyncio.sleep(0)  # under a busy writer, nothing below need ever suspend
            version = await self._lock._wait_change(self._version, self._time_left(began), True)
            try:
                async with self._lock.read(self._time_left(began)) as view:
                    value = bytes(view)
            except _core.OwnerDied:
                if self._is_new_mark(version):
                    raise
            else:
                if self._is_new_value(version, value):
                    return value
            self._check_time(began)

    def _time_left(self, began: float) -> float | None:
        if self._timeout is None:
            return None
        return max(0.0, began + self._timeout - time.monotonic())

    def _check_time(self, began: float) -> None:
        """A writer that keeps storing the same value ends every wait before its timeout."""
        if self._time_left(began) == 0:
            raise TimeoutError(errno.ETIMEDOUT, "Timed out", self._lock.name)

    def _is_new_value(self, version: int, value: bytes) -> bool:
        is_new = value != self._last
        self._version, self._last, self._marked = version, value, False
        return is_new

    def _is_new_mark(self, version: int) -> bool:
        is_new = not self._marked
        self._version, self._last, self._marked = version, None, True
        return is_new
