"""Finding the files that make up a bag, and unpacking those that are packed.

`metadata.yaml` is asked only which files there are. A killed recorder writes none, and `ros2 bag reindex` writes one
that disagrees with the files, so all else comes from the files themselves.
"""

import logging
import os
import re
import shutil
import tempfile
from contextlib import ExitStack, suppress
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from dsr_ros.errors import DsrError
from dsr_ros.io.bags.detection import METADATA, is_packed_bag, storage_suffix
from dsr_ros.io.files import read_yaml
from dsr_ros.io.files.archives import members, unpacking
from dsr_ros.io.files.text import copy_at_most

_PART = re.compile(r"(?P<run>.*?)(?:_(?P<number>\d+))?\.(?P<storage>mcap|db3)", re.DOTALL)
_SQLITE_LOGS = ("-wal", "-shm", "-journal")  # the endings of the files that sqlite keeps beside a database
_log = logging.getLogger(__name__)


class _Metadata(NamedTuple):
    """What a bag's `metadata.yaml` lists."""

    parts: list[Path]
    message_count: int


def storage_files(path: Path, stack: ExitStack) -> tuple[list[Path], int]:
    """Return a bag's files in order, unpacked while `stack` lasts, and the message count in its metadata, or 0."""
    source = path.parent if path.name == METADATA else path
    if source.is_file() and _PART.fullmatch(source.name.removesuffix(".zstd")):
        _warn_if_one_of_several(source)
    if is_packed_bag(source):
        source = _only_bag(_unpack(source, stack), path)
    metadata = _metadata(source) if source.is_dir() else None
    listed = metadata.message_count if metadata else 0
    if not source.is_dir():
        parts = [source]
    elif metadata is not None:
        parts = _completed(metadata.parts, source, path)
    else:
        parts = _unlisted_parts(source, path)
        _log.warning(f"{path} has no usable {METADATA}, as when a recorder is killed; reading the files that are there")
    return [next(_unpack(part, stack).iterdir()) if is_packed_bag(part) else part for part in parts], listed


def bag_files(path: Path) -> list[Path]:
    """List the files that may be read when `path` is read as a bag, without opening it. Some may not exist."""
    source = path.parent if path.name == METADATA else path
    if not os.path.isdir(source):
        return _with_logs([source])
    files = [source / METADATA]
    with suppress(OSError):  # whoever reads it will say why it cannot be read
        for parts in _recordings(source):
            files += _with_logs(parts)
    metadata = _metadata(source)
    if metadata is not None:
        files += metadata.parts
    return files


def is_one_whole_bag(folder: Path) -> bool:
    """Tell whether a folder holds a `metadata.yaml`, every file that it lists, and nothing else."""
    entries = set(folder.iterdir())
    if not all(entry.is_file() for entry in entries):
        return False
    metadata = _metadata(folder)
    if metadata is None:
        return False
    listed = metadata.parts
    return set(listed) <= entries <= {folder / METADATA, *_with_logs(listed)}


def _with_logs(parts: list[Path]) -> list[Path]:
    return parts + [Path(f"{part}{ending}") for part in parts for ending in _SQLITE_LOGS]


def _metadata(folder: Path) -> _Metadata | None:
    """Read a folder's `metadata.yaml`, or return None if it is missing or unusable."""
    with suppress(DsrError, LookupError, TypeError):
        content = read_yaml(folder / METADATA, as_text=True)["rosbag2_bagfile_information"]
        names = dict.fromkeys(PurePosixPath(name).name.removesuffix(".zstd") for name in content["relative_file_paths"])
        if names and isinstance(content["relative_file_paths"], list):
            count = str(content["message_count"])
            parts = [_plain_or_compressed(folder / name) for name in names]
            return _Metadata(parts, int(count) if count.isdecimal() else 0)
    return None


def _recordings(folder: Path) -> list[list[Path]]:
    """Return the files of each recording in a folder, in order. rosbag2 calls them NAME_0, NAME_1 and so on."""
    names = {part.name.removesuffix(".zstd") for part in folder.iterdir() if part.is_file()}
    matches = [match for match in map(_PART.fullmatch, sorted(names)) if match]
    found: dict[tuple[str, ...], list[Path]] = {}
    for match in sorted(matches, key=lambda match: int(match["number"] or 0)):
        run = match.group("run", "storage") if match["number"] else (match[0], "")
        found.setdefault(run, []).append(_plain_or_compressed(folder / match[0]))
    return list(found.values())


def _warn_if_one_of_several(part: Path) -> None:
    with suppress(OSError):
        for parts in _recordings(part.parent):
            if part in parts and len(parts) > 1:
                _log.warning(f"{part} is one of {len(parts)} files of a recording; name their folder to read them all")


def _completed(listed: list[Path], folder: Path, path: Path) -> list[Path]:
    """Return the listed files, or all the files of their recording if the list lacks some.

    `ros2 bag reindex` lists only the last file of a killed recording whose other files are compressed.
    """
    for parts in _recordings(folder):
        if set(listed) < set(parts):
            _log.warning(f"{path}: its {METADATA} lists {len(listed)} of its {len(parts)} files; reading them all")
            return parts
    return listed


def _unlisted_parts(folder: Path, path: Path) -> list[Path]:
    recordings = _recordings(folder)
    if len(recordings) == 1:
        return recordings[0]
    inner = [part.name for part in sorted(folder.iterdir()) if storage_suffix(part) or (part / METADATA).is_file()]
    advice = f"name one of the bags in it: {', '.join(inner[:10])}" if inner else "name a file"
    raise DsrError(f"{path} is a folder with no {METADATA}, and not the files of one recording; {advice}")


def _plain_or_compressed(part: Path) -> Path:
    """Return the file, or else its `.zstd`. If a recorder was killed as it compressed, the plain one is whole."""
    compressed = Path(f"{part}.zstd")
    return compressed if compressed.exists() and not part.exists() else part


def _only_bag(folder: Path, path: Path) -> Path:
    """Return the one bag among unpacked files."""
    files = [file for file in sorted(folder.rglob("*")) if storage_suffix(file) or is_packed_bag(file)]
    homes = {file.parent for file in files}
    if len(files) == 1 and not (files[0].parent / METADATA).is_file():
        return files[0]
    if len(homes) == 1:
        with suppress(DsrError):
            home = homes.pop()
            if _metadata(home) or _unlisted_parts(home, path):
                return home
    raise DsrError(f"{path} holds {len(files)} files that are not of one bag; unpack it, and name one bag")


def _unpack(packed: Path, stack: ExitStack) -> Path:
    """Unpack a file into a temporary folder, and return that. It may take half of the room that is free there."""
    with unpacking(str(packed)), packed.open("rb") as stream:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="dsr-")))
        room = shutil.disk_usage(folder).free // 2
        for name, member in members(stream, packed.name):
            target = folder.joinpath(*(step for step in name.parts if step.strip("./")))
            target.parent.mkdir(parents=True, exist_ok=True)
            with target.open("wb") as file:
                try:
                    if not copy_at_most(member, file, room):
                        raise DsrError(f"{packed} is too large to unpack in {folder.parent}; name a folder in TMPDIR")
                except EOFError:
                    _log.warning(f"{packed} breaks off; reading what is there")
                    break
                room -= file.tell()
    return folder
