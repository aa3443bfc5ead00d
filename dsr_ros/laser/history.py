"""Remembers what one laser saw in the last few seconds: its earlier sweeps, and where it often had returns."""

import math
from bisect import bisect_right
from collections import deque
from typing import NamedTuple

import numpy as np

from dsr_ros.laser.sweep import REACH, Sweep
from dsr_ros.planar import Array

AGES = np.array([0.15, 0.35, 0.6, 0.9, 1.4, 2.0, 3.0, 4.5])
"""Seconds ago, of the earlier sweeps that a new one is compared with."""
_LEAST_PERIOD = 0.08  # s between two sweeps that are kept
_SETTLING_TIME = 0.8  # s until a return enters the grids, so that a walker does not meet their own trail there
_FADING_TIME = 8.0  # s
_FADING_PERIOD = 1.0  # s between two fadings of the grids
_LEAST_SECONDS = 1e-3  # a cell that has faded to this is cleared
_LEAST_AGE_SHARE = 0.9  # a sweep may stand for one of `AGES` once it has this share of that age
_FINE_CELL = 0.08  # m
_COARSE_CELL = 0.3  # m
_LONGEST_CREDIT = 0.5  # s for which one sweep can count
_GRID_SIDE = 512  # cells; a grid wraps round
_NEIGHBOURS = np.array([x + _GRID_SIDE * y for x in (0, -1, 1) for y in (0, -1, 1)])[:, None]  # the cell itself first


class Earlier(NamedTuple):
    """A sweep that is kept, with its S segments."""

    sweep: Sweep
    centres: Array
    """(S,) complex."""
    novelty: Array
    """(S,) how strongly each stood where there had been free space."""


class ReturnGrid:
    """For each cell, the recent seconds in which it had a return."""

    def __init__(self, cell_size: float) -> None:
        self._cell_size = cell_size
        self._seconds = np.zeros(_GRID_SIDE**2, np.float32)

    def add(self, points: Array, seconds: float) -> None:
        self._seconds[self._cells(points) % _GRID_SIDE**2] += seconds

    def fade(self, factor: float) -> None:
        self._seconds *= np.float32(factor) * (self._seconds > _LEAST_SECONDS)

    def around(self, points: Array) -> Array:
        """Return (9, N): the seconds of each point's cell, and then of the eight cells round it."""
        return self._seconds[(self._cells(points) + _NEIGHBOURS) % _GRID_SIDE**2]

    def _cells(self, points: Array) -> Array:
        columns = np.floor(points.real / self._cell_size)
        rows = np.floor(points.imag / self._cell_size)
        return (columns + _GRID_SIDE * rows).astype(np.intp)


class ScanHistory:
    """One laser's last few seconds, in the steady frame."""

    def __init__(self) -> None:
        self.fine_grid = ReturnGrid(_FINE_CELL)
        self.coarse_grid = ReturnGrid(_COARSE_CELL)
        self._kept: deque[Earlier] = deque()
        self._unsettled: deque[tuple[Sweep, float]] = deque()  # each with the seconds that it counts for
        self._faded_at = -math.inf

    def at_ages(self, time: float) -> list[Earlier]:
        """Return the sweep for each of `AGES`, or the oldest where there is none so old. At first there is none."""
        if not self._kept:
            return []
        times = [earlier.sweep.time for earlier in self._kept]
        return [self._kept[max(bisect_right(times, time - _LEAST_AGE_SHARE * age) - 1, 0)] for age in AGES]

    def add(self, newest: Earlier) -> None:
        """Keep a sweep, unless it follows the last too soon. Older sweeps enter the grids, and the grids fade."""
        time = newest.sweep.time
        elapsed = time - self._kept[-1].sweep.time if self._kept else _LEAST_PERIOD
        if elapsed < _LEAST_PERIOD:
            return
        self._kept.append(newest)
        while time - self._kept[0].sweep.time > AGES[-1] + _LONGEST_CREDIT:
            self._kept.popleft()

        grids = self.fine_grid, self.coarse_grid
        self._unsettled.append((newest.sweep, min(elapsed, _LONGEST_CREDIT)))
        while time - self._unsettled[0][0].time >= _SETTLING_TIME:
            sweep, seconds = self._unsettled.popleft()
            for grid in grids:
                grid.add(sweep.points[sweep.ranges < REACH], seconds)
        if time - self._faded_at >= _FADING_PERIOD:
            for grid in grids:
                grid.fade(math.exp((self._faded_at - time) / _FADING_TIME))
            self._faded_at = time
