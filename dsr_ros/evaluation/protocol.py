"""Which updates are run and scored.

Tracks are evaluated many at a time: the k-th batch of a chunk holds the k-th update of each track.
"""

from collections import defaultdict
from dataclasses import dataclass, fields, replace

import numpy as np

from dsr_ros.datasets.corpus import EPSILON, Corpus
from dsr_ros.planar import Array
from dsr_ros.tracks import Prefixes, TrackKeeper, neighbours
from dsr_ros.tracks.prefixes import NS

UNSCORED = 3.0
"""Seconds at the start of a track that the paper's protocol does not score."""
_CHUNK_TRACKS = 256
_CHUNK_SECONDS = 3000.0


@dataclass(frozen=True)
class Updates:
    """One update each of some tracks."""

    prefixes: Prefixes
    tracks: Array
    """(B,) their numbers in the corpus."""
    scored: Array
    """(B,) whether the update counts."""
    truth: Array
    """(B, H, 2) offsets. No host sees it."""


def chunks(corpus: Corpus, every: int, deployed: bool) -> list[Array]:
    """Every `every`-th track, less those too short to score, in groups that bound the memory.

    Tracks of like length make full batches; as deployed, tracks of one time share their frames.
    """
    tracks = np.arange(0, len(corpus), every)
    tracks = tracks[corpus.has_future(tracks, np.full(len(tracks), 0 if deployed else _first_scored(corpus)))]
    keys = (corpus.born[tracks], corpus.source[tracks]) if deployed else (-corpus.duration[tracks],)
    groups: list[list[int]] = []
    seconds = 0.0
    for track in tracks[np.lexsort(keys)].tolist():
        full = not groups or len(groups[-1]) == _CHUNK_TRACKS or seconds > _CHUNK_SECONDS
        if full or (deployed and corpus.source[track] != corpus.source[groups[-1][0]]):
            groups.append([])
            seconds = 0.0
        groups[-1].append(track)
        seconds += corpus.duration[track]
    return [np.sort(group) for group in groups]


def _first_scored(corpus: Corpus) -> float:
    return int(UNSCORED / corpus.settings.step + EPSILON) * corpus.settings.step


def _ages(corpus: Corpus, track: int) -> Array:
    """The ages at which a track is updated: every `stride` steps, in phase with the first scored one.

    Between two observations, interpolation would show the host the later one. The paper's protocol
    accepts that for the gaps of a tracker that runs at the step. For any other tracker it would
    happen all the time, so there each update moves back to the latest observation.
    """
    step, period = corpus.settings.step, corpus.settings.step * corpus.settings.stride
    ages = np.arange((_first_scored(corpus) + EPSILON) % period - EPSILON, corpus.duration[track], period).clip(0)
    steps = corpus.age[corpus.first[track] : corpus.last[track] + 1] / step
    interval = corpus.recordings[corpus.source[track]].interval / NS
    if interval > 1.5 * step or np.abs(steps - steps.round()).max() > 0.02:
        ages = np.unique(corpus.age[corpus.latest(np.full(len(ages), track), ages)])
    return ages[corpus.has_future(np.full(len(ages), track), ages)]


def paper_updates(corpus: Corpus, chunk: Array) -> list[Updates]:
    """The paper's protocol: gaps are filled beforehand, and the first 3 s are not scored."""
    each = [_ages(corpus, track) for track in chunk.tolist()]
    tracks, ages = np.repeat(chunk, [len(ages) for ages in each]), np.concatenate(each)
    prefixes = corpus.prefixes(tracks, ages, social=True)
    scored = ages >= _first_scored(corpus) - EPSILON
    return _batches(Updates(prefixes, tracks, scored, corpus.future(tracks, ages, prefixes.position)))


def deployed_updates(corpus: Corpus, chunk: Array) -> list[Updates]:
    """The cycles of `dsr predict` on the raw frames, with warm-up and coasting, wherever truth follows."""
    recording = corpus.recordings[corpus.source[chunk[0]]]
    ends = corpus.born + np.round(corpus.duration * NS).astype(np.int64)
    of_id = defaultdict(list)
    for track in chunk.tolist():
        of_id[corpus.ids[track]].append(track)
    # The keeper holds nothing after an idle stretch, so it can start at the last one before the chunk.
    idle = np.flatnonzero(np.diff(recording.stamps) > (corpus.settings.coast + 3) * NS) + 1
    begin = idle[recording.stamps[idle] <= corpus.born[chunk].min()].max(initial=0)
    part = recording.between(int(recording.stamps[begin]), int(ends[chunk].max()))

    keeper, cycles, tracks, stamps = TrackKeeper(corpus.settings), [], [], []
    for frame in part.frames():
        if (prefixes := keeper.observe(frame)) is None:
            continue
        found = [
            (row, track)
            for row, name in enumerate(prefixes.ids)
            for track in of_id.get(name, ())
            if corpus.born[track] <= frame.stamp <= ends[track]
        ]
        if found:
            rows, owners = np.array(found).T
            cycles.append(replace(prefixes, neighbours=neighbours.among(prefixes)).take(rows))
            tracks += owners.tolist()
            stamps += [frame.stamp] * len(rows)
    if not cycles:
        return []
    columns = {field.name: [getattr(cycle, field.name) for cycle in cycles] for field in fields(Prefixes)}
    joined = Prefixes(stamp=0, **{name: np.concatenate(parts) for name, parts in columns.items() if name != "stamp"})
    owners = np.array(tracks)
    ages = (np.array(stamps) - corpus.born[owners]) / NS
    rows = np.flatnonzero(corpus.has_future(owners, ages))
    rows = rows[np.argsort(owners[rows], kind="stable")]
    joined, owners, ages = joined.take(rows), owners[rows], ages[rows]
    return _batches(Updates(joined, owners, np.ones(len(rows), bool), corpus.future(owners, ages, joined.position)))


def _batches(updates: Updates) -> list[Updates]:
    """Regroup updates that are sorted by track and then time, so that batch k holds each track's k-th."""
    number = np.arange(len(updates.tracks)) - np.searchsorted(updates.tracks, updates.tracks)
    order = np.argsort(number, kind="stable")
    return [
        Updates(updates.prefixes.take(rows), updates.tracks[rows], updates.scored[rows], updates.truth[rows])
        for rows in np.split(order, np.flatnonzero(np.diff(number[order])) + 1)
        if len(rows)
    ]
