"""Updates the probability that each track exists, as in integrated probabilistic data association.

That is the method of Musicki, Evans and Stankovic (1994). In log odds, a hit adds the evidence of its measurement, and
a miss adds log(1 - the probability of detection). So weak detections add up, and a miss costs little where the sensor
seldom sees anyone. `model` has the numbers.
"""

import math
from typing import NamedTuple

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
_LEAST_DISTANCE = 0.1  # m from the laser, so that the urgency never divides by 0


class Context(NamedTuple):
    """What an update needs to know besides the tracks and their measurements."""

    now: int
    period: float
    """Seconds between messages."""
    coast: float
    strays: Array
    """Where the tentative tracks are that the message has missed."""


def after_hit(tracks: Tracks, measured: Measurements, innovation: Innovation, context: Context) -> None:
    """Update the existence of some tracks that a message has seen. Their filters must have taken it in."""
    states = tracks.existence
    view = measured.view
    if view is not None:
        is_vouched = states.vouched_until > context.now
        least_log_odds = np.where(is_vouched, np.minimum(states.log_odds, LASER.most), -np.inf)
        states.log_odds = np.maximum(_after_scan(tracks, measured, view), least_log_odds)
        _update_laser_state(tracks, measured, view, is_known_person=is_vouched & states.confirmed)
        states.least_reported = confirming_log_odds(tracks, view) - LASER.hysteresis
    else:
        if not states.certain.all():
            states.log_odds = _after_detections(tracks, measured, innovation, context)
        states.least_reported[:] = DETECTOR.report
        states.detector[:] = measured.source
        states.vouched_until[:] = context.now + round(DETECTOR.vouching_time * NS)
    states.log_odds[states.certain] = CERTAIN
    states.hits += 1
    states.updated[:] = context.now


def _after_detections(tracks: Tracks, measured: Measurements, innovation: Innovation, context: Context) -> Array:
    """Return the log odds of tracks that a detector has seen."""
    existence = tracks.existence
    period = context.period
    clutter = assignment.density(context.strays, measured.points) / _STRAY_MESSAGES
    existence.clutter += (clutter - existence.clutter) / np.minimum(existence.hits + 1, _CLUTTER_HITS)
    evidence = np.minimum(log_likelihood_ratio(tracks, measured, innovation, period), DETECTOR.best_hit)
    evidence *= np.where(existence.confirmed, 1, measured.confidences)

    period = max(period, DETECTOR.shortest_period)
    first = DETECTOR.first + math.log(period / DETECTOR.shortest_period)  # as many false tracks a second at any rate
    new = first + DETECTOR.best_hit * np.maximum(measured.confidences - 1, 0)
    enough_to_coast = DETECTOR.confirm - DETECTOR.miss * context.coast / period
    return np.minimum(np.where(existence.hits > 0, existence.log_odds + evidence, new), enough_to_coast)


def _after_scan(tracks: Tracks, measured: Measurements, view: View) -> Array:
    """Return the log odds of tracks that a laser has seen."""
    from_network = np.minimum(LASER.network_weight * measured.log_odds, LASER.most_from_network)
    evidence = from_network + LASER.bias * ~tracks.scans.has_walked + LASER.speed_weight * _sure_speed(tracks)
    # The detection could have begun a new track, so the track's past counts as no worse than none.
    before = np.where(tracks.existence.hits > 0, np.maximum(tracks.existence.log_odds, LASER.first), LASER.first)
    return np.minimum(before + _scan_weight(view) * evidence, LASER.most)


def _update_laser_state(tracks: Tracks, measured: Measurements, view: View, is_known_person: Array) -> None:
    """Note what a scan has shown of each track: its legs, its width, and how far and how clearly it has walked."""
    state = tracks.scans
    is_clear = (measured.log_odds > 0) | (tracks.existence.hits == 0) | (state.laser == "")
    state.laser[:] = view.laser
    state.legs[is_clear] = measured.legs[is_clear]
    state.wide_votes += np.where(measured.is_wide, 1, -1) * is_clear
    state.clear_seconds += view.period * (measured.log_odds > LASER.clear_log_odds)
    state.travel = np.maximum(state.travel, np.abs(tracks.filters.position - state.start))
    # Someone whom a detector has confirmed need not walk to prove it again.
    state.clear_seconds = np.maximum(state.clear_seconds, LASER.full_seconds * is_known_person)
    state.travel = np.maximum(state.travel, LASER.walked * is_known_person)


def confirming_log_odds(tracks: Tracks, view: View | None) -> Array:
    """Return the log odds at which tracks are first reported. For a laser, travel and urgency lower them."""
    if view is None:
        return np.full(len(tracks), DETECTOR.confirm)
    to_laser = view.pose.origin - tracks.filters.position
    closing_speed = ((tracks.filters.velocity - view.velocity) * direction(to_laser).conj()).real
    urgency = np.clip(closing_speed / np.maximum(np.abs(to_laser), _LEAST_DISTANCE), 0, 1)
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
        can_doubt = ~seen_by_laser & (tracks.existence.detector == measured.source)
        return can_doubt * DETECTOR.miss * np.minimum(messages, 1)
    expected = tracks.filters.position + tracks.filters.velocity * (measured.stamp - tracks.timing.seen) / NS
    can_doubt = seen_by_laser & (tracks.existence.vouched_until <= now)
    return can_doubt * _scan_weight(view) * np.log1p(-_detection_probability(view, expected))


def _detection_probability(view: View, points: Array) -> Array:
    """Return the probability that a scan would have detected a person at each point."""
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
    """Return how much one scan counts, up to 1. So a fast laser gives no more evidence a second than a usual one."""
    return min(view.period / LASER.scan_period, 1.0)
