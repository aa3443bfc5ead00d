"""Writing CDR, the encoding that DDS carries, for the few messages whose many small objects would cost too much."""

import struct
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from dsr_ros.planar import Array
from dsr_ros.tracks.prefixes import NS

_LITTLE_ENDIAN = b"\0\1\0\0"


class CdrWriter:
    """Gathers fields in their order. Nothing is copied until `message`."""

    def __init__(self) -> None:
        self.parts: list[bytes | memoryview] = []
        self._size = 0

    def put(self, alignment: int, data: bytes | memoryview) -> None:
        """Add bytes at the next multiple of `alignment`, which is the size of their first number."""
        if padding := -self._size % alignment:
            self.parts.append(bytes(padding))
        self.parts.append(data)
        self._size += padding + len(data)

    def length(self, count: int) -> None:
        self.put(4, struct.pack("<I", count))

    def text(self, text: str) -> None:
        letters = text.encode(errors="replace")
        self.put(4, struct.pack("<I", len(letters) + 1) + letters + b"\0")

    def rows(self, rows: Array, dtype: str) -> None:
        """A sequence of numbers, or of messages that are a row of numbers each."""
        self.length(len(rows))
        if len(rows):
            self.put(np.dtype(dtype).itemsize, np.asarray(rows, dtype).tobytes())

    def numbers(self, values: ArrayLike, dtype: type) -> None:
        """A sequence of all the numbers of an array."""
        flat = np.ascontiguousarray(values, np.dtype(dtype).newbyteorder("<")).reshape(-1)
        self.length(len(flat))
        if len(flat):
            self.put(flat.itemsize, flat.view(np.uint8).data)

    def texts(self, texts: Sequence[str]) -> None:
        self.length(len(texts))
        for text in texts:
            self.text(text)

    def time(self, nanoseconds: int) -> None:
        self.put(4, struct.pack("<iI", *divmod(nanoseconds, NS)))

    def header(self, stamp: int, frame_id: str) -> None:
        self.time(stamp)
        self.text(frame_id)

    def message(self) -> bytes:
        """What a publisher takes in place of a message."""
        return b"".join([_LITTLE_ENDIAN, *self.parts])
