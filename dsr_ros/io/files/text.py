"""Text in UTF-8, UTF-16, UTF-32 or a Windows code page, with any line ends."""

import codecs
import io
import logging
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from dsr_ros import limits
from dsr_ros.errors import DsrError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_BLOCK = 2**18
_log = logging.getLogger(__name__)


def too_large(name: object, limit: int) -> DsrError:
    """The error for a file of over `limit` bytes."""
    return DsrError(f"{name} is over the limit of {limit // 2**20} MB")


def read_bytes(path: Path, limit: int) -> bytes:
    """A file's content, if it has at most `limit` bytes."""
    content = io.BytesIO()
    try:
        if path.stat().st_size <= limit:
            with path.open("rb") as stream:
                if copy_at_most(stream, content, limit):  # a pipe has no size
                    return content.getvalue()
    except OSError as error:
        raise DsrError(f"cannot read {path}: {error.strerror}") from None
    raise too_large(path, limit)


def copy_at_most(source: IO[bytes], target: IO[bytes], limit: int) -> bool:
    """Copy until `source` ends or `target` has over `limit` bytes; returns whether it all fitted."""
    read = getattr(source, "read1", source.read)  # so that what came before an error is kept
    while target.tell() <= limit and (block := read(_BLOCK)):
        target.write(block)
    return target.tell() <= limit


def decode(data: bytes, name: str) -> str:
    """The whole text, with `\\n` line ends."""
    return "".join(Text(io.BytesIO(data), name).blocks())


class Text:
    """A seekable stream as text. It can be gone through many times, and is never all in memory."""

    def __init__(self, stream: IO[bytes], name: str) -> None:
        self.name, self._stream = name, stream
        self._encoding, self._errors = _unicode_form(stream), "strict"
        try:
            self._check_not_binary()
        except UnicodeError:
            self._encoding, self._errors = "cp1252", "replace"
            self._check_not_binary()
            _log.warning("%s is not Unicode text, and is read as Windows-1252", name)
        self.head = next(self.blocks(), "")[: 2**16]
        """How it begins."""

    def blocks(self) -> Iterator[str]:
        """The text in pieces, without byte-order marks, which joined files have in the middle too."""
        decoder = io.IncrementalNewlineDecoder(codecs.getincrementaldecoder(self._encoding)(self._errors), True)
        offset, last = 0, False
        while not last:
            self._stream.seek(offset)
            data = self._stream.read(_BLOCK)
            offset, last = offset + len(data), len(data) < _BLOCK
            block = decoder.decode(data, last).replace("\ufeff", "")
            yield block.rstrip("\x1a") if last else block

    def lines(self) -> Iterator[str]:
        """Each line, without its end."""
        count, rest = 0, ""
        for block in self.blocks():
            *whole, rest = (rest + block).split("\n")
            yield from whole
            count += len(whole)
            if len(rest) > limits.LINE_LENGTH:
                raise too_large(f"{self.name}, line {count + 1}: the line", limits.LINE_LENGTH)
        if rest:
            yield rest

    def _check_not_binary(self) -> None:
        line = 1
        for block in self.blocks():
            before, zero, _ = block.partition("\0")
            line += before.count("\n")
            if zero:
                raise DsrError(f"{self.name}, line {line}: binary data, where text was expected")


def _unicode_form(stream: IO[bytes]) -> str:
    stream.seek(0)
    head = stream.read(64)
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    if head.count(0) > len(head) // 3:
        return "utf-16-be" if head[0] == 0 else "utf-16-le"
    return "utf-8"
