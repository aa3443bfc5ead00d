"""Altered copies of tracks. They stand for other people and other trackers."""

import numpy as np

from dsr_ros.planar import Array, as_xy
from dsr_ros.rows import pick
from dsr_ros.tracks import Recording
from dsr_ros.tracks.corpus import EPSILON, Corpus
from dsr_ros.tracks.neighbours import RADIUS
from dsr_ros.tracks.prefixes import NS

_PERIODS = np.array([0.05, 0.1, 1 / 7.5, 0.2, 0.25, 0.4, 0.5, 1.0])
_PERIOD_SHARES = np.array([0.03, 0.22, 0.13, 0.08, 0.08, 0.14, 0.07, 0.25])
_STANDING = 0.1  # share of the tracks that are shrunk to a sway, since recordings of halls hold few who wait
_NEIGHBOUR_NOISE = 0.25  # metres and m/s, at most
_BUSY = 0.25  # share of the examples that get passers-by
_SMOOTHING_TAPS = np.array([-0.75, -0.25, 0.25, 0.75])


class Retracked(Corpus):
    """Altered tracks. Each keeps the neighbours of its original, at its own pace and with errors of their own."""

    def __init__(self, recording: Recording, original: Corpus, rows: Array, speeds: Array, rng: np.random.Generator):
        super().__init__([recording], original.settings.updated({"coast": 60.0}))
        self._original, self._rows, self._speeds, self._rng = original, rows, speeds, rng

    def neighbours(self, rows: Array) -> Array:
        around = self._original.neighbours(self._rows[rows])
        around[:, :, 2:4] *= self._speeds[self.track[rows], None, None]
        level = _NEIGHBOUR_NOISE * self._rng.random((len(rows), 1, 1)) ** 2
        around[:, :, :4] += level * self._rng.standard_normal(around[:, :, :4].shape)
        return around


def retracked(corpus: Corpus, rng: np.random.Generator) -> Retracked:
    """The same tracks in the same order, each at another size and pace, and as another tracker would report it."""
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
    blur = np.maximum(interval / 2 * (period < interval), rng.uniform(0.1, 0.5, count) * (rng.random(count) < 0.3))
    ages = start[tracks] + times * pace[tracks]
    blur = np.minimum(blur[tracks], np.minimum(ages, corpus.duration[tracks] - ages))
    points = corpus.at(tracks, ages[:, None] + blur[:, None] * _SMOOTHING_TAPS).mean(axis=1)
    stands = rng.random(count) < _STANDING
    size = np.where(stands, 0.15 * rng.random(count) ** 2, rng.uniform(0.85, 1.2, count))
    points = (points - points[np.arange(len(tracks)) - number]) * size[tracks]

    points += _noise(tracks, rng.random(count) < np.where(stands, 0.85, 0.5), rng)
    lags = (rng.random(count) < 0.3) & (period < 0.3)
    _filter(points, number, period[tracks], np.where(lags, rng.uniform(0.2, 0.7, count), 1)[tracks])
    missed = (rng.random(len(tracks)) < (0.15 * (rng.random(count) < 0.2) * (period < 0.3))[tracks]) & (number % 4 > 0)
    stamps = np.round(times * NS).astype(np.int64)
    order = np.flatnonzero(~missed)[np.argsort(stamps[~missed], kind="stable")]
    names = np.arange(count).astype(str).astype(object)
    recording = Recording("altered", names, stamps[order], tracks[order], as_xy(points[order]))
    return Retracked(recording, corpus, corpus.latest(tracks, ages)[~missed], size * pace, rng)


def with_passers_by(neighbours: Array, rng: np.random.Generator) -> Array:
    """(B, K, 5) neighbours, some of them joined by strangers, as on a busier day than was recorded."""
    count, most = neighbours.shape[:2]
    busy = rng.random((count, 1)) < _BUSY
    radius, density = rng.uniform(1, RADIUS, (count, 1)), rng.random((count, 1)) ** 0.5
    offset = radius * np.sqrt(rng.random((count, most))) * np.exp(2j * np.pi * rng.random((count, most)))
    speed = np.where(rng.random((count, most)) < 0.3, 0.2, 2) * np.sqrt(rng.random((count, most)))
    velocity = speed * np.exp(2j * np.pi * rng.random((count, most)))
    present = (busy & (rng.random((count, most)) < density))[:, :, None]
    added = np.concatenate([as_xy(offset), as_xy(velocity), np.ones((count, most, 1))], axis=2) * present
    everyone = np.concatenate([neighbours, added], axis=1, dtype=np.float32)
    distance = np.where(everyone[:, :, 4] > 0, np.hypot(everyone[:, :, 0], everyone[:, :, 1]), np.inf)
    return pick(everyone, distance.argsort(axis=1)[:, :most])


def _noise(tracks: Array, noisy: Array, rng: np.random.Generator) -> Array:
    """Complex errors of 7 mm to 16 cm for the tracks that are `noisy`, with an outlier now and then."""
    level = np.exp(rng.uniform(np.log(0.007), np.log(0.16), len(noisy))) * noisy
    outliers = (rng.random(len(tracks)) < 0.05) & (rng.random(len(noisy)) < 0.4)[tracks]
    size = level[tracks] * np.where(outliers, 4, 1)
    return size * (rng.standard_normal(len(tracks)) + 1j * rng.standard_normal(len(tracks)))


def _filter(points: Array, number: Array, period: Array, alpha: Array) -> None:
    """Pass each track through an alpha-beta filter, in place, which makes it smooth and a little late.

    `number` counts each track's observations, and an `alpha` of 1 leaves a track as it is.
    """
    continues = np.r_[number[1:] > 0, False]
    rows = np.flatnonzero((number == 1) & (alpha < 1))
    stride = points[rows] - points[rows - 1]
    gain = 1 - (1 - alpha[rows]) ** (period[rows] / 0.1)
    while (alive := continues[rows]).any():  # all tracks advance together
        rows, stride, gain = rows[alive] + 1, stride[alive], gain[alive]
        surprise = points[rows] - (points[rows - 1] + stride)
        points[rows] -= (1 - gain) * surprise
        stride = stride + gain**2 / (2 - gain) * surprise
