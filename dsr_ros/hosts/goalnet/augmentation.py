"""Altered copies of a recording. They stand for other places and other trackers."""

from dataclasses import replace

import numpy as np

from dsr_ros.datasets.corpus import EPSILON, Corpus
from dsr_ros.planar import as_complex, as_xy
from dsr_ros.settings import Settings
from dsr_ros.tracks import Recording
from dsr_ros.tracks.prefixes import NS


def backwards(recording: Recording) -> Recording:
    """Everyone walks their track from its end to its start."""
    flipped = recording.take(np.arange(len(recording))[::-1])
    return replace(flipped, stamps=recording.stamps[-1] - flipped.stamps, ticks=None)


def elsewhere(recording: Recording, rng: np.random.Generator) -> Recording:
    """Turned, perhaps mirrored, and scaled a little, which changes everyone's speed."""
    points = as_complex(recording.positions - recording.positions[0])
    points = (points.conj() if rng.random() < 0.5 else points) * np.exp(2j * np.pi * rng.random())
    return replace(recording, positions=as_xy(points * rng.uniform(0.8, 1.15)))


def noisy(recording: Recording, rng: np.random.Generator) -> Recording:
    """Each track gets noise of its own level, up to 12 cm."""
    level = rng.uniform(0.0, 0.12, len(recording.names))[recording.tracks, None]
    return replace(recording, positions=recording.positions + level * rng.standard_normal((len(recording), 2)))


def slower(recording: Recording, rng: np.random.Generator) -> Recording:
    """As a tracker at 2 to 5 Hz would report it."""
    every = max(int(rng.uniform(0.2, 0.6) * NS / recording.interval), 1)
    frame = np.unique(recording.stamps, return_inverse=True)[1]
    return recording.take(frame % every == 0)


def faster(recording: Recording, settings: Settings) -> Recording:
    """New, smooth tracks: everyone walks straight from one observation to the next, seen at every step."""
    corpus = Corpus([recording], settings)
    counts = (corpus.duration / settings.step + EPSILON).astype(int) + 1
    tracks = np.repeat(np.arange(len(corpus)), counts)
    ages = settings.step * (np.arange(len(tracks)) - np.searchsorted(tracks, tracks))
    stamps = corpus.born[tracks] + np.round(ages * NS).astype(np.int64)
    positions = as_xy(corpus.at(tracks, ages[:, None])[:, 0])
    return Recording.from_rows(recording.name, stamps, corpus.ids[tracks].tolist(), positions)


def filtered(recording: Recording, rng: np.random.Generator) -> Recording:
    """As a tracker with an alpha-beta filter would report it: smooth, and a little late."""
    order = np.argsort(recording.tracks, kind="stable")
    points, times = as_complex(recording.positions[order]).copy(), recording.stamps[order]
    continues = np.r_[np.diff(recording.tracks[order]) == 0, False]
    rows = np.flatnonzero(np.r_[True, ~continues[:-1]] & continues)
    # All tracks advance together, each starting at the velocity of its first step.
    rows += 1
    velocity = (points[rows] - points[rows - 1]) / ((times[rows] - times[rows - 1]) / NS)
    alpha = rng.uniform(0.15, 0.6, len(rows))
    while (alive := continues[rows]).any():
        rows, velocity, alpha = rows[alive] + 1, velocity[alive], alpha[alive]
        seconds = (times[rows] - times[rows - 1]) / NS
        gain = 1 - (1 - alpha) ** (seconds / 0.1)
        surprise = points[rows] - (points[rows - 1] + velocity * seconds)
        points[rows] -= (1 - gain) * surprise
        velocity = velocity + gain**2 / (2 - gain) * surprise / seconds
    positions = np.empty_like(recording.positions)
    positions[order] = as_xy(points)
    return replace(recording, positions=positions)
