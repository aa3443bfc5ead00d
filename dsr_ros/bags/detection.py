"""Telling a bag from other files, without loading `rosbags`."""

from pathlib import Path

_MAGIC = {b"#ROSBAG V": ".bag", b"\x89MCAP": ".mcap", b"SQLite format 3\0": ".db3"}


def storage_suffix(path: Path) -> str | None:
    """The suffix that a bag file with this content usually has; None for anything else."""
    try:
        if not path.is_file():  # a look at a pipe would consume it
            return None
        with path.open("rb") as stream:
            head = stream.read(16)
    except OSError:
        return None
    return next((suffix for magic, suffix in _MAGIC.items() if head.startswith(magic)), None)


def is_bag(path: Path) -> bool:
    """Whether this is a bag's file, or what could only be meant as its folder or `metadata.yaml`."""
    return path.is_dir() or (path.name == "metadata.yaml" and path.exists()) or storage_suffix(path) is not None
