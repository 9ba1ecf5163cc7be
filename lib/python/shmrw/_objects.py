"""Locks, their stripes and semaphores: opening, closing and pickling."""

import contextlib
import grp
import operator
import os
import sys
import zlib
from typing import Any, NamedTuple, SupportsIndex, TypeVar

from . import _core, _waiter
from ._changes import Changes


class _Options(NamedTuple):
    """The last arguments of _core.open. Zeros mean the defaults."""

    slots: int = 0
    mode: int = 0
    group: int = 0
    units: int = -1  # for a lock
    size: int = 0
    capacity: int = 0
    stripes: int = 0


def _number(name: str, value: SupportsIndex, least: int, most: int) -> int:
    try:
        number = operator.index(value)
    except TypeError:
        raise TypeError(f"{name} must be an integer, not {value!r}") from None
    if not least <= number <= most:
        raise ValueError(f"{name} must be from {least} to {most}, not {value!r}")
    return number


def _common_options(slots: int | None, mode: int, group: int | str | None) -> _Options:
    if _number("mode", mode, -sys.maxsize, sys.maxsize) & ~0o177 != 0o600:
        raise ValueError("mode must be from 0o600 to 0o777")
    if isinstance(group, str):
        try:
            group = grp.getgrnam(group).gr_gid
        except KeyError:
            raise ValueError(f"no such group: {group!r}") from None
    return _Options(
        slots=0 if slots is None else _number("slots", slots, 1, _core.SLOTS_MAX),
        mode=mode,
        group=0 if group is None else _number("group", group, 0, 2**32 - 2),
    )


def _flags(name: str | bytes | None, create: bool, exclusive: bool, sysv: bool) -> int:
    if exclusive and not create:
        raise ValueError("exclusive=True needs create=True")
    if name is None:
        if sysv or not create:
            raise ValueError("sysv=True and create=False need a name")
        return _core.ANONYMOUS
    return (
        (_core.CREATE if create else 0)
        | (_core.EXCL if exclusive else 0)
        | (_core.SYSV if sysv else 0)
    )


class _Named(_core.Named):
    """What a lock and a semaphore have in common."""

    _EXISTING: _Options  # those that open it without creating it
    _kept_flags = 0  # those that a copy has too
    _id = 0  # tells it from a later one of the same name

    def _open(self, name: str | bytes | None, flags: int, options: _Options) -> None:
        text = None if name is None else os.fsdecode(name)
        self._id = _core.open(self, text, os.fsencode(text or ""), flags, *options)

    def _reopen(self) -> None:
        """Opens a copy. It never creates: a new lock would not exclude the users of the old one."""
        if not _core.share(self, self.name, self._kept_flags, self._id):
            self._open(self.name, self._kept_flags, self._EXISTING)

    def close(self) -> None:
        """Give up this object's slots. The lock or semaphore itself stays, if it has a name.

        Waits in progress and later calls raise OSError with errno EBADF.
        A block that has been entered keeps its hold until it ends.
        """
        if self._close():
            _waiter.sweep()

    def __reduce__(self) -> tuple[Any, ...]:
        if self.name is None:
            raise TypeError(
                f"cannot pickle an anonymous {type(self).__name__}, which only a fork can pass on"
            )
        return _copy, (type(self), self.name, self._kept_flags, self._id), vars(self)

    def __repr__(self) -> str:
        return f"<{'closed ' if self.closed else ''}{type(self).__name__} {self.name!r}>"


class _Lockable:
    """The calls of a lock and of a stripe that concern a hold which exists already."""

    __slots__ = ()

    def _target(self) -> tuple[_core.RWLock, int]:
        """The lock, and 0 for itself or else the stripe's number plus 1."""
        raise NotImplementedError

    @property
    def marked(self) -> bool:
        """Whether it has a dead writer's mark. Inside repair(): whether a repair is still due."""
        lock, stripe = self._target()
        return lock._is_marked(stripe)

    def upgrade(self, timeout: float | None = None) -> memoryview:
        """Turn the caller's read block into a write, with no writer in between.

        It returns a writable view, and voids the earlier one. It raises OSError with errno EBUSY if
        another has queued since the read began. After any error the block is still a read.
        """
        lock, stripe = self._target()
        return lock._upgrade(stripe, timeout, False)

    def upgrade_async(self, timeout: float | None = None) -> "_core.Request[memoryview]":
        """The same as upgrade(), to be awaited. A cancelled task keeps its read."""
        lock, stripe = self._target()
        return lock._upgrade(stripe, timeout, True)

    def downgrade(self) -> memoryview:
        """Turn the caller's write block into a read, without waiting. This completes a repair.

        It returns a read-only view, and voids the earlier one.
        """
        lock, stripe = self._target()
        return lock._downgrade(stripe)


class RWLock(_Lockable, _Named, _core.RWLock):
    """A readers-writer lock, and the bytes that it guards, known to all processes by a name.

    It admits in strict order of arrival. One object serves any number of threads and asyncio
    tasks, works in the child of a fork, and can be pickled.
    """

    _EXISTING = _Options()

    def __init__(
        self,
        name: str | bytes | None,
        *,
        capacity: int = 0,
        size: int = 0,
        stripes: int = 0,
        slots: int | None = None,
        mode: int = 0o600,
        group: int | str | None = None,
        sysv: bool = False,
        create: bool = True,
        exclusive: bool = False,
        mark: bool = True,
        back_off: bool = True,
    ) -> None:
        """Open the lock, and create it if it is missing. With no name, it is shared by fork alone.

        A new lock has a value of `size` zeros that may grow to `capacity` bytes, `stripes` further
        locks, room for `slots` holders and waiters, and the given `mode` and `group`. With `sysv`
        it lives in a System V segment. An existing lock keeps its settings, but is refused if it is
        smaller than asked, or has another number of stripes.

        With `create=False` the lock must exist, and with `exclusive=True` it must not.
        With `mark=False` a writer's death or KeyboardInterrupt leaves no mark.
        With `back_off=False` a release never pauses to let a crowded queue clear.
        """
        capacity = _number("capacity", capacity, 0, sys.maxsize)
        options = _common_options(slots, mode, group)._replace(
            size=_number("size", size, 0, capacity or sys.maxsize),
            capacity=capacity,
            stripes=_number("stripes", stripes, 0, _core.STRIPES_MAX),
        )
        kept_flags = (0 if mark else _core.NOMARK) | (0 if back_off else _core.NOYIELD)
        self._open(name, _flags(name, create, exclusive, sysv) | kept_flags, options)
        self._kept_flags = kept_flags

    def _target(self) -> tuple[_core.RWLock, int]:
        return self, 0

    def stripe(self, key: int | bytes | str) -> "Stripe":
        """Return the stripe for a key, which is the same in every process.

        An int is taken as a 64-bit unsigned one in C, modulo the number of stripes. Bytes, or a str
        as UTF-8, stand for their zlib.crc32.
        """
        if isinstance(key, str):
            key = key.encode("utf-8", "surrogatepass")
        if isinstance(key, (bytes, bytearray, memoryview)):
            key = zlib.crc32(key)
        elif not hasattr(key, "__index__"):
            raise TypeError(f"a stripe's key must be an int, bytes or a str, not {key!r}")
        stripes = self.stripes
        if not stripes:
            raise ValueError(f"{self!r} has no stripes; create it with stripes=N")
        return Stripe(self, operator.index(key) % 2**64 % stripes)

    def changes(self, timeout: float | None = None) -> Changes:
        """Iterate, with `for` or `async for`, over the value now and whenever it differs.

        Each step raises TimeoutError if nothing new has come within `timeout` seconds.
        """
        return Changes(self, timeout)


class Stripe(_Lockable):
    """What RWLock.stripe() returns: a lock with its own order and its own mark.

    It has no value, so its blocks get an empty view.
    """

    __slots__ = "lock", "number"

    def __init__(self, lock: RWLock, number: int) -> None:
        self.lock = lock
        self.number = number

    def _target(self) -> tuple[_core.RWLock, int]:
        return self.lock, self.number + 1

    def read(self, timeout: float | None = None, *, limit: int | None = None) -> _core.Hold:
        """Hold the stripe for reading, as RWLock.read() holds the lock."""
        return _core.RWLock.read(self.lock, timeout, limit=limit)._on(self.number + 1)

    def write(self, timeout: float | None = None) -> _core.Hold:
        """Hold the stripe for writing, as RWLock.write() holds the lock."""
        return _core.RWLock.write(self.lock, timeout)._on(self.number + 1)

    def repair(self, timeout: float | None = None) -> _core.Hold:
        """The same as write(), but enter in spite of the stripe's mark, and clear it at the end."""
        return _core.RWLock.repair(self.lock, timeout)._on(self.number + 1)

    def __repr__(self) -> str:
        return f"<Stripe {self.number} of {self.lock!r}>"


class Semaphore(_Named, _core.Semaphore):
    """A counting semaphore that serves in strict order of arrival, known to all by a name.

    `with` or `async with` takes a unit and returns it. A unit has no owner, so one that a killed
    process has taken is not returned. The object can be shared in all the ways that an RWLock can.
    """

    _EXISTING = _Options(units=0)

    def __init__(
        self,
        name: str | bytes | None,
        value: int = 1,
        *,
        slots: int | None = None,
        mode: int = 0o600,
        group: int | str | None = None,
        sysv: bool = False,
        create: bool = True,
        exclusive: bool = False,
    ) -> None:
        """Open the semaphore, and create it with `value` units if it is missing.

        The options are those of RWLock.
        """
        units = _number("value", value, 0, _core.SEM_VALUE_MAX)
        options = _common_options(slots, mode, group)._replace(units=units)
        self._open(name, _flags(name, create, exclusive, sysv), options)


_Copy = TypeVar("_Copy", bound=_Named)


def _copy(cls: type[_Copy], name: str, kept_flags: int, lock_id: int) -> _Copy:
    """Unpickles. An exception here would end a Pool's worker, so the first use tries again."""
    copy = cls.__new__(cls)
    copy._kept_flags, copy._id = kept_flags, lock_id
    if not _core.share(copy, name, kept_flags, lock_id):
        with contextlib.suppress(OSError):
            copy._reopen()
    return copy


# The pickles of release 1.1 name these two.


def _reopen_lock(cls: type[RWLock], name: str, back_off: bool) -> RWLock:
    return _copy(cls, name, 0 if back_off else _core.NOYIELD, 0)


def _reopen_semaphore(cls: type[Semaphore], name: str) -> Semaphore:
    return _copy(cls, name, 0, 0)
