"""Finds the people in a laser's scans, for programs that want no predictions. It joins the laser and the tracker."""

from dataclasses import dataclass, replace

import numpy as np

from dsr_ros.laser import Scan
from dsr_ros.planar import Array, as_xy
from dsr_ros.settings import Settings
from dsr_ros.tracks.causes import Ledger
from dsr_ros.tracks.keeper import TrackKeeper
from dsr_ros.tracks.rigid import Rigid
from dsr_ros.tracks.scans import ScanReader


@dataclass(frozen=True)
class Detections:
    """What one scan shows."""

    positions: Array
    """(P, 2) the middles of people, in metres in the fixed frame."""
    velocities: Array
    """(P, 2) m/s."""
    blank: str = ""
    """Why this is not to be taken for all who are there; empty if it is."""


class Detector:
    """Finds people who walk, or have walked. Give it every scan, in order; lasers are told apart by their frames."""

    def __init__(self) -> None:
        self._ledger = Ledger()
        self._reader = ScanReader(self._ledger)
        self._keeper = TrackKeeper(replace(Settings(), stride=100, history=2))  # its cycles are of no use here

    def detect(self, scan: Scan, matrix: Array, translation: Array) -> Detections:
        """Return the reported people whom this scan has seen.

        The (3, 3) rotation and (3,) translation lead from the laser's frame to a fixed one, at the scan's stamp.
        """
        self._ledger.lost = ""
        for frame in self._reader.frames(scan, Rigid(np.asarray(matrix), np.asarray(translation))):
            self._keeper.observe(frame)
        table = self._keeper.table
        seen = table.tracks.take(table.reported & (table.tracks.timing.seen >= scan.stamp))
        positions = seen.filters.position + seen.filters.velocity * seen.motion.lag
        return Detections(as_xy(positions), as_xy(seen.filters.velocity), self._ledger.lost)
