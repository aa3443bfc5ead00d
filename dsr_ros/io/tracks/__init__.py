"""Reads tracks from files and bags. The format is found from the content, never from the name."""

import logging
import re
import tempfile
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import IO

from dsr_ros import limits
from dsr_ros.errors import DsrError, printable
from dsr_ros.io.bags.detection import is_bag, suffix_for
from dsr_ros.io.files.archives import is_packed, unpack_only_file
from dsr_ros.io.files.text import Text, copy_at_most, too_large
from dsr_ros.io.tracks import edinburgh, eth_ucy, table, trajnet
from dsr_ros.io.tracks.options import Columns, TableOptions
from dsr_ros.settings import Settings
from dsr_ros.tracks.recording import Recording

__all__ = ["read_tracks"]

_OTHER_BINARY = {
    b"PAR1": "a Parquet file",
    b"ARROW1": "an Arrow file",
    b"\x89HDF": "an HDF5 file",
    b"MATLAB ": "a MATLAB file",
    b"\x93NUMPY": "a numpy array",
    b"\xd0\xcf\x11\xe0": "a spreadsheet or other office file",
    b"7z\xbc\xaf": "a 7z archive",
}
_OTHER_TEXT = {
    r"\s*<(?:[?!]|[A-Za-z][\w:.-]*(?:>\s*[^\s,;|]|>\s*\n|\s+[\w:]+=))": "XML or HTML",
    r'\s*(?:\{\s*["}]|\[\s*(?:[{\["\]]|-?[\d.]+\s*,|$))': "JSON, but not TrajNet++",
    r"version https://git-lfs": "a Git LFS pointer, which 'git lfs pull' replaces with the file",
}
_log = logging.getLogger(__name__)


def read_tracks(
    path: str | Path,
    settings: Settings | None = None,
    topic: str | None = None,
    *,
    columns: Columns | None = None,
    time_unit: str | float | None = None,
    length_unit: str | float | None = None,
    frame_rate: float | None = None,
) -> Recording:
    """Read the tracks of a table, an Edinburgh day, an ETH/UCY scene, a TrajNet++ file or a bag, compressed or not.

    For a bag, `settings` names the frame to transform to and, for other message types, their fields.
    Detections and scans are tracked, and that may give a recording of nobody.

    For a table, `columns` names some columns by title or by number from 1, as in `{"id": "badge", "x": 3}`, or all in
    their order, as in `"frame,id,x,y"`. Rows with no ids, as `{"id": "none"}` or `"time,x,y"` says, are tracked.
    A unit is a name such as `"ms"` or `"mm"`, or a number of seconds or metres.
    `frame_rate` is the frame numbers a second.
    """
    path = Path(path).expanduser()
    options = TableOptions.checked(columns, time_unit, length_unit, frame_rate)
    try:
        if is_bag(path):
            from dsr_ros.io.tracks import bag  # rosbags is slow to load

            _warn_if_unused(options, path, "a bag")
            return bag.read(path, settings or Settings(), topic)
        with ExitStack() as stack:
            stream, name = _open(path, stack)
            if topic:
                raise DsrError(f"a topic was given, but {path} is not a bag")
            return _parse(Text(stream, printable(name)), options, settings or Settings())
    except OSError as error:
        raise DsrError(f"cannot read {path}: {error.strerror}") from None


def _open(path: Path, stack: ExitStack) -> tuple[IO[bytes], str]:
    """Return the file's unpacked content as a seekable stream, and its name for messages."""
    name = str(path)
    if path.stat().st_size > limits.TRACK_FILE_BYTES:
        raise too_large(path, limits.TRACK_FILE_BYTES)
    stream: IO[bytes] = stack.enter_context(path.open("rb"))
    if not path.is_file():  # a pipe can be read only once
        pipe = stream
        stream = _temporary_file(stack)
        if not copy_at_most(pipe, stream, limits.TRACK_FILE_BYTES):
            raise too_large(path, limits.TRACK_FILE_BYTES)
    if is_packed(stream):
        packed = stream
        stream = _temporary_file(stack)
        name = unpack_only_file(packed, name, stream)
    stream.seek(0)
    head = stream.read(16)
    for magic, kind in _OTHER_BINARY.items():
        if head.startswith(magic):
            raise DsrError(f"{name} is {kind}; save the tracks as CSV, with the header time,id,x,y")
    if suffix_for(head):
        raise DsrError(f"{name} is a bag, which cannot be read from a pipe; name its file")
    if is_packed(stream):
        raise DsrError(f"{name} is packed twice; unpack it")
    return stream, name


def _temporary_file(stack: ExitStack) -> IO[bytes]:
    """Open a file with no name, so that nothing can leave it behind."""
    return stack.enter_context(tempfile.TemporaryFile())


def _parse(text: Text, options: TableOptions, settings: Settings) -> Recording:
    """Recognise the format of the text, and parse it with that format's reader."""
    if not any(block.strip() for block in text.blocks()):
        raise DsrError(f"{text.name} is empty")
    if edinburgh.matches(text.head):
        _warn_if_unused(replace(options, frame_rate=None), text.name, "an Edinburgh day")
        return edinburgh.parse(text, options.frame_rate)
    if trajnet.matches(text.head):
        _warn_if_unused(replace(options, frame_rate=None, length_unit=None), text.name, "TrajNet++")
        return trajnet.parse(text, options)
    if eth_ucy.matches(text.head) and options.has_ids and not (options.titles or options.named):
        return eth_ucy.parse(text, options)
    for pattern, kind in _OTHER_TEXT.items():
        if re.match(pattern, text.head):
            begins = text.head.lstrip()[:40].partition("\n")[0]
            raise DsrError(f"{text.name}, line 1: no header such as time,id,x,y; this is {kind}: '{begins}'")
    return table.parse(text, options, settings)


def _warn_if_unused(options: TableOptions, name: object, kind: str) -> None:
    """Warn of options that do not apply. It is no error, since one command can read tables and other files together."""
    if options != TableOptions():
        _log.warning(f"{name} is {kind}, so options for a table's columns and units do not apply to it")
