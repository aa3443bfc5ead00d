"""Adds accepted observations to the trails, and measures the velocity that hosts are told."""

import numpy as np

from dsr_ros.planar import Array
from dsr_ros.settings import Settings
from dsr_ros.tracks.measurements import Measurements
from dsr_ros.tracks.prefixes import NS, mean_velocity
from dsr_ros.tracks.table import Tracks, TrackTable

_LEAST_EXTRAPOLATION = 0.2  # s
_HITS_OF_A_RUNNER = 3  # with fewer, two stray detections are likelier than someone who runs


def extend_trails(table: TrackTable, rows: Array, measured: Measurements, last_observed: Array) -> Array:
    """Add the measurements to some trails. A straight line replaces the guesses since the stamps `last_observed`.

    Returns whether each trail had such guesses.
    """
    trails = table.trails
    is_late = measured.stamp < table.now
    if is_late:
        trails.insert(measured.stamp)
    has_past = measured.stamp > table.tracks.timing.seen[rows]
    had_guesses = has_past & (is_late | (last_observed < table.previous))
    if had_guesses.any():
        redrawn = rows[had_guesses]
        starts = table.tracks.motion.last[redrawn]
        trails.join(redrawn, last_observed[had_guesses], starts, measured.stamp, measured.points[had_guesses])
    trails.points[-1, rows] = measured.points
    return had_guesses


def measure_motion(table: TrackTable, rows: Array, tracks: Tracks, measured: Measurements, settings: Settings) -> None:
    """Set the `motion` of some tracks, whose trails end in these measurements."""
    window = settings.velocity_window
    motion = tracks.motion
    age = (measured.stamp - tracks.timing.born) / NS
    travel = measured.points - table.trails.at(measured.stamp - round(window * NS))[rows]
    velocity = mean_velocity(travel, age, window, settings.step)
    is_young = age < window
    is_new = age < window / 2

    speed = np.abs(velocity)
    is_implausible = is_young & (speed > settings.max_speed) & (is_new | (tracks.existence.hits < _HITS_OF_A_RUNNER))
    motion.damping = np.where(is_implausible, (settings.max_speed / np.maximum(speed, 1e-9)) ** 2, 1)
    given_speed = np.abs(measured.velocities)  # an exact zero is what trackers leave in a field that they do not fill
    takes_given = is_new & (given_speed > 0) & (given_speed <= settings.max_speed)
    motion.velocity = np.where(takes_given, measured.velocities, velocity * motion.damping)

    lateness = (table.now - measured.stamp) / NS
    motion.extrapolation = np.where(is_young, np.maximum(2 * age, _LEAST_EXTRAPOLATION), np.inf) + lateness
    motion.last = measured.points
    motion.variance = measured.variances
    motion.lag[:] = 0 if measured.view is None else measured.view.lag
