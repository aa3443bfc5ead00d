"""Writing a file or folder so that it appears whole, or leaves no trace."""

import errno
import os
import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from dsr_ros.errors import DsrError
from dsr_ros.io.files.locks import claim_if_unused, using_folder

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_SCRATCH_PREFIX = ".partial-"
_SCRATCH_DIGITS = 12  # hexadecimal, after the prefix
_SET_ASIDE = ".replaced"  # in a scratch folder: holds the old folder while the new one takes its place


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """Yield a path to write a file or folder at; it becomes `path` only if the block succeeds.

    A symbolic link is written through, and what is replaced passes on its permissions. A pipe or a device is refused.
    Scratch folders that killed processes have left in the same folder are removed.
    """
    _check_not_special(path)
    # A plain path stays relative, since rosbags cannot write sqlite3 under a folder with # or ? in its name.
    target = real_path(path) if os.path.islink(path) or ".." in path.parts else path
    scratch = target.parent / f"{_SCRATCH_PREFIX}{os.urandom(_SCRATCH_DIGITS // 2).hex()}"
    new = scratch / path.name
    new_folders = [folder for folder in target.parents if not os.path.exists(folder)]
    _clear_leftovers(target.parent)
    try:
        with ExitStack() as stack:
            stack.callback(_discard, scratch)  # before it is made, so that no interruption can lose it
            with _refusing(path):
                stack.enter_context(using_folder(scratch))
            with _refusing(path, _NO_ROOM):
                yield new
            with _refusing(path):
                _replace(new, target)
    except BaseException:
        for folder in new_folders:
            with suppress(OSError):
                folder.rmdir()
        raise


def check_writable(path: Path) -> None:
    """Refuse an output file now, rather than after the work that fills it."""
    _check_not_special(path)
    target = real_path(path)
    if target.is_dir():
        raise DsrError(f"cannot write {path}: it is a folder")
    folder = next(parent for parent in target.parents if os.path.lexists(parent))
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        raise DsrError(f"cannot write {path}: {folder} is not a writable folder")


def real_path(path: Path) -> Path:
    """Return the absolute path with every link followed. Unlike `Path.resolve`, it never raises on a loop of links."""
    return Path(os.path.realpath(path))


def _check_not_special(path: Path) -> None:
    """Refuse what a rename would destroy rather than fill."""
    target = real_path(path)
    if os.path.islink(target):
        raise DsrError(f"cannot write {path}: its links form a loop")
    for spelling in (path, target):  # /dev/stdout has no real path when it is a pipe
        if os.path.exists(spelling) and not (spelling.is_file() or spelling.is_dir()):
            raise DsrError(f"cannot write {path}: it is a pipe, socket or device; name a file")


def _replace(new: Path, target: Path) -> None:
    if target.exists():
        _copy_permissions(target, new)
    if new.is_dir() and target.is_dir():  # a folder cannot be renamed over another
        set_aside = new.with_name(_SET_ASIDE)
        set_aside.mkdir()
        os.replace(target, set_aside / target.name)
    os.replace(new, target)


def _copy_permissions(old: Path, new: Path) -> None:
    status = old.stat()
    if hasattr(os, "chown"):  # Windows has none.
        with suppress(OSError):  # Only root may give a file away.
            os.chown(new, status.st_uid, status.st_gid)
    with suppress(PermissionError):  # FAT has no modes
        shutil.copymode(old, new)


def _discard(scratch: Path) -> None:
    """Remove a scratch folder. An old folder that was set aside, but never replaced, goes back first."""
    with suppress(OSError):
        for old in scratch.glob(f"{_SET_ASIDE}/*"):
            home = scratch.with_name(old.name)
            if not os.path.lexists(home):
                os.replace(old, home)
        shutil.rmtree(scratch, ignore_errors=True)


def _clear_leftovers(folder: Path) -> None:
    for scratch in folder.glob(_SCRATCH_PREFIX + "[0-9a-f]" * _SCRATCH_DIGITS):
        with suppress(OSError), claim_if_unused(scratch) as unused:  # another user's cannot be opened
            if unused:
                _discard(scratch)


@contextmanager
def _refusing(path: Path, causes: tuple[int, ...] | None = None) -> Iterator[None]:
    """Turn an `OSError` into a `DsrError` that names the path. With `causes`, only those error numbers are turned."""
    try:
        yield
    except OSError as error:
        if causes is not None and error.errno not in causes:
            raise
        raise DsrError(f"cannot write {path}: {error.strerror}") from None
