"""Updates the probability that each track exists, as in integrated probabilistic data association.

That is the method of Musicki, Evans and Stankovic (1994). In log odds, a hit adds the evidence of its measurement, and
a miss adds log(1 - the probability of detection). So weak detections add up, and a miss costs little where the sensor
seldom sees anyone. `model` has the numbers.
"""

import math

import numpy as np

from dsr_ros.laser.detections import View
from dsr_ros.laser.sweep import OUT_OF_VIEW, REACH
from dsr_ros.planar import Array, direction
from dsr_ros.tracks import assignment
from dsr_ros.tracks.association import Innovation, log_likelihood_ratio
from dsr_ros.tracks.measurements import Measurements
from dsr_ros.tracks.model import DETECTOR, LASER
from dsr_ros.tracks.prefixes import NS
from dsr_ros.tracks.table import Tracks

CERTAIN = 15.0
"""The log odds of a track whose source has given it an id."""
_STRAY_MESSAGES = 3  # for which the track of a false detection lasts
_CLUTTER_HITS = 5  # over which the density of clutter about a track is averaged
_BEHIND = 0.5  # m; someone who is so far behind what a beam met is hidden


def after_detections(
    tracks: Tracks, measured: Measurements, innovation: Innovation, strays: Array, period: float, coast: float
) -> Array:
    """Return the log odds of tracks that a detector has seen. `strays` are the tentative tracks that it missed."""
    existence = tracks.existence
    clutter = assignment.density(strays, measured.points) / _STRAY_MESSAGES
    existence.clutter += (clutter - existence.clutter) / np.minimum(existence.hits + 1, _CLUTTER_HITS)
    evidence = np.minimum(log_likelihood_ratio(tracks, measured, innovation, period), DETECTOR.best_hit)
    evidence *= np.where(existence.confirmed, 1, measured.confidences)

    period = max(period, DETECTOR.shortest_period)
    first = DETECTOR.first + math.log(period / DETECTOR.shortest_period)  # as many false tracks a second at any rate
    new = first + DETECTOR.best_hit * np.maximum(measured.confidences - 1, 0)
    enough_to_coast = DETECTOR.confirm - DETECTOR.miss * coast / period
    return np.minimum(np.where(existence.hits > 0, existence.log_odds + evidence, new), enough_to_coast)


def after_scan(tracks: Tracks, measured: Measurements, view: View) -> Array:
    """Return the log odds of tracks that a laser has seen. Their filters must have taken in the measurements."""
    from_network = np.minimum(LASER.network_weight * measured.log_odds, LASER.most_from_network)
    evidence = from_network + LASER.bias * ~tracks.scans.has_walked + LASER.speed_weight * _sure_speed(tracks)
    # The detection could have begun a new track, so the track's past counts as no worse than none.
    before = np.where(tracks.existence.hits > 0, np.maximum(tracks.existence.log_odds, LASER.first), LASER.first)
    return np.minimum(before + _scan_weight(view) * evidence, LASER.most)


def confirming_log_odds(tracks: Tracks, view: View | None) -> Array:
    """Return the log odds at which tracks are first reported. For a laser, travel and urgency lower them."""
    if view is None:
        return np.full(len(tracks), DETECTOR.confirm)
    to_laser = view.pose.origin - tracks.filters.position
    closing_speed = ((tracks.filters.velocity - view.velocity) * direction(to_laser).conj()).real
    urgency = np.clip(closing_speed / np.maximum(np.abs(to_laser), 0.1), 0, 1)
    progress = tracks.scans.travel / LASER.full_travel + tracks.scans.clear_seconds / LASER.full_seconds
    lowered = LASER.confirm - LASER.progress_weight * progress - LASER.urgency_weight * urgency
    return np.maximum(lowered, LASER.least_confirm)


def miss_log_odds(tracks: Tracks, measured: Measurements, now: int, period: float) -> Array:
    """Return what a message adds to the log odds of the tracks that it has missed."""
    view = measured.view
    seen_by_laser = tracks.scans.laser != ""
    if view is None:
        # It goes by time and not by messages, since several sources may share a topic.
        messages = (now - tracks.existence.updated) / NS / max(period, DETECTOR.shortest_period)
        return np.where(seen_by_laser, 0, DETECTOR.miss * np.minimum(messages, 1))
    expected = tracks.filters.position + tracks.filters.velocity * (measured.stamp - tracks.timing.seen) / NS
    return seen_by_laser * _scan_weight(view) * np.log1p(-_detection_probability(view, expected))


def _detection_probability(view: View, points: Array) -> Array:
    distance = np.abs(points - view.pose.origin)
    free_range = view.free_range(points)
    ranges = [LASER.near_range, LASER.far_range]
    in_the_open = np.interp(distance, ranges, [LASER.near_detection_probability, LASER.far_detection_probability])
    out_of_view = (free_range == OUT_OF_VIEW) | (distance > REACH)
    return np.select(
        [out_of_view, free_range < distance - _BEHIND], [0, LASER.hidden_detection_probability], in_the_open
    )


def _sure_speed(tracks: Tracks) -> Array:
    """Return each track's speed less its standard deviation, from 0 to 1 m/s."""
    return np.clip(np.abs(tracks.filters.velocity) - np.sqrt(tracks.filters.velocity_variance), 0, 1)


def _scan_weight(view: View) -> float:
    return min(view.period / LASER.scan_period, 1.0)
