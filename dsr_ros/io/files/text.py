"""Reads files with a limit on their size, and decodes text that has any line ends.

Text is UTF-8, UTF-16 or UTF-32, and otherwise Windows-1252. No library guesses the encoding, because on short tables
with one accented id, `charset_normalizer` and `chardet` misread even valid UTF-8, and Beautiful Soup's `UnicodeDammit`
cannot read UTF-16 that has no byte-order mark.
"""

import codecs
import io
import logging
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from dsr_ros import limits
from dsr_ros.errors import DsrError

_BLOCK = 2**18  # bytes that are read at a time
_HEAD_LENGTH = 2**16  # characters
_DOS_END_OF_FILE = "\x1a"
_log = logging.getLogger(__name__)


def too_large(name: object, limit: int) -> DsrError:
    """Return the error for a file of over `limit` bytes."""
    return DsrError(f"{name} is over the limit of {limit // 2**20} MB")


def read_bytes(path: Path, limit: int) -> bytes:
    """Return a file's content, or refuse it if it has over `limit` bytes."""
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
    """Copy until `source` ends or `target` has over `limit` bytes, and return whether it all fitted."""
    read = getattr(source, "read1", source.read)  # so that what came before an error is kept
    while target.tell() <= limit:
        block = read(_BLOCK)
        if not block:
            break
        target.write(block)
    return target.tell() <= limit


def decode(data: bytes, name: str) -> str:
    """Return the whole text, with `\\n` line ends."""
    return "".join(Text(io.BytesIO(data), name).blocks())


class Text:
    """A view of a seekable stream as text. It can be read many times, and is never all in memory."""

    def __init__(self, stream: IO[bytes], name: str) -> None:
        self.name = name
        self._stream = stream
        self._encoding = _unicode_encoding(stream)
        self._errors = "strict"
        try:
            self._check_not_binary()
        except UnicodeError:
            self._encoding = "cp1252"
            self._errors = "replace"
            self._check_not_binary()
            _log.warning("%s is not Unicode text, and is read as Windows-1252", name)
        self.head = next(self.blocks(), "")[:_HEAD_LENGTH]
        """The start of the text, from which its format can be recognised."""

    def blocks(self) -> Iterator[str]:
        """Yield the text in pieces, without byte-order marks, which joined files have in the middle too."""
        characters = codecs.getincrementaldecoder(self._encoding)(self._errors)
        decoder = io.IncrementalNewlineDecoder(characters, translate=True)
        offset = 0
        is_last = False
        while not is_last:
            self._stream.seek(offset)  # Another iteration may have moved the stream.
            data = self._stream.read(_BLOCK)
            offset += len(data)
            is_last = len(data) < _BLOCK
            block = decoder.decode(data, is_last).replace("\ufeff", "")
            yield block.rstrip(_DOS_END_OF_FILE) if is_last else block

    def lines(self) -> Iterator[str]:
        """Yield each line, without its line end."""
        count = 0
        rest = ""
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


def _unicode_encoding(stream: IO[bytes]) -> str:
    """Return the Unicode encoding that the first bytes show."""
    stream.seek(0)
    head = stream.read(64)
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if head.count(0) > len(head) // 3:  # In UTF-16, each ASCII character has a zero byte.
        return "utf-16-be" if head[0] == 0 else "utf-16-le"
    return "utf-8"
