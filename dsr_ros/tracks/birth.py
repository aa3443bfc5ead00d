"""Makes new tracks."""

import numpy as np

from dsr_ros.planar import Array
from dsr_ros.settings import Settings
from dsr_ros.tracks.columns import filled
from dsr_ros.tracks.kalman import Filters
from dsr_ros.tracks.table import Existence, Keys, LaserState, Motion, Timing, Tracks

FIRST_INTERVAL = 2.4
"""Seconds between a new track's observations, until that is known. It lets a track wait for the slowest source."""
_UNKNOWN_POSITION = 1e4  # m^2
_SAME_OUTLINE = 0.8  # m between two neighbouring pieces of something wide


def new_tracks(stamp: int, points: Array, keys: Keys, noise: float, settings: Settings) -> Tracks:
    """Return tentative tracks at some complex points. They have yet to be updated with their first observations."""
    count = len(points)
    filters = Filters.start(points, np.zeros(count, complex), noise, settings.max_speed)
    filters.position_variance[:] = _UNKNOWN_POSITION
    return Tracks(
        ids=filled(count, "", object),
        keys=keys.take(count),
        source_ids=filled(count, "", object),
        filters=filters,
        timing=Timing(
            born=filled(count, stamp, np.int64),
            seen=filled(count, stamp, np.int64),
            moved=filled(count, stamp, np.int64),
            arrived=np.zeros(count, np.int64),
            interval=filled(count, FIRST_INTERVAL),
            repeat_limit=np.zeros(count),
            grace=np.zeros(count),
            coast=np.zeros(count),
            life=np.zeros(count),
        ),
        motion=Motion(
            origin=points.copy(),
            last=points.copy(),
            velocity=np.zeros(count, complex),
            variance=np.zeros(count),
            extrapolation=np.zeros(count),
            damping=np.ones(count),
            lag=np.zeros(count),
        ),
        existence=Existence(
            log_odds=np.zeros(count),
            confirmed=np.zeros(count, bool),
            least_reported=np.zeros(count),
            certain=np.zeros(count, bool),
            hits=np.zeros(count, np.int64),
            clutter=np.zeros(count),
            updated=np.zeros(count, np.int64),
            detector=filled(count, "", object),
            vouched_until=np.zeros(count, np.int64),
        ),
        scans=LaserState(
            laser=filled(count, "", object),
            start=points.copy(),
            legs=np.zeros((count, 2), complex),
            clear_seconds=np.zeros(count),
            travel=np.zeros(count),
            wide_votes=np.zeros(count, np.int64),
        ),
    )


def inherit_progress(new: Tracks, is_wide: Array, reported: Tracks) -> None:
    """Credit new pieces of something wide with the travel of a reported piece beside them, so they follow at once."""
    distances = np.abs(new.filters.position[:, None] - reported.filters.position)
    is_beside = is_wide[:, None] & (distances < _SAME_OUTLINE)
    new.scans.travel = (is_beside * reported.scans.travel).max(axis=1, initial=0)
