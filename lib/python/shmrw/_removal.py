"""Removing locks and semaphores."""

import errno
import fnmatch
import os

from . import _core

# It is needed, has gone already, or is not a lock that can be judged from here.
_PASSED_OVER = errno.EBUSY, errno.ENOENT, errno.EPROTOTYPE, errno.EPROTO, errno.EIDRM, errno.EINVAL


def unlink(name: str | bytes, *, force: bool = False) -> None:
    """Remove a lock with its value, or a semaphore.

    Unless `force` is given, this raises OSError with errno EBUSY while any process has it open,
    this one included.
    """
    _core.remove(name, os.fsencode(name), _core.FORCE if force else 0, False)


def prune(pattern: str | bytes) -> list[str]:
    """Remove the locks that match a shell pattern and are unused, empty and unmarked.

    It returns their names, sorted. If one cannot be removed, it goes on with the others and then
    raises that OSError.
    """
    wanted = os.fsdecode(pattern).removeprefix("/")
    if not wanted or "/" in wanted:
        raise ValueError(f"a pattern matches names, which are not empty or paths: {pattern!r}")
    directory, prefix = os.path.split(_core.PATH_PREFIX)
    names = [file.removeprefix(prefix) for file in os.listdir(directory) if file.startswith(prefix)]
    removed, failures = [], []
    for name in sorted(fnmatch.filter(names, wanted)):
        try:
            _core.remove(name, os.fsencode(name), 0, True)
            removed.append(name)
        except OSError as error:
            if error.errno not in _PASSED_OVER:
                failures.append(error)
    if failures:
        raise failures[0]
    return removed
