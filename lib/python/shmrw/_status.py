"""A snapshot of a lock or semaphore."""

import os
from typing import NamedTuple

from . import _core


class _Extended:
    """As in os.stat_result, later fields are attributes only, so the tuple keeps its length."""

    def __repr__(self) -> str:
        later = "".join(f", {name}={value!r}" for name, value in vars(self).items())
        return f"{super().__repr__()[:-1]}{later})"


class _ParticipantTuple(NamedTuple):
    pid: int
    command: str
    writer: bool  # otherwise a reader
    holding: bool  # otherwise waiting
    waited: float  # seconds so far, or before it entered
    dead: bool  # and not yet cleared away
    stopped: bool
    other_namespace: bool  # pid is a number in another pid namespace


class Participant(_Extended, _ParticipantTuple):
    """One who holds a lock or waits for it, as shmrw_status(3) describes."""

    stripe: int | None = None  # None on the lock itself


class _StatusTuple(NamedTuple):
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


class Status(_Extended, _StatusTuple):
    """The settings and the queue of a lock or semaphore, as shmrw_status(3) describes."""

    stripes: int = 0
    marked_stripes: tuple[int, ...] = ()
    waits: int = 0  # acquisitions that have had to sleep, since it was created
    timeouts: int = 0  # those of them that timed out
    waited: float = 0.0  # the sum of their waits, in seconds
    longest_wait: float = 0.0


def _participant(pid: int, flags: int, waited_ns: int, command: bytes, stripe: int) -> Participant:
    participant = Participant(
        pid=pid,
        command=os.fsdecode(command),
        writer=bool(flags & _core.IS_WRITER),
        holding=bool(flags & _core.IS_HOLDING),
        waited=waited_ns / 1e9,
        dead=bool(flags & _core.IS_DEAD),
        stopped=bool(flags & _core.IS_STOPPED),
        other_namespace=bool(flags & _core.IS_OTHER_NS),
    )
    participant.stripe = stripe if flags & _core.IS_ON_STRIPE else None
    return participant


def status(name: str | bytes) -> Status:
    """Return who holds a lock or semaphore and who waits, without taking a slot or waiting."""
    (flags, mode, owner, group, slots, slots_used, value, size, capacity, recoveries, dead_writer,
     queue, later) = _core.status(name, os.fsencode(name))
    marked = bool(flags & _core.IS_MARKED)
    result = Status(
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
    result.stripes, marked_stripes, result.waits, result.timeouts, waited_ns, longest_ns = later
    result.marked_stripes = tuple(memoryview(marked_stripes).cast("I"))
    result.waited, result.longest_wait = waited_ns / 1e9, longest_ns / 1e9
    return result
