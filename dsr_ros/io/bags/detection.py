"""Recognises a bag from its content."""

from pathlib import Path, PurePosixPath

from dsr_ros.errors import DsrError
from dsr_ros.io.files.archives import ZSTD_MAGIC, is_packed, members, unpacking

METADATA = "metadata.yaml"
_MAGIC = {b"#ROSBAG V": ".bag", b"\x89MCAP": ".mcap", b"SQLite format 3\0": ".db3"}
_HEAD = 16


def storage_suffix(path: Path) -> str | None:
    """Return the suffix that a bag file with this content usually has, or None for anything else."""
    try:
        if not path.is_file():  # a look at a pipe would consume it
            return None
        with path.open("rb") as stream:
            return suffix_for(stream.read(_HEAD))
    except OSError:
        return None


def is_bag(path: Path) -> bool:
    """Return whether this is a bag's file, packed or not, or can only be meant as its folder or `metadata.yaml`."""
    if path.is_dir() or (path.name == METADATA and path.exists()):
        return True
    return storage_suffix(path) is not None or is_packed_bag(path)


def is_packed_bag(path: Path) -> bool:
    """Return whether this is an archive or a compressed file, with a bag's file in it."""
    if not path.is_file():
        return False
    try:
        with unpacking(str(path)), path.open("rb") as stream:
            inside = members(stream, path.name) if is_packed(stream) else ()
            return any(_is_part(name, member.read(_HEAD)) for name, member in inside)
    except DsrError:  # whoever reads it will say why it cannot be read
        return False


def _is_part(name: PurePosixPath, head: bytes) -> bool:
    return bool(suffix_for(head)) or (head.startswith(ZSTD_MAGIC) and name.stem.endswith((".mcap", ".db3")))


def suffix_for(head: bytes) -> str | None:
    """Return what `storage_suffix` does, from the first 16 bytes of a file."""
    return next((suffix for magic, suffix in _MAGIC.items() if head.startswith(magic)), None)
