"""Whose track each observation extends, and whether a track of detections is a person.

Both go by one likelihood ratio: how much likelier an observation is under a track's filter than as clutter.
"""

import math
from typing import NamedTuple

import numpy as np

from dsr_ros.planar import Array
from dsr_ros.tracks import assignment, kalman
from dsr_ros.tracks.identities import JUMP, Identities
from dsr_ros.tracks.prefixes import NS
from dsr_ros.tracks.roster import Roster, Sighting
from dsr_ros.tracks.trails import Rows

LONGEST_HOLD = 1.5
"""Seconds. A position that is repeated for longer is that of someone who stands."""
BODY = 0.3
"""Metres: two people are never nearer."""
FIRST_SCORE, CONFIRMED = 5.0, 12.0
"""A track of detections starts at the one and ends at 0. Under 1 in e^7 = 1,100 of clutter reaches the other."""
_MISS = math.log(5)  # what a missed detection costs: one in five is
_PERIOD = 0.1  # seconds; a shorter one may be several sources on a topic, which do not each see everyone
_STRAY_LIFE = 3  # messages
_BEST_HIT = 4.8  # so that two detections alone confirm nobody
_NEWCOMERS = 0.01  # on a square metre in a message: the density of clutter where none is seen
_TENTATIVE = 2.0  # the log odds by which a confirmed track has the first choice
_TAKEOVER = 0.25  # metres, and as much again for each second unseen
_VELOCITY_NOISE = 0.2  # (m/s)^2, of a tracker's own velocity
_SAME_PLACE = 0.005  # metres
_WIDEST_VARIANCE = 0.5**2  # m^2; detectors put anything in that field


class Fit(NamedTuple):
    """(P,) each: how entries fit the filters of their tracks."""

    people: Array
    prior: kalman.Prior
    innovation: Array
    noise: Array
    surprise: Array
    """The squared innovation over its variance; 0 for a repeat."""
    repeat: Array
    """Whether the entry is where that person was last."""

    @classmethod
    def of(cls, people: Array, seen: Sighting) -> "Fit":
        prior, noise = kalman.predict(people, seen.stamp), people["noise"] + _given_variances(seen)
        innovation, repeat = seen.points - prior.position, np.abs(seen.points - people["last"]) < _SAME_PLACE
        surprise = np.abs(innovation) ** 2 / (prior.pp + noise)
        surprise[repeat] = 0
        return cls(people, prior, innovation, noise, surprise, repeat)

    def log_ratio(self, stamp: int) -> Array:
        """The log likelihood ratio against clutter."""
        variance = self.prior.pp + self.noise
        likelihood = kalman.log_likelihood(self.surprise * variance, variance, without_news(self.people, stamp))
        return likelihood - np.log(np.maximum(self.people["clutter"], _NEWCOMERS))


def _given_variances(seen: Sighting) -> Array | float:
    """Those of detections. A tracker's are of its own estimate, and say little of how that moves."""
    return 0.0 if seen.confidences is None or seen.variances is None else np.minimum(seen.variances, _WIDEST_VARIANCE)


def without_news(people: Array, stamp: int) -> Array:
    """Seconds since the last news of each person, which repeats of a position may not have been."""
    last = np.where(stamp - people["moved"] <= LONGEST_HOLD * NS, people["moved"], people["seen"])
    return np.abs(stamp - last) / NS


def associate(roster: Roster, tracks: Array, seen: Sighting, tags: Array, identities: Identities) -> Array:
    """(P,) the row among `tracks` that each entry extends, or -1. `tags` are the hashes of the entries' ids."""
    rows = np.full(len(tags), -1)
    if not len(tracks):
        return rows
    free = roster.get(tracks)
    prior, given = kalman.predict(free, seen.stamp), _given_variances(seen)
    radii = kalman.gate_radius(prior.pp + free["noise"] + np.max(given), without_news(free, seen.stamp))
    if tags.any():  # an id is believed somewhat further, and a second message of one stamp may be a correction
        radii += np.where(prior.gap > 0, BODY / 2, JUMP)
    near, entries = assignment.candidates(prior.position, radii, seen.points)
    if not len(near):
        return rows
    pairs = seen.take(entries)
    fit = Fit.of(people := roster.get(tracks[near]), pairs)
    benefit = fit.log_ratio(seen.stamp) + math.log(math.exp(_MISS) - 1) - _TENTATIVE * ~people["served"]

    if tags.any():
        tagged = (tags[entries] != 0) & (people["tag"] != 0)
        same = tagged & (tags[entries] == people["tag"])
        other = tagged & ~same
        benefit += identities.evidence * (same / 2 - other)
        if identities.trusted:
            benefit = np.where(same, np.maximum(benefit, 0.1), benefit)
        if identities.trusted and np.count_nonzero(other & (benefit > 0)):
            benefit = np.where(other, _under_another_id(roster, fit, pairs, seen, entries, benefit, other), benefit)

    kept = (benefit > 0).nonzero()[0]
    chosen = kept[assignment.best_pairs(near[kept], entries[kept], benefit[kept])]
    rows[entries[chosen]] = tracks[near[chosen]]
    return rows


def _under_another_id(
    roster: Roster, fit: Fit, pairs: Sighting, seen: Sighting, entries: Array, benefit: Array, other: Array
) -> Array:
    """The benefit of pairs, where the tracker's ids are good and yet say otherwise. Pair k is of entry `entries[k]`."""
    people, gap = fit.people, fit.prior.gap
    reported = np.isin(people["tag"], list(map(hash, seen.ids)))
    possible = people["served"] & (gap > 0) & (reported | (roster.now - people["arrived"] > people["due"] * NS))
    if pairs.velocities is not None:
        unlike = np.abs(pairs.velocities - people["velocity"]) ** 2 / (fit.prior.vv + _VELOCITY_NOISE)
        benefit = benefit - np.where(pairs.velocities != 0, unlike, 0) / 2
    # A new id is mostly a newcomer who has stepped out beside someone, so it must fit closely, and one track alone.
    known = roster.find(seen.ids)[entries] >= 0
    possible &= known | (np.abs(pairs.points - roster.coasted(people, seen.stamp)) < _TAKEOVER * (1 + gap))
    fits = np.bincount(entries, (benefit > 0) & (possible | ~other))[entries]
    return benefit * (possible & (known | (fits == 1)))


def score(roster: Roster, rows: Rows, fit: Fit, seen: Sighting, certain: Array, period: float, coast: float) -> Array:
    """Add a hit, and the misses before it, to the scores in `fit`. Returns the seconds of misses that each can bear.

    This is Wald's sequential test. The density of clutter is that of the tentative tracks that this message missed.
    `certain` marks the entries that have an id.
    """
    assert seen.confidences is not None
    people, strays = fit.people, ~roster.people["served"]
    strays[rows] = False
    clutter = assignment.density(roster.people["last"][strays], seen.points) / _STRAY_LIFE
    people["clutter"] += (clutter - people["clutter"]) / np.minimum(people["hits"] + 1, 5)

    hit = np.minimum(fit.log_ratio(seen.stamp), _BEST_HIT) * np.where(people["served"], 1, seen.confidences)
    period = max(period, _PERIOD)
    misses = np.maximum((roster.now - people["arrived"]) / NS / period - 1, 0)
    scores = people["score"] - _MISS * misses + np.where(certain, _BEST_HIT, hit)
    first = FIRST_SCORE + math.log(period / _PERIOD)  # as many false tracks a second at any rate
    scores = np.where(people["hits"] > 0, scores, first + _BEST_HIT * np.maximum(seen.confidences - 1, 0))
    people["score"] = np.minimum(scores, CONFIRMED + _MISS * coast / period)
    return people["score"] / _MISS * period
