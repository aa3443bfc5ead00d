"""Messages to and from CDR, the bytes that DDS carries and bags store.

The fields follow each other: each number at a multiple of its size, and a string or a sequence after its length.
"""

import struct
from collections.abc import Iterator, Sequence
from functools import cache
from itertools import groupby
from operator import attrgetter
from typing import Any, Protocol

import numpy as np

from dsr_ros.errors import DsrError
from dsr_ros.io.bags.plain import CODES, Field, plain_class

_LITTLE_ENDIAN = b"\0\1\0\0"  # the fields are aligned from its end
_LENGTH = struct.Struct("<I")
_PADDING = [bytes(size) for size in range(8)]


def encode(message: Any) -> bytes:
    """What a publisher takes in place of a message.

    A sequence of messages that are all numbers of one kind, such as points, may be an array with a row for each.
    """
    parts = [_LITTLE_ENDIAN]
    _codec(message.__msgtype__).write(parts, 0, message)
    return b"".join(parts)


def decode(data: bytes, type_name: str) -> Any:
    """What a raw subscription received, as a message whose arrays are aligned, writable views of one buffer."""
    codec, buffer = _codec(type_name), bytearray(memoryview(data)[len(_LITTLE_ENDIAN) :])
    try:
        if data[:2] != _LITTLE_ENDIAN[:2]:
            raise ValueError("it is not little-endian CDR")
        message, end = codec.read(buffer, 0)
        if not 0 <= len(buffer) - end < 8:
            raise ValueError(f"it has {len(buffer)} bytes, where {end} were expected")
    except (struct.error, ValueError) as error:
        raise DsrError(f"it is not a {type_name} as this version of dsr_ros defines it ({error})") from None
    return message


def prepare(type_name: str) -> None:
    """Read a type's definition now, so that its first message does not wait for it."""
    _codec(type_name)


class _Codec(Protocol):
    """`at` is the place in the message, and both return the place that follows."""

    def write(self, parts: list[Any], at: int, value: Any) -> int: ...

    def read(self, buffer: bytearray, at: int) -> tuple[Any, int]: ...


@cache
def _codec(kind: str) -> _Codec:
    return _String() if kind == "string" else _Message(kind)


class _Message:
    """Takes nested messages as one flat list of values, so that neighbouring numbers are packed in one call."""

    def __init__(self, type_name: str) -> None:
        self._folds: list[tuple[slice, Any]] = []  # each message's values, once those within and before it are made
        leaves = list(self._flatten(type_name, "", 0))
        self._values = attrgetter(*(one.name for one in leaves), "__class__")  # the last, to get a tuple always
        self._steps: list[tuple[Any, _Codec]] = []
        for numeric, group in groupby(enumerate(leaves), lambda leaf: leaf[1].kind in CODES and not leaf[1].is_array):
            places, fields = zip(*group, strict=True)
            if numeric:
                self._steps.append((slice(places[0], places[-1] + 1), _Numbers([CODES[one.kind] for one in fields])))
            else:
                self._steps += zip(places, map(_field_codec, fields), strict=True)
        self.first_kind = leaves[0].kind

    def _flatten(self, type_name: str, prefix: str, start: int) -> Iterator[Field]:
        made = plain_class(type_name)
        for place, one in enumerate(made.__fields__, start):
            if "/" in one.kind and not one.is_array:
                yield from self._flatten(one.kind, f"{prefix}{one.name}.", place)
            else:
                yield one._replace(name=prefix + one.name)
        self._folds.append((slice(start, start + len(made.__fields__)), made))

    def write(self, parts: list[Any], at: int, value: Any) -> int:
        values = self._values(value)
        for place, codec in self._steps:
            at = codec.write(parts, at, values[place])
        return at

    def read(self, buffer: bytearray, at: int) -> tuple[Any, int]:
        values: list[Any] = []
        for place, codec in self._steps:
            value, at = codec.read(buffer, at)
            values += value if type(place) is slice else (value,)
        for place, made in self._folds:
            values[place] = (made(*values[place]),)
        return values[0], at


def _field_codec(one: Field) -> _Codec:
    if not one.is_array:
        return _codec(one.kind)
    return _Array(CODES[one.kind], one.length) if one.kind in CODES else _List(_codec(one.kind), one.length)


class _Numbers:
    """Several single numbers. The padding between them depends on where they begin."""

    def __init__(self, codes: Sequence[str]) -> None:
        self._layouts = []
        for start in range(8):
            layout = "<"
            for code in codes:
                layout += "x" * (-(start + struct.calcsize(layout)) % struct.calcsize(code)) + code
            self._layouts.append(struct.Struct(layout))

    def write(self, parts: list[Any], at: int, value: Any) -> int:
        layout = self._layouts[at % 8]
        parts.append(layout.pack(*value))
        return at + layout.size

    def read(self, buffer: bytearray, at: int) -> tuple[Any, int]:
        layout = self._layouts[at % 8]
        return layout.unpack_from(buffer, at), at + layout.size


def _write_length(parts: list[Any], at: int, length: int) -> int:
    parts.append(_PADDING[-at % 4] + _LENGTH.pack(length))
    return at + -at % 4 + 4


def _read_length(buffer: bytearray, at: int) -> tuple[int, int]:
    at += -at % 4
    return _LENGTH.unpack_from(buffer, at)[0], at + 4


class _String:
    """What is not UTF-8 is replaced, as rclpy does, since one odd id must not cost the whole message."""

    def write(self, parts: list[Any], at: int, value: Any) -> int:
        letters = value.encode(errors="replace") + b"\0"
        at = _write_length(parts, at, len(letters))
        parts.append(letters)
        return at + len(letters)

    def read(self, buffer: bytearray, at: int) -> tuple[Any, int]:
        length, at = _read_length(buffer, at)
        return buffer[at : at + length - 1].decode(errors="replace"), at + length


class _Array:
    """Numbers of one kind, which are not copied."""

    def __init__(self, code: str, length: int) -> None:
        self._dtype, self._length = np.dtype(f"<{code}"), length

    def write(self, parts: list[Any], at: int, value: Any) -> int:
        if not self._length:
            at = _write_length(parts, at, len(value))
        elif len(value) != self._length:
            raise ValueError(f"an array of {self._length} was given {len(value)} values")
        return _write_numbers(parts, at, value, self._dtype) if len(value) else at

    def read(self, buffer: bytearray, at: int) -> tuple[Any, int]:
        length, at = (self._length, at) if self._length else _read_length(buffer, at)
        if length:
            at += -at % self._dtype.itemsize
        numbers = np.frombuffer(buffer, self._dtype, length, at)
        return numbers, at + numbers.nbytes


def _write_numbers(parts: list[Any], at: int, values: Any, dtype: np.dtype) -> int:
    numbers, padding = np.ascontiguousarray(values, dtype), -at % dtype.itemsize
    parts += _PADDING[padding], numbers
    return at + padding + numbers.nbytes


class _List:
    """Strings, or messages."""

    def __init__(self, item: Any, length: int) -> None:
        self._item, self._length = item, length

    def write(self, parts: list[Any], at: int, value: Any) -> int:
        if not self._length:
            at = _write_length(parts, at, len(value))
        if isinstance(value, np.ndarray) and value.ndim == 2 and len(value):
            return _write_numbers(parts, at, value, np.dtype(f"<{CODES[self._item.first_kind]}"))
        for item in value:
            at = self._item.write(parts, at, item)
        return at

    def read(self, buffer: bytearray, at: int) -> tuple[Any, int]:
        length, at = (self._length, at) if self._length else _read_length(buffer, at)
        items = []
        for _ in range(length):  # a false length soon meets the buffer's end
            item, at = self._item.read(buffer, at)
            items.append(item)
        return items, at
