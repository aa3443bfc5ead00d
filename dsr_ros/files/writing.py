"""Writing a file or folder so that it appears whole, or leaves no trace."""

import errno
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from dsr_ros.errors import DsrError

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """Yield a path to write a file or folder at; it becomes `path` only if the block succeeds."""
    scratch = path.parent / f".partial-{os.urandom(6).hex()}"  # named first, so that no interruption can lose it
    new_folders = [folder for folder in path.parents if not os.path.exists(folder)]
    try:
        with _refusing(path):
            scratch.mkdir(mode=0o700, parents=True)
        with _refusing(path, _NO_ROOM):
            yield scratch / path.name
        with _refusing(path):
            _replace(scratch / path.name, path)
    except BaseException:
        shutil.rmtree(scratch, ignore_errors=True)
        for folder in new_folders:
            with suppress(OSError):
                folder.rmdir()
        raise
    shutil.rmtree(scratch, ignore_errors=True)


def check_writable(path: Path) -> None:
    """Refuse an output file now, rather than after the work that fills it."""
    if path.is_dir():
        raise DsrError(f"cannot write {path}: it is a folder")
    folder = next(parent for parent in path.absolute().parents if parent.exists())
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        raise DsrError(f"cannot write {path}: {folder} is not a writable folder")


def _replace(new: Path, path: Path) -> None:
    """A folder cannot be renamed over another, so the old one steps aside, and comes back if that is cut short."""
    old = new.with_name(f"{new.name}.old")
    try:
        if new.is_dir() and path.is_dir():
            os.replace(path, old)
        os.replace(new, path)
    finally:
        if os.path.lexists(old) and not os.path.lexists(path):
            os.replace(old, path)


@contextmanager
def _refusing(path: Path, causes: tuple[int, ...] | None = None) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if causes is not None and error.errno not in causes:
            raise
        raise DsrError(f"cannot write {path}: {error.strerror}") from None
