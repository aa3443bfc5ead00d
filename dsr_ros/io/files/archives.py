"""Reads compressed files, and zip and tar archives. The format is recognised from the first bytes."""

import bz2
import errno
import gzip
import lzma
import re
import tarfile
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import PurePosixPath
from typing import IO, Any

from dsr_ros import limits
from dsr_ros.errors import DsrError
from dsr_ros.io.files.extras import lz4, zstd
from dsr_ros.io.files.text import copy_at_most

ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
_COMPRESSIONS: dict[bytes, Any] = {
    rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18": zstd,
    rb"\x1f\x8b": gzip,
    rb"BZh\d1AY&SY": bz2,
    rb"\xfd7zXZ\x00": lzma,
    rb"\x04\x22\x4d\x18": lz4,
}
_ZIP_MAGIC = b"PK\x03\x04"


def decompressing(stream: IO[bytes]) -> IO[bytes] | None:
    """Return a stream that decompresses this one as it is read, or None if it is not compressed."""
    head = _head(stream)
    for magic, library in _COMPRESSIONS.items():
        if re.match(magic, head):
            return library.open(stream)
    return None


def is_packed(stream: IO[bytes]) -> bool:
    """Return whether the stream is compressed, or is an archive."""
    head = _head(stream)
    return head.startswith(_ZIP_MAGIC) or _is_tar(head) or decompressing(stream) is not None


def members(stream: IO[bytes], name: str) -> Iterator[tuple[PurePosixPath, IO[bytes]]]:
    """Yield the name and content of each file in an archive, or of the one that was compressed.

    Hidden files are skipped. Read the contents inside `unpacking`.
    """
    if _head(stream).startswith(_ZIP_MAGIC):
        found = _zip_members(stream, name)
    else:
        content = decompressing(stream) or stream
        if _is_tar(_head(content)):
            found = _tar_members(content)
        else:
            inner_name = PurePosixPath(name).stem  # Such as tracks.csv, from tracks.csv.gz.
            found = iter([(inner_name, content)])
    for inner, member in islice(found, limits.ARCHIVE_FILES):
        if not PurePosixPath(inner).name.startswith("."):
            yield PurePosixPath(inner), member
    if next(found, None):
        raise DsrError(f"{name} is over the limit of {limits.ARCHIVE_FILES:,} files")


def unpack_only_file(stream: IO[bytes], name: str, target: IO[bytes]) -> str:
    """Write an archive's one file, or a compressed file's content, to `target`, and return its name for messages."""
    names = []
    with unpacking(name):
        for inner, member in members(stream, name):
            names.append(inner)
            if len(names) > 1:
                raise DsrError(f"{name} holds several files, such as {names[0]} and {inner}; unpack it, and name one")
            if not copy_at_most(member, target, limits.TRACK_FILE_BYTES):
                raise DsrError(f"{name} unpacks to over the limit of {limits.TRACK_FILE_BYTES // 2**20} MB")
    if not names:
        raise DsrError(f"{name} holds no file")
    return f"{name}:{names[0]}"


@contextmanager
def unpacking(name: str) -> Iterator[None]:
    """Turn whatever error damage causes in a decompressor into a `DsrError`."""
    try:
        yield
    except (DsrError, MemoryError):
        raise
    except Exception as error:
        if isinstance(error, OSError) and error.errno not in (None, errno.EINVAL):  # a seek to before the start
            raise DsrError(f"cannot unpack {name}: {error.strerror}; TMPDIR names the folder for that") from None
        raise DsrError(f"{name} is a truncated, damaged or encrypted zip or other archive: {error}") from None


def _zip_members(stream: IO[bytes], name: str) -> Iterator[tuple[str, IO[bytes]]]:
    with zipfile.ZipFile(stream) as archive:
        if {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):
            raise DsrError(f"{name} is a spreadsheet or other office file; save it as CSV")
        for entry in archive.infolist():
            if not entry.filename.endswith("/"):
                with archive.open(entry) as member:
                    yield entry.filename, member


def _tar_members(stream: IO[bytes]) -> Iterator[tuple[str, IO[bytes]]]:
    with tarfile.open(fileobj=stream, mode="r|") as archive:
        for entry in archive:
            member = archive.extractfile(entry) if entry.isfile() else None
            if member is not None:
                yield entry.name, member
    while stream.read(2**16):  # a decompressor checks its checksum at the very end
        pass


def _is_tar(head: bytes) -> bool:
    """Return whether the bytes have the magic word of a tar header, and a zero byte, which text would not have."""
    return head[257:263] in (b"ustar\0", b"ustar ") and b"\0" in head[:265]


def _head(stream: IO[bytes]) -> bytes:
    stream.seek(0)
    head = stream.read(512)
    stream.seek(0)
    return head
