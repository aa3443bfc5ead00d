"""Collects a large file's rows in compact arrays."""

from array import array
from collections.abc import Sequence

import numpy as np

from dsr_ros.errors import DsrError
from dsr_ros.io.tracks.cells import NO_TIME
from dsr_ros.planar import Array
from dsr_ros.tracks.recording import Recording

BATCH = 4096
"""The rows to hold as Python objects at one time."""


class Observations:
    """The rows that have been read so far, at 28 bytes each, or 44 with velocities."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._numbers = {"": 0}  # Each id gets a number. The empty id means that a row has none.
        self._stamps = array("q")
        self._tracks = array("i")
        self._positions = array("d")
        self._velocities = array("d")

    def __len__(self) -> int:
        return len(self._stamps)

    def add(self, stamps: Array, ids: Sequence[str], positions: Array, velocities: Array | None = None) -> None:
        """Add rows. A row with `NO_TIME` or an empty id will be left out and counted."""
        self._tracks.extend([self._numbers.setdefault(name, len(self._numbers)) for name in ids])
        self._stamps.frombytes(stamps.astype(np.int64).tobytes())
        self._positions.frombytes(positions.astype(np.float64).tobytes())
        if velocities is not None:
            self._velocities.frombytes(velocities.astype(np.float64).tobytes())

    def recording(self) -> Recording:
        """Return all the rows as a recording. Call it once, at the end."""
        if len(self) and len(self._numbers) == 1:
            raise DsrError(
                f"{self._name}: the id column is empty; name another with --columns id=NAME, or say --columns id=none"
            )
        stamps = np.asarray(self._stamps)
        tracks = np.asarray(self._tracks)
        positions = np.asarray(self._positions).reshape(-1, 2)
        positions[(tracks == 0) | (stamps == NO_TIME)] = np.nan
        velocities = np.asarray(self._velocities).reshape(-1, 2) if self._velocities else None
        tracks[tracks > 0] -= 1  # The empty id is dropped from the names.
        return Recording.from_numbered(self._name, stamps, list(self._numbers)[1:], tracks, positions, velocities)
