"""A snapshot of a lock or semaphore."""

import os
from typing import NamedTuple

from . import _core


class Participant(NamedTuple):
    """One who holds a lock or waits for it, as shmrw_status(3) describes."""

    pid: int
    command: str
    writer: bool  # otherwise a reader
    holding: bool  # otherwise waiting
    waited: float  # seconds so far, or before it entered
    dead: bool  # and not yet cleared away
    stopped: bool
    other_namespace: bool  # pid is a number in another pid namespace


class Status(NamedTuple):
    """The settings and the queue of a lock or semaphore, as shmrw_status(3) describes."""

    queue: tuple[Participant, ...]  # holders, then waiters in order
    marked: bool
    dead_writer: Participant | None  # who left the mark
    size: int
    capacity: int
    semaphore: bool  # otherwise a lock
    value: int  # a semaphore's free units
    slots: int
    slots_used: int
    recoveries: int  # dead holders and waiters cleared so far
    mode: int
    owner: int
    group: int
    sysv: bool


def _participant(pid: int, flags: int, waited_ns: int, command: bytes) -> Participant:
    return Participant(
        pid=pid,
        command=os.fsdecode(command),
        writer=bool(flags & _core.IS_WRITER),
        holding=bool(flags & _core.IS_HOLDING),
        waited=waited_ns / 1e9,
        dead=bool(flags & _core.IS_DEAD),
        stopped=bool(flags & _core.IS_STOPPED),
        other_namespace=bool(flags & _core.IS_OTHER_NS),
    )


def status(name: str | bytes) -> Status:
    """Return who holds a lock or semaphore and who waits, without taking a slot or waiting."""
    (flags, mode, owner, group, slots, slots_used, value, size, capacity, recoveries, dead_writer,
     queue) = _core.status(name)
    marked = bool(flags & _core.IS_MARKED)
    return Status(
        queue=tuple(_participant(*fields) for fields in queue),
        marked=marked,
        dead_writer=_participant(*dead_writer) if marked else None,
        size=size,
        capacity=capacity,
        semaphore=bool(flags & _core.IS_SEMAPHORE),
        value=value,
        slots=slots,
        slots_used=slots_used,
        recoveries=recoveries,
        mode=mode,
        owner=owner,
        group=group,
        sysv=bool(flags & _core.IS_SYSV),
    )
