"""What the readers of a bag's files have in common."""

from collections.abc import Iterator
from typing import IO, NamedTuple, Protocol

_SECTOR = 512  # bytes


class Channel(NamedTuple):
    """A topic, as one file describes it."""

    topic: str
    type_name: str
    encoding: str
    """Of its messages: `cdr` for ROS 2, or `ros1`."""
    definition: str
    """Empty if the file carries none."""


class Storage(Protocol):
    """One open file of a bag. Damage surfaces as any exception."""

    counts: dict[Channel, int]
    """How many messages each channel has."""
    whole: bool
    """False if the file breaks off, as when its recorder was killed."""

    def messages(self, channel: Channel) -> Iterator[tuple[int, bytes]]:
        """Yield the nanoseconds at which each was recorded, and its bytes, in order of time."""


def ros2_name(type_name: str) -> str:
    """Return `package/msg/Type`, from that or from ROS 1's `package/Type`."""
    return type_name.replace("/", "/msg/") if type_name.count("/") == 1 else type_name


def written_size(stream: IO[bytes], size: int) -> int:
    """Return the size without the zeros that a file can end in after a power cut, which would be read as numbers."""
    end = size
    block = b""
    while end and not block:
        start = stream.seek(max(end - 2**16, 0))
        block = stream.read(end - start).rstrip(b"\0")
        end = start + len(block)
    return end if size - end >= _SECTOR else size
