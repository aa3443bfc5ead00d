"""Divides a laser's view into sectors, which stay the same when the number of its beams varies."""

import math

import numpy as np

from dsr_ros.laser.scan import Scan
from dsr_ros.planar import Array

SECTORS = 36
DEGREES = 360 // SECTORS


def sector_of(angles: Array) -> Array:
    """Return the sector of each angle in the laser's own frame. Sector 0 begins straight ahead."""
    return np.floor(angles / math.tau * SECTORS + 1e-6).astype(np.intp) % SECTORS


def shares(sectors: Array, flags: Array) -> Array:
    """Return the share of each sector's entries that are flagged; 0 where it has none."""
    return np.bincount(sectors, flags, SECTORS) / np.maximum(np.bincount(sectors, minlength=SECTORS), 1)


def least_ranges(scan: Scan) -> Array:
    """Return the least range in each degree of the turn: infinite if there is no return, and NaN if out of view."""
    degrees = np.floor(np.degrees(scan.angles) + 1e-6).astype(np.intp) % 360
    ranges = np.full(360, np.nan)
    by_range = np.argsort(-scan.ranges)  # the last to be written stays
    ranges[degrees[by_range]] = scan.ranges[by_range]
    return ranges
