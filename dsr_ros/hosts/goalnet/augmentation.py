"""Makes altered copies of tracks for training, which stand for other people and other trackers.

A copy has another size and pace, and is observed at another rate, with noise, lag and missed observations.
"""

import numpy as np

from dsr_ros.planar import Array, as_xy
from dsr_ros.rows import pick
from dsr_ros.tracks import Recording
from dsr_ros.tracks.corpus import EPSILON, Corpus
from dsr_ros.tracks.neighbours import RADIUS
from dsr_ros.tracks.prefixes import NS

_PERIODS = np.array([0.05, 0.1, 1 / 7.5, 0.2, 0.25, 0.4, 0.5, 1.0])  # s between a tracker's observations
_PERIOD_SHARES = np.array([0.03, 0.22, 0.13, 0.08, 0.08, 0.14, 0.07, 0.25])  # how often each is drawn
_STANDING = 0.1  # share of the tracks that are shrunk to a sway, since recordings of halls hold few who wait
_NEIGHBOUR_NOISE = 0.25  # metres and m/s, at most
_BUSY = 0.25  # share of the examples that get passers-by
_SMOOTHING_TAPS = np.array([-0.75, -0.25, 0.25, 0.75])


class Retracked(Corpus):
    """Altered tracks. Each keeps the neighbours of its original, at its own pace and with errors of their own."""

    def __init__(self, recording: Recording, original: Corpus, rows: Array, speeds: Array, rng: np.random.Generator):
        super().__init__([recording], original.settings.updated({"coast": 60.0}))
        self._original = original
        self._rows = rows
        self._speeds = speeds
        self._rng = rng

    def neighbours(self, rows: Array) -> Array:
        around = self._original.neighbours(self._rows[rows])
        around[:, :, 2:4] *= self._speeds[self.track[rows], None, None]
        level = _NEIGHBOUR_NOISE * self._rng.random((len(rows), 1, 1)) ** 2
        around[:, :, :4] += level * self._rng.standard_normal(around[:, :, :4].shape)
        return around


def retracked(corpus: Corpus, rng: np.random.Generator) -> Retracked:
    """Return the tracks in the same order, each at another size and pace, and as another tracker would report it."""
    count = len(corpus)
    pace = rng.uniform(0.85, 1.15, count)
    period = rng.choice(_PERIODS, count, p=_PERIOD_SHARES)
    period *= np.where(rng.random(count) < 0.25, rng.uniform(0.7, 1.3, count), 1)
    start = np.minimum(rng.random(count) * period * pace, corpus.duration)
    lengths = ((corpus.duration - start) / (period * pace) + EPSILON).astype(int) + 1
    tracks = np.repeat(np.arange(count), lengths)
    number = np.arange(len(tracks)) - (np.cumsum(lengths) - lengths)[tracks]
    times = number * period[tracks]

    # Between a slow tracker's observations a track is straight, which would give its future away: round it off.
    interval = np.array([recording.interval / NS for recording in corpus.recordings])[corpus.source]
    random_blur = rng.uniform(0.1, 0.5, count) * (rng.random(count) < 0.3)
    blur = np.maximum(interval / 2 * (period < interval), random_blur)
    ages = start[tracks] + times * pace[tracks]
    blur = np.minimum(blur[tracks], np.minimum(ages, corpus.duration[tracks] - ages))
    points = corpus.at(tracks, ages[:, None] + blur[:, None] * _SMOOTHING_TAPS).mean(axis=1)
    stands = rng.random(count) < _STANDING
    size = np.where(stands, 0.15 * rng.random(count) ** 2, rng.uniform(0.85, 1.2, count))
    points = (points - points[np.arange(len(tracks)) - number]) * size[tracks]

    points += _noise(tracks, rng.random(count) < np.where(stands, 0.85, 0.5), rng)
    lags = (rng.random(count) < 0.3) & (period < 0.3)
    _alpha_beta_filter(points, number, period[tracks], np.where(lags, rng.uniform(0.2, 0.7, count), 1)[tracks])
    draws = rng.random(len(tracks))
    misses_some = (rng.random(count) < 0.2) & (period < 0.3)
    missed = misses_some[tracks] & (draws < 0.15) & (number % 4 > 0)
    stamps = np.round(times * NS).astype(np.int64)
    order = np.flatnonzero(~missed)[np.argsort(stamps[~missed], kind="stable")]
    names = np.arange(count).astype(str).astype(object)
    recording = Recording("altered", names, stamps[order], tracks[order], as_xy(points[order]))
    return Retracked(recording, corpus, corpus.latest(tracks, ages)[~missed], size * pace, rng)


def with_passers_by(neighbours: Array, rng: np.random.Generator) -> Array:
    """Add strangers to some rows of (B, K, 5) neighbours, as on a busier day than was recorded."""
    count, most = neighbours.shape[:2]
    busy = rng.random((count, 1)) < _BUSY
    radius = rng.uniform(1, RADIUS, (count, 1))
    density = rng.random((count, 1)) ** 0.5
    offset = radius * np.sqrt(rng.random((count, most))) * np.exp(2j * np.pi * rng.random((count, most)))
    speed = np.where(rng.random((count, most)) < 0.3, 0.2, 2) * np.sqrt(rng.random((count, most)))
    velocity = speed * np.exp(2j * np.pi * rng.random((count, most)))
    present = (busy & (rng.random((count, most)) < density))[:, :, None]
    added = np.concatenate([as_xy(offset), as_xy(velocity), np.ones((count, most, 1))], axis=2) * present
    everyone = np.concatenate([neighbours, added], axis=1, dtype=np.float32)
    distance = np.where(everyone[:, :, 4] > 0, np.hypot(everyone[:, :, 0], everyone[:, :, 1]), np.inf)
    return pick(everyone, distance.argsort(axis=1)[:, :most])


def _noise(tracks: Array, noisy: Array, rng: np.random.Generator) -> Array:
    """Draw complex errors of 7 mm to 16 cm for the tracks that are `noisy`, with an outlier now and then."""
    level = np.exp(rng.uniform(np.log(0.007), np.log(0.16), len(noisy))) * noisy
    outliers = (rng.random(len(tracks)) < 0.05) & (rng.random(len(noisy)) < 0.4)[tracks]
    size = level[tracks] * np.where(outliers, 4, 1)
    return size * (rng.standard_normal(len(tracks)) + 1j * rng.standard_normal(len(tracks)))


def _alpha_beta_filter(points: Array, number: Array, period: Array, alpha: Array) -> None:
    """Pass each track through an alpha-beta filter, in place, which makes it smooth and a little late.

    `number` counts each track's observations, and an `alpha` of 1 leaves a track as it is.
    """
    continues = np.r_[number[1:] > 0, False]
    rows = np.flatnonzero((number == 1) & (alpha < 1))
    stride = points[rows] - points[rows - 1]
    gain = 1 - (1 - alpha[rows]) ** (period[rows] / 0.1)
    while continues[rows].any():  # all tracks advance together
        alive = continues[rows]
        rows = rows[alive] + 1
        stride = stride[alive]
        gain = gain[alive]
        innovation = points[rows] - (points[rows - 1] + stride)
        points[rows] -= (1 - gain) * innovation
        stride = stride + gain**2 / (2 - gain) * innovation
