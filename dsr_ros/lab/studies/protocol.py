"""Which updates are run and scored. An *update* is one prediction for one person, at one moment.

There are three protocols:

- `paper`: tracks are resampled beforehand, and their first 3 s are not scored.
- `deployed`: the cycles of `dsr predict` on the raw frames, with warm-up and coasting.
- `observed`: those same cycles, scored for people who are seen in them and have been for 1 s.
"""

from collections import defaultdict
from dataclasses import dataclass, fields, replace

import numpy as np

from dsr_ros.planar import Array
from dsr_ros.tracks import Prefixes, Recording, TrackKeeper, neighbours
from dsr_ros.tracks.corpus import EPSILON, Corpus
from dsr_ros.tracks.prefixes import NS

UNSCORED = {"paper": 3.0, "deployed": 0.0, "observed": 1.0}
"""For each protocol, the seconds at the start of a track that it does not score."""
CHUNK_TRACKS = 256
_CHUNK_SECONDS = 3000.0  # of track
_IDLE_MARGIN = 3.0  # seconds beyond `coast`, after which the tracker surely holds nobody


@dataclass(frozen=True)
class Updates:
    """U updates, sorted by track and then time."""

    prefixes: Prefixes
    """Its rows are from different moments, so it has no stamp."""
    tracks: Array
    """(U,) numbers in the corpus."""
    stamps: Array
    """(U,) nanoseconds."""
    ages: Array
    """(U,) seconds since the track began in the recording."""
    scored: Array
    """(U,) whether the update counts."""
    truth: Array
    """(U, H, 2) offsets. No host sees it."""
    resampled: bool = False
    """Whether each track has its own phase, as in the paper's protocol, in place of a tracker's cycles."""


def chunks(corpus: Corpus, protocol: str, every: int, whole: bool = False) -> list[Array]:
    """Return one track in `every`, in the groups that are run together.

    A host that learns needs `whole` recordings. Otherwise, tracks too short to score are left out, and the groups
    bound the memory.
    """
    tracks = np.arange(0, len(corpus), every)
    if whole:
        return [tracks[corpus.source[tracks] == source] for source in np.unique(corpus.source[tracks])]
    first_ages = np.full(len(tracks), _first_scored(corpus, protocol))
    tracks = tracks[corpus.has_future(tracks, first_ages)]

    uses_frames = protocol != "paper"
    if uses_frames:  # tracks of one time share their frames
        order = np.lexsort((corpus.born[tracks], corpus.source[tracks]))
    else:  # tracks of like length make full batches
        order = np.argsort(-corpus.duration[tracks], kind="stable")

    groups: list[list[int]] = []
    seconds = 0.0
    for track in tracks[order].tolist():
        is_full = not groups or len(groups[-1]) == CHUNK_TRACKS or seconds > _CHUNK_SECONDS
        if is_full or (uses_frames and corpus.source[track] != corpus.source[groups[-1][0]]):
            groups.append([])
            seconds = 0.0
        groups[-1].append(track)
        seconds += corpus.duration[track]
    return [np.sort(group) for group in groups]


def updates(corpus: Corpus, protocol: str, chunk: Array, whole: bool = False, in_time: bool = False) -> Updates | None:
    """Return the updates of one of `chunks`, or None if none of them is scored.

    A `whole` recording needs cycles that hold everyone in view, which resampling gives only for a tracker that runs
    at the step. With `in_time` they must be the tracker's own.
    """
    resample = protocol == "paper" and not in_time
    if resample and whole:
        resample = all(_on_step(corpus, track) for track in chunk.tolist())
    found = _resampled(corpus, chunk) if resample else _tracked(corpus, protocol, chunk)
    if found is None or not found.scored.any():
        return None
    return found


def _first_scored(corpus: Corpus, protocol: str) -> float:
    """Return the age of a track's first scored update. The paper's protocol rounds it down to a whole step."""
    if protocol != "paper":
        return UNSCORED[protocol]
    step = corpus.settings.step
    return int(UNSCORED[protocol] / step + EPSILON) * step


def _scorable(corpus: Corpus, protocol: str, tracks: Array, ages: Array) -> Array:
    return (ages >= _first_scored(corpus, protocol) - EPSILON) & corpus.has_future(tracks, ages)


def _on_step(corpus: Corpus, track: int) -> bool:
    """Return whether a track was observed at every step, but for gaps."""
    step = corpus.settings.step
    steps = corpus.age[corpus.first[track] : corpus.last[track] + 1] / step
    interval = corpus.recordings[corpus.source[track]].interval / NS
    return bool(interval <= 1.5 * step and np.abs(steps - steps.round()).max() <= 0.02)


def _ages(corpus: Corpus, track: int) -> Array:
    """Return the ages at which a track is updated: every `stride` steps, in phase with the first scored one.

    Between two observations, interpolation would show the host the later one. The paper's protocol
    accepts that for the gaps of a tracker that runs at the step. For any other tracker it would
    happen all the time, so there each update moves back to the latest observation.
    """
    period = corpus.settings.step * corpus.settings.stride
    first = (_first_scored(corpus, "paper") + EPSILON) % period - EPSILON
    ages = np.arange(first, corpus.duration[track] + EPSILON, period).clip(0)
    if _on_step(corpus, track):
        return ages
    return np.unique(corpus.age[corpus.latest(np.full(len(ages), track), ages)])


def _resampled(corpus: Corpus, chunk: Array) -> Updates:
    ages_by_track = [_ages(corpus, track) for track in chunk.tolist()]
    tracks = np.repeat(chunk, [len(ages) for ages in ages_by_track])
    ages = np.concatenate(ages_by_track)
    prefixes = corpus.prefixes(tracks, ages, social=True)
    stamps = corpus.born[tracks] + np.round(ages * NS).astype(np.int64)
    truth = corpus.future(tracks, ages, prefixes.position)
    return Updates(prefixes, tracks, stamps, ages, _scorable(corpus, "paper", tracks, ages), truth, resampled=True)


def _part_with(corpus: Corpus, chunk: Array) -> Recording:
    """Return the part of a recording that holds a chunk's tracks, from the last idle stretch before them."""
    recording = corpus.recordings[corpus.source[chunk[0]]]
    after_idle = np.flatnonzero(np.diff(recording.stamps) > (corpus.settings.coast + _IDLE_MARGIN) * NS) + 1
    first_row = after_idle[recording.stamps[after_idle] <= corpus.born[chunk].min()].max(initial=0)
    ends = corpus.born[chunk] + np.round(corpus.duration[chunk] * NS).astype(np.int64)
    return recording.between(int(recording.stamps[first_row]), int(ends.max()))


def _tracker_cycles(corpus: Corpus, chunk: Array) -> tuple[list[Prefixes], list[int]]:
    """Run the tracker. Return its cycles with only a chunk's people, and the track of each of their rows."""
    tracks_of_id = defaultdict(list)
    for track in np.flatnonzero(corpus.source == corpus.source[chunk[0]]).tolist():
        tracks_of_id[corpus.ids[track]].append(track)
    keeper = TrackKeeper(corpus.settings)
    wanted = set(chunk.tolist())
    cycles = []
    owners = []
    for frame in _part_with(corpus, chunk).frames():
        prefixes = keeper.observe(frame)
        if prefixes is None:
            continue
        rows = []
        for row, track_id in enumerate(prefixes.ids):
            # An id can have several tracks. A row belongs to the latest that has begun.
            begun = [track for track in tracks_of_id[track_id] if corpus.born[track] <= prefixes.stamp]
            if begun and begun[-1] in wanted:
                rows.append(row)
                owners.append(begun[-1])
        if rows:
            with_neighbours = replace(prefixes, neighbours=neighbours.among(prefixes))
            cycles.append(with_neighbours.take(np.array(rows)))
    return cycles, owners


def _tracked(corpus: Corpus, protocol: str, chunk: Array) -> Updates | None:
    """Return the updates that the tracker gives for a chunk's people, from the frames of their recording."""
    cycles, owners = _tracker_cycles(corpus, chunk)
    if not cycles:
        return None
    order = np.argsort(owners, kind="stable")
    tracks = np.array(owners)[order]
    stamps = np.repeat([cycle.stamp for cycle in cycles], [len(cycle) for cycle in cycles])[order]
    names = [field.name for field in fields(Prefixes) if isinstance(getattr(cycles[0], field.name), np.ndarray)]
    columns = {name: np.concatenate([getattr(cycle, name) for cycle in cycles])[order] for name in names}
    joined = replace(cycles[0], stamp=0, **columns)
    ages = (stamps - corpus.born[tracks]) / NS
    scored = _scorable(corpus, protocol, tracks, ages)
    if protocol != "deployed":
        scored &= joined.last_seen >= stamps
    return Updates(joined, tracks, stamps, ages, scored, corpus.future(tracks, ages, joined.position))
