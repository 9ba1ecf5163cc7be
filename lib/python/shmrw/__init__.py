"""A fair readers-writer lock for processes, which survives kill -9.

    lock = shmrw.RWLock("table", capacity=1 << 20)
    lock.store(b"bytes")
    with lock.read() as view:    # or: async with
        print(bytes(view))

Locks and their values are shared with C programs and with the shell tools.
The manual page is shmrw-python(3).
"""

import os

from . import _core
from ._changes import Changes
from ._core import Hold, OwnerDied
from ._objects import RWLock, Semaphore, Stripe
from ._removal import prune, unlink
from ._status import Participant, Status, status

__all__ = [
    "Changes",
    "Hold",
    "OwnerDied",
    "Participant",
    "RWLock",
    "Semaphore",
    "Status",
    "Stripe",
    "prune",
    "status",
    "unlink",
]
__version__: str = _core.VERSION

os.register_at_fork(after_in_child=_core.void_views)
