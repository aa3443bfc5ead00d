"""Handles sources that repeat a walker's last position until they have a new one.

Taken at its word, such a walker would stop and then jump. So once a source has been seen to do it, its repeats are
taken as no news, for about as long as they lasted then.
"""

import numpy as np

from dsr_ros.planar import Array
from dsr_ros.tracks.measurements import Measurements
from dsr_ros.tracks.model import LATE
from dsr_ros.tracks.prefixes import NS
from dsr_ros.tracks.table import Tracks

_LONGEST_REPEAT = 1.5  # s; a position that is repeated for longer is that of someone who stands
_SAME_PLACE = 0.005  # m
_LEAST_STRIDE = 0.1  # m; a shorter step after repeats may be a source's rounding


def is_repeat(tracks: Tracks, measured: Measurements) -> Array:
    """Return whether each measurement is exactly where its track last was. A laser never repeats."""
    return (np.abs(measured.points - tracks.motion.last) < _SAME_PLACE) & (measured.view is None)


def is_no_news(tracks: Tracks, measured: Measurements) -> Array:
    """Return whether each measurement is a repeat from a source that is known to make them."""
    timing = tracks.timing
    is_recent = measured.stamp - timing.moved <= timing.repeat_limit * NS
    return is_repeat(tracks, measured) & (measured.stamp > timing.seen) & is_recent


def seconds_without_news(tracks: Tracks, stamp: int) -> Array:
    """Return the seconds since each track's last observation, not counting what may have been repeats."""
    timing = tracks.timing
    last_news = np.where(stamp - timing.moved <= _LONGEST_REPEAT * NS, timing.moved, timing.seen)
    return np.abs(stamp - last_news) / NS


def learn_repeats(tracks: Tracks, measured: Measurements) -> Array:
    """Note the repeats that end in a stride, which shows that the person walked meanwhile.

    Returns the stamp of each track's last real observation before these measurements.
    """
    timing = tracks.timing
    seconds = (measured.stamp - timing.moved) / NS
    has_strode = np.abs(measured.points - tracks.motion.last) > _LEAST_STRIDE
    was_walking = (timing.moved < timing.seen) & (seconds <= _LONGEST_REPEAT) & has_strode
    timing.repeat_limit[was_walking] = np.minimum(LATE * seconds[was_walking], _LONGEST_REPEAT)
    return np.where(was_walking, timing.moved, timing.seen)
