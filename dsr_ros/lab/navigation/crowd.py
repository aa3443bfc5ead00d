"""The people of a stretch of recording: where they truly are, and what a tracker reports of them."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from dsr_ros.errors import DsrError
from dsr_ros.planar import Array
from dsr_ros.planning.robot import PERIOD
from dsr_ros.rows import occurrence
from dsr_ros.settings import Settings
from dsr_ros.tracks import Frame, Recording
from dsr_ros.tracks.corpus import EPSILON, Corpus
from dsr_ros.tracks.prefixes import NS

TICK = PERIOD / 2
"""Seconds between two looks at who is where."""
TICK_NS = round(TICK * NS)
NOTICE = 1.0
"""Seconds for which someone must have been tracked before touching them counts."""


class Crowd:
    """A recording as tables with a row for each tick, and a column for each of the W people then in view."""

    def __init__(self, recording: Recording) -> None:
        self.recording = recording
        corpus = Corpus([recording], Settings())
        self.corpus = corpus
        self.start = int(recording.stamps[0])
        self.ticks = (int(recording.stamps[-1]) - self.start) // TICK_NS + 1
        self._born = (corpus.born - self.start) / NS
        first = np.ceil((self._born - EPSILON) / TICK).astype(np.intp)
        last = np.floor((self._born + corpus.duration + EPSILON) / TICK).astype(np.intp)
        lengths = np.minimum(last, self.ticks - 1) - first + 1

        # One entry for each tick of each track.
        track = np.repeat(np.arange(len(corpus)), lengths)
        tick = first[track] + occurrence(track[None])[0]
        column = occurrence(tick[None])[0]
        age = tick * TICK - self._born[track]

        self.tracks = np.full((self.ticks + 1, column.max() + 1), -1)
        """(ticks + 1, W) tracks of the corpus, or -1. The last row is empty, and stands for all later times."""
        self.tracks[tick, column] = track
        self._noticed = np.full(self.tracks.shape, np.inf, np.complex128)
        self._noticed[tick, column] = np.where(age >= NOTICE - EPSILON, corpus.at(track, age[:, None])[:, 0], np.inf)

    def stamp(self, tick: int) -> int:
        """Return a tick's time in nanoseconds."""
        return self.start + tick * TICK_NS

    def noticed(self, ticks: Array | int) -> Array:
        """Return (..., W) complex positions of those who have been tracked for `NOTICE`. The others are infinite."""
        return self._noticed[np.minimum(ticks, self.ticks)]

    def in_view(self, tick: int) -> Array:
        """Return the (P,) tracks that have begun and not ended."""
        row = self.tracks[min(tick, self.ticks)]
        return row[row >= 0]

    def future(self, tick: int, times: Array) -> tuple[Array, Array]:
        """Return where those in view are at T seconds after a tick, and whether they are still there; both (P, T)."""
        tracks = self.in_view(tick)
        ages = (tick * TICK - self._born[tracks])[:, None] + times
        return self.corpus.at(tracks, ages), ages <= self.corpus.duration[tracks, None] + EPSILON

    def positions(self, tick: int) -> Array:
        """Return the (P,) complex positions of those in view."""
        points, _ = self.future(tick, np.zeros(1))
        return points[:, 0]

    def frames(self, first: int, last: int) -> Iterator[Frame]:
        """Return the tracker's messages from one tick to another."""
        return self.recording.between(self.stamp(first), self.stamp(last)).frames()

    def advance(self, tick: int, robots: Array) -> None:
        """Let people see the robots' (R,) `STATE`s, and walk for a period. Replayed people ignore them."""

    def reported(self, frame: Frame) -> Frame:
        """Return a recorded message with the people where they have got to."""
        return frame


def overlaid(recordings: Sequence[Recording], people: float) -> Recording:
    """Lay later parts of the recordings over earlier ones, until about `people` are in view on average.

    Tracks stay whole, and people who walked together still do. Those of different layers pass through each other.
    """
    corpus = Corpus([recording.without_idle() for recording in recordings], Settings())
    interval = recordings[0].interval
    begins = np.array([recording.stamps[0] for recording in corpus.recordings])
    spans = np.array([recording.stamps[-1] for recording in corpus.recordings]) - begins
    born = corpus.born - begins[corpus.source] + (spans.cumsum() - spans)[corpus.source]
    layers = round(people * spans.sum() / NS / max(corpus.duration.sum(), EPSILON))
    if layers < 1:
        raise DsrError(f"the tracks have more than {people:g} people in view as they are, so overlay nothing")
    period = max(spans.sum() // layers // interval, 1) * interval
    stamps = (born % period)[corpus.track] + np.round(corpus.age * NS / 1000).astype(np.int64) * 1000
    name = " + ".join(recording.name.rpartition("/")[2] for recording in recordings)
    whole = Recording.from_rows(name, stamps + NS, corpus.track.astype(str).tolist(), corpus.positions)
    return replace(whole.window(0, period / NS), name=f"{name}, overlaid to {people:g} people")
