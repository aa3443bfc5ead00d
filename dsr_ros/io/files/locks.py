"""Locks on working folders, so that a folder is removed only while no process uses it.

A process that uses a folder has a shared lock on it. The system releases the lock when the process ends, even by
SIGKILL. Windows cannot lock a folder, so there every folder counts as in use, and leftovers are not removed.
"""

import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

if sys.platform != "win32":
    import fcntl


@contextmanager
def using_folder(folder: Path) -> Iterator[None]:
    """Make the folder if it is missing, and mark it as in use for the length of the block."""
    while True:  # Another process may remove the folder before it is locked.
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        with _lock(folder, exclusive=False) as locked:
            if locked:
                yield
                return


@contextmanager
def claim_if_unused(folder: Path) -> Iterator[bool]:
    """Yield whether nobody uses the folder. If so, nobody can begin to use it until the block ends."""
    with _lock(folder, exclusive=True) as locked:
        yield locked


@contextmanager
def _lock(folder: Path, exclusive: bool) -> Iterator[bool]:
    """Yield whether the lock was taken, on a folder that still has this name. Only a shared lock is waited for."""
    if sys.platform == "win32":
        yield not exclusive
        return
    operation = fcntl.LOCK_EX | fcntl.LOCK_NB if exclusive else fcntl.LOCK_SH
    with ExitStack() as stack:
        try:
            descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
            stack.callback(os.close, descriptor)
            fcntl.flock(descriptor, operation)
            locked = os.path.samestat(os.fstat(descriptor), folder.stat())
        except (FileNotFoundError, BlockingIOError):
            locked = False
        yield locked
