"""Keeps the tracks of people who have walked and now stand. To the laser's network, still legs are furniture."""

import numpy as np

from dsr_ros.planar import Array
from dsr_ros.tracks.columns import filled
from dsr_ros.tracks.measurements import Measurements
from dsr_ros.tracks.model import LASER
from dsr_ros.tracks.table import Tracks

_SAME_PERSON = 0.5  # m within which a detection is of someone who stands


def has_stopped(tracks: Tracks) -> Array:
    """Return whether each track is of someone whom a laser has seen walk, and who is now slow."""
    return tracks.scans.has_walked & (np.abs(tracks.filters.velocity) < LASER.stopped_speed)


def with_standing_people(tracks: Tracks, measured: Measurements) -> tuple[Measurements, Array]:
    """Add a measurement for each stopped track whose legs are still there, unless the scan has detected it clearly.

    Returns the measurements, and for each the row of its track, or -1 for those that have yet to be associated.
    """
    unassociated = np.full(len(measured), -1)
    rows = np.flatnonzero(has_stopped(tracks) & (tracks.timing.seen < measured.stamp))
    if measured.view is None or not len(rows) or not len(measured.view.segment_offsets):
        return measured, unassociated

    centres = measured.view.segment_centres
    legs = tracks.scans.legs[rows]
    nearest = centres[np.abs(legs[:, :, None] - centres).argmin(axis=2)]
    is_there = np.abs(nearest - legs) < LASER.leg_shift
    shifts = np.where(is_there, nearest - legs, 0)
    middles = tracks.filters.position[rows] + shifts.mean(axis=1)
    is_near = np.abs(middles[:, None] - measured.points) < _SAME_PERSON
    is_detected = (is_near & (measured.log_odds > LASER.standing_log_odds)).any(axis=1)
    stands = is_there.any(axis=1) & ~is_detected

    count = int(stands.sum())
    variances = filled(count, LASER.leg_shift**2)
    standing = Measurements(
        stamp=measured.stamp,
        source=measured.source,
        view=measured.view,
        ids=filled(count, "", object),
        points=middles[stands],
        velocities=np.zeros(count, complex),
        variances=variances,
        extra_noise=variances,
        confidences=np.ones(count),
        coasts=filled(count, np.nan),
        log_odds=filled(count, LASER.standing_log_odds),
        legs=(legs + shifts)[stands],
        is_wide=tracks.scans.wide_votes[rows[stands]] > 0,
    )
    others = ~is_near[stands].any(axis=0)
    return measured.take(others).joined(standing), np.concatenate([unassociated[others], rows[stands]])
