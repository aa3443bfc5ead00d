"""Decides which track each measurement continues, by global nearest neighbour.

The benefit of a pair is a log likelihood ratio: how much likelier the measurement is under that track's filter than as
clutter. The pairs with the greatest total benefit are chosen. An id adds to the benefit, but does not decide.
"""

import math
from typing import NamedTuple

import numpy as np

from dsr_ros.planar import Array
from dsr_ros.tracks import assignment, kalman
from dsr_ros.tracks.identities import JUMP, Identities
from dsr_ros.tracks.kalman import Filters
from dsr_ros.tracks.measurements import Measurements
from dsr_ros.tracks.model import BODY, DETECTOR, GATE_NIS, LASER
from dsr_ros.tracks.prefixes import NS
from dsr_ros.tracks.repeats import is_repeat, seconds_without_news
from dsr_ros.tracks.table import Tracks, TrackTable

_DETECTED_ODDS = math.log(DETECTOR.detection_probability / (1 - DETECTOR.detection_probability))
# Costs are taken off the benefit, so they are log odds too.
_TENTATIVE_COST = 2.0  # so that a confirmed track has the first choice
_COST_OF_A_MISS = 0.7  # someone who has been missed may have left, and the detection be of someone who enters
_COST_OF_A_TURN_UNSEEN = 1.4  # in its place, if the detection is not where they were heading
_USUAL_NIS = 6.0  # is exceeded once in 20 times
_MOST_MISSES = 4  # that add to that cost
_SURE_LOG_ODDS = 2  # of a detection, from which it adds its full benefit of 1
_LEAST_BENEFIT_OF_AN_ID = 0.1  # above 0, so that a pair with the same trusted id is always considered
_TAKEOVER_RADIUS = 0.25  # m, and as much again for each second unseen
_GIVEN_VELOCITY_VARIANCE = 0.2  # (m/s)^2


class Innovation(NamedTuple):
    """How P measurements fit P tracks."""

    elapsed: Array
    """Seconds since the track's last observation; negative if the measurement is older."""
    prior: Filters
    residual: Array
    noise: Array
    """The variance of the measurement."""
    nis: Array
    """The normalised innovation squared. It is 0 for a repeat."""
    is_repeat: Array

    @classmethod
    def of(cls, tracks: Tracks, measured: Measurements) -> "Innovation":
        elapsed = (measured.stamp - tracks.timing.seen) / NS
        prior = tracks.filters.predicted(elapsed)
        residual = measured.points - prior.position
        noise = prior.noise + measured.extra_noise
        repeated = is_repeat(tracks, measured)
        nis = np.where(repeated, 0, np.abs(residual) ** 2 / (prior.position_variance + noise))
        return cls(elapsed, prior, residual, noise, nis, repeated)


def log_likelihood_ratio(tracks: Tracks, measured: Measurements, innovation: Innovation, period: float) -> Array:
    """Return the log of how much likelier each measurement is from its track than from clutter."""
    variance = innovation.prior.position_variance + innovation.noise
    seconds = seconds_without_news(tracks, measured.stamp)
    likelihood = kalman.log_likelihood(innovation.nis * variance, variance, seconds)
    if measured.view is not None:
        return likelihood - math.log(LASER.clutter)
    # Slow messages leave people room to go anywhere, so with a fixed density no walker would ever beat clutter.
    least_clutter = DETECTOR.least_clutter * DETECTOR.shortest_period / max(period, DETECTOR.shortest_period)
    return likelihood - np.log(np.maximum(tracks.existence.clutter, least_clutter))


def gate_by_id(table: TrackTable, measured: Measurements) -> Array:
    """Return the row of each measurement that lies in the gate of its own id's track, and -1 for the others."""
    rows = table.find(measured.ids)
    known = np.flatnonzero(rows >= 0)
    if not len(known) or len(set(rows[known].tolist())) < len(known):
        return np.full(len(measured), -1)
    innovation = Innovation.of(table.tracks.take(rows[known]), measured.take(known))
    in_gate = (innovation.nis < GATE_NIS) | (np.abs(innovation.residual) < BODY)
    rows[known[~(in_gate & (innovation.elapsed > 0))]] = -1
    return rows


def associate(table: TrackTable, free: Array, measured: Measurements, identities: Identities, period: float) -> Array:
    """Return the row among the `free` ones that each measurement continues, or -1."""
    rows = np.full(len(measured), -1)
    if not len(free):
        return rows
    candidates, entries = _gate(table.tracks.take(free), measured)
    if not len(entries):
        return rows
    candidates = free[candidates]
    tracks = table.tracks.take(candidates)
    paired = measured.take(entries)
    innovation = Innovation.of(tracks, paired)

    benefit = log_likelihood_ratio(tracks, paired, innovation, period) + _DETECTED_ODDS
    benefit -= _TENTATIVE_COST * ~tracks.existence.confirmed
    misses = np.clip(table.unseen[candidates] / max(period, DETECTOR.shortest_period) - 1, 0, _MOST_MISSES)
    if measured.view is None:  # to a laser, legs often vanish for a while
        has_turned = innovation.nis > _USUAL_NIS
        benefit -= np.where(has_turned, _COST_OF_A_TURN_UNSEEN, _COST_OF_A_MISS) * misses * (paired.ids == "")
    # A track would rather have the legs than the chair beside them.
    benefit += np.minimum(paired.log_odds, _SURE_LOG_ODDS) / _SURE_LOG_ODDS

    both_named = (paired.ids != "") & (tracks.source_ids != "")
    same_id = both_named & (paired.ids == tracks.source_ids)
    other_id = both_named & ~same_id
    benefit += identities.log_odds_of_same_id * (same_id / 2 - other_id)
    if identities.trusted:
        benefit[same_id] = np.maximum(benefit[same_id], _LEAST_BENEFIT_OF_AN_ID)
    if identities.trusted and (other_id & (benefit > 0)).any():
        benefit = _with_strict_takeovers(table, tracks, measured, entries, innovation, benefit, other_id)

    worthwhile = np.flatnonzero(benefit > 0)
    chosen = worthwhile[assignment.best_pairs(candidates[worthwhile], entries[worthwhile], benefit[worthwhile])]
    rows[entries[chosen]] = candidates[chosen]
    return rows


def _gate(tracks: Tracks, measured: Measurements) -> tuple[Array, Array]:
    """Return the pairs of a track and a measurement that are near enough to consider, as two arrays of indices."""
    elapsed = (measured.stamp - tracks.timing.seen) / NS
    prior = tracks.filters.predicted(elapsed)
    variance = prior.position_variance + prior.noise + measured.extra_noise.max()
    radii = kalman.gate_radius(variance, seconds_without_news(tracks, measured.stamp))
    if (measured.ids != "").any():
        # An id is believed somewhat further, and a second message with one stamp may be a correction.
        radii += np.where(elapsed > 0, BODY / 2, JUMP)
    return assignment.candidates(prior.position, radii, measured.points)


def _with_strict_takeovers(
    table: TrackTable,
    tracks: Tracks,
    measured: Measurements,
    entries: Array,
    innovation: Innovation,
    benefit: Array,
    other_id: Array,
) -> Array:
    """Return the pairs' benefits, with 0 where a measurement may not take over the track of another id.

    Pair k is of `tracks[k]` and `measured[entries[k]]`. It is for a source whose ids are mostly right.
    """
    paired = measured.take(entries)
    present = set(measured.ids.tolist())
    has_swapped = np.array([name in present for name in tracks.source_ids.tolist()])
    is_missing = table.now - tracks.timing.arrived > tracks.timing.grace * NS
    allowed = tracks.existence.confirmed & (innovation.elapsed > 0) & (has_swapped | is_missing)

    velocity_variance = innovation.prior.velocity_variance + _GIVEN_VELOCITY_VARIANCE
    velocity_misfit = np.abs(paired.velocities - tracks.motion.velocity) ** 2 / velocity_variance
    with_velocity = benefit - np.where(paired.velocities != 0, velocity_misfit, 0) / 2

    # A new id is mostly a newcomer who has stepped out beside someone, so it must fit closely, and one track alone.
    is_known_id = table.find(paired.ids) >= 0
    distance = np.abs(paired.points - tracks.coasted(measured.stamp))
    allowed &= is_known_id | (distance < _TAKEOVER_RADIUS * (1 + innovation.elapsed))
    fitting_tracks = np.bincount(entries, (with_velocity > 0) & (allowed | ~other_id))[entries]
    allowed &= is_known_id | (fitting_tracks == 1)
    return np.where(other_id, with_velocity * allowed, benefit)
