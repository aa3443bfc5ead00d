"""Working folders that are removed only while no process uses them.

A user holds a shared lock on the folder. The system releases it when the process ends, even by SIGKILL.
"""

import fcntl
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path


@contextmanager
def using_folder(folder: Path) -> Iterator[None]:
    """Make the folder if it is missing, and mark it as in use for the length of the block."""
    while True:  # another process may remove the folder before it is locked
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        with _lock(folder, fcntl.LOCK_SH) as locked:
            if locked:
                yield
                return


@contextmanager
def claim_if_unused(folder: Path) -> Iterator[bool]:
    """Yield whether nobody uses the folder. If so, nobody can begin to use it until the block ends."""
    with _lock(folder, fcntl.LOCK_EX | fcntl.LOCK_NB) as locked:
        yield locked


@contextmanager
def _lock(folder: Path, operation: int) -> Iterator[bool]:
    """Yield whether the lock was taken, on a folder that still has this name."""
    with ExitStack() as stack:
        try:
            descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
            stack.callback(os.close, descriptor)
            fcntl.flock(descriptor, operation)
            locked = os.path.samestat(os.fstat(descriptor), folder.stat())
        except (FileNotFoundError, BlockingIOError):
            locked = False
        yield locked
