"""Opening, pickling and removing locks and semaphores."""

import grp
from typing import Any

from . import _core
from ._changes import Changes


def _flags(create: bool, exclusive: bool, sysv: bool, back_off: bool = True) -> int:
    if exclusive and not create:
        raise ValueError("exclusive=True needs create=True")
    return (
        (_core.CREATE if create else 0)
        | (_core.EXCL if exclusive else 0)
        | (_core.SYSV if sysv else 0)
        | (0 if back_off else _core.NOYIELD)
    )


def _group_id(group: int | str | None) -> int:
    if not isinstance(group, str):
        return 0 if group is None else group
    try:
        return grp.getgrnam(group).gr_gid
    except KeyError:
        raise ValueError(f"no such group: {group!r}") from None


def _describe(named: _core.Named) -> str:
    return f"<{'closed ' if named.closed else ''}{type(named).__name__} {named.name!r}>"


class RWLock(_core.RWLock):
    """A readers-writer lock, and the bytes that it guards, known to all processes by a name.

    It admits in strict order of arrival. One object serves any number of threads and asyncio
    tasks, works in the child of a fork, and can be pickled.
    """

    def __init__(
        self,
        name: str | bytes,
        *,
        capacity: int = 0,
        size: int = 0,
        slots: int = 256,
        mode: int = 0o600,
        group: int | str | None = None,
        sysv: bool = False,
        create: bool = True,
        exclusive: bool = False,
        back_off: bool = True,
    ) -> None:
        """Open the lock, and create it if it is missing.

        A new lock has a value of `size` zeros that may grow to `capacity` bytes, room for `slots`
        holders and waiters, and the given `mode` and `group`. With `sysv` it lives in a System V
        segment. An existing lock keeps its settings, but is refused if it is smaller than asked.

        With `create=False` the lock must exist, and with `exclusive=True` it must not.
        With `back_off=False` a release never pauses to let a crowded queue clear.
        """
        flags = _flags(create, exclusive, sysv, back_off)
        super().__init__(name, flags, slots, mode, _group_id(group), size, capacity)
        self._back_off = back_off

    def changes(self, timeout: float | None = None) -> Changes:
        """Iterate, with `for` or `async for`, over the value now and whenever it differs.

        Each step raises TimeoutError if nothing new has come within `timeout` seconds.
        """
        return Changes(self, timeout)

    def __reduce__(self) -> tuple[Any, ...]:
        return _reopen_lock, (type(self), self.name, self._back_off), vars(self)

    def __repr__(self) -> str:
        return _describe(self)


class Semaphore(_core.Semaphore):
    """A counting semaphore that serves in strict order of arrival, known to all by a name.

    `with` or `async with` takes a unit and returns it. A unit has no owner, so one that a killed
    process has taken is not returned. The object can be shared in all the ways that an RWLock can.
    """

    def __init__(
        self,
        name: str | bytes,
        value: int = 1,
        *,
        slots: int = 256,
        mode: int = 0o600,
        group: int | str | None = None,
        sysv: bool = False,
        create: bool = True,
        exclusive: bool = False,
    ) -> None:
        """Open the semaphore, and create it with `value` units if it is missing.

        The options are those of RWLock.
        """
        flags = _flags(create, exclusive, sysv)
        super().__init__(name, flags, slots, mode, _group_id(group), value)

    def __reduce__(self) -> tuple[Any, ...]:
        return _reopen_semaphore, (type(self), self.name), vars(self)

    def __repr__(self) -> str:
        return _describe(self)


# Unpickling never creates: a new lock of the same name would not exclude the users of the old one.


def _reopen_lock(cls: type[RWLock], name: str, back_off: bool) -> RWLock:
    lock = cls.__new__(cls)
    RWLock.__init__(lock, name, create=False, back_off=back_off)
    return lock


def _reopen_semaphore(cls: type[Semaphore], name: str) -> Semaphore:
    semaphore = cls.__new__(cls)
    Semaphore.__init__(semaphore, name, create=False)
    return semaphore


def unlink(name: str | bytes, *, force: bool = False) -> None:
    """Remove a lock with its value, or a semaphore.

    Unless `force` is given, this raises OSError with errno EBUSY while any process has it open,
    this one included.
    """
    _core.unlink(name, force)
