"""Joins the short scans in which some drivers send each turn."""

import math
from dataclasses import replace
from typing import Generic, TypeVar

import numpy as np

from dsr_ros.laser.scan import Scan

_MOST_PARTS = 120
_LONGEST_TURN = 600_000_000  # nanoseconds
_LEAST_ADVANCE = 0.8  # the share of a part's beams that must lie before the start of the next part

Extra = TypeVar("Extra")


class ScanJoiner(Generic[Extra]):
    """Give it every scan of one laser, each with whatever goes with it, such as its pose."""

    def __init__(self) -> None:
        self._parts: list[tuple[Scan, Extra]] = []

    def add(self, scan: Scan, extra: Extra) -> tuple[Scan, Extra] | None:
        """Return a whole scan as it is. Parts are held, and returned as one scan when the next turn begins."""
        parts = self._parts
        if parts and self._continues(scan):
            parts.append((scan, extra))
            return None
        self._parts = [(scan, extra)]
        if len(parts) < 2:
            return scan, extra
        middle, middle_extra = parts[len(parts) // 2]
        return replace(_joined([part for part, _ in parts]), stamp=middle.stamp), middle_extra

    def _continues(self, scan: Scan) -> bool:
        """Return whether a scan's beams lie beyond those of the parts so far, and within the same turn."""
        first, _ = self._parts[0]
        last, _ = self._parts[-1]
        if len(self._parts) >= _MOST_PARTS or not 0 <= scan.stamp - first.stamp < _LONGEST_TURN:
            return False
        start = _beams_from(first, scan.angle_min)
        follows = start >= _beams_from(first, last.angle_min) + _LEAST_ADVANCE * len(last.ranges)
        return bool(follows and (start + len(scan.ranges) / 2) * abs(first.angle_increment) < math.tau)


def _beams_from(first: Scan, angle: float) -> int:
    """Return the number that a beam at an angle would have, if a scan went on for a whole turn."""
    beams_in_a_turn = round(math.tau / abs(first.angle_increment))
    return round((angle - first.angle_min) / first.angle_increment) % beams_in_a_turn


def _joined(parts: list[Scan]) -> Scan:
    first = parts[0]
    starts = [_beams_from(first, part.angle_min) for part in parts]
    ranges = np.full(max(start + len(part.ranges) for start, part in zip(starts, parts, strict=True)), np.inf)
    for start, part in zip(starts, parts, strict=True):
        ranges[start : start + len(part.ranges)] = part.ranges
    return replace(first, ranges=ranges[: round(math.tau / abs(first.angle_increment))])
