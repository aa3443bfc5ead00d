"""Which updates are run and scored.

- `paper`: tracks are resampled beforehand, and their first 3 s are not scored.
- `deployed`: the cycles of `dsr predict` on the raw frames, with warm-up and coasting.
- `observed`: those same cycles, scored for people who are seen in them and have been for 1 s.
"""

from collections import defaultdict
from dataclasses import dataclass, fields, replace

import numpy as np

from dsr_ros.planar import Array
from dsr_ros.tracks import Prefixes, TrackKeeper, neighbours
from dsr_ros.tracks.corpus import EPSILON, Corpus
from dsr_ros.tracks.prefixes import NS

UNSCORED = {"paper": 3.0, "deployed": 0.0, "observed": 1.0}
"""For each protocol, the seconds at the start of a track that it does not score."""
CHUNK_TRACKS = 256
_CHUNK_SECONDS = 3000.0


@dataclass(frozen=True)
class Updates:
    """U updates, sorted by track and then time."""

    prefixes: Prefixes
    """Its rows are from different moments, so it has no stamp."""
    tracks: Array
    """(U,) numbers in the corpus."""
    stamps: Array
    """(U,) nanoseconds."""
    scored: Array
    """(U,) whether the update counts."""
    truth: Array
    """(U, H, 2) offsets. No host sees it."""
    resampled: bool = False
    """Whether each track has its own phase, as in the paper's protocol, in place of a tracker's cycles."""


def chunks(corpus: Corpus, protocol: str, every: int, whole: bool = False) -> list[Array]:
    """Every `every`-th track, in the groups that are run together.

    A host that adapts needs `whole` recordings. Otherwise, tracks too short to score are left out, and the groups
    bound the memory: tracks of like length make full batches, and tracks of one time share their frames.
    """
    tracks = np.arange(0, len(corpus), every)
    if whole:
        return [tracks[corpus.source[tracks] == source] for source in np.unique(corpus.source[tracks])]
    framed = protocol != "paper"
    tracks = tracks[corpus.has_future(tracks, np.full(len(tracks), _first_scored(corpus, protocol)))]
    keys = (corpus.born[tracks], corpus.source[tracks]) if framed else (-corpus.duration[tracks],)
    groups: list[list[int]] = []
    seconds = 0.0
    for track in tracks[np.lexsort(keys)].tolist():
        full = not groups or len(groups[-1]) == CHUNK_TRACKS or seconds > _CHUNK_SECONDS
        if full or (framed and corpus.source[track] != corpus.source[groups[-1][0]]):
            groups.append([])
            seconds = 0.0
        groups[-1].append(track)
        seconds += corpus.duration[track]
    return [np.sort(group) for group in groups]


def updates(corpus: Corpus, protocol: str, chunk: Array, whole: bool = False, in_time: bool = False) -> Updates | None:
    """The updates of one of `chunks`; None if none of them is scored.

    A `whole` recording needs cycles that hold everyone in view, which resampling gives only for a tracker that runs
    at the step. With `in_time` they must be the tracker's own.
    """
    if protocol == "paper" and not in_time and (not whole or all(_on_step(corpus, track) for track in chunk.tolist())):
        found: Updates | None = _resampled(corpus, chunk)
    else:
        found = _tracked(corpus, protocol, chunk)
    return found if found is not None and found.scored.any() else None


def _first_scored(corpus: Corpus, protocol: str) -> float:
    step = corpus.settings.step
    return int(UNSCORED[protocol] / step + EPSILON) * step if protocol == "paper" else UNSCORED[protocol]


def _scorable(corpus: Corpus, protocol: str, tracks: Array, ages: Array) -> Array:
    return (ages >= _first_scored(corpus, protocol) - EPSILON) & corpus.has_future(tracks, ages)


def _on_step(corpus: Corpus, track: int) -> bool:
    """Whether a track was observed at every step, but for gaps."""
    step = corpus.settings.step
    steps = corpus.age[corpus.first[track] : corpus.last[track] + 1] / step
    interval = corpus.recordings[corpus.source[track]].interval / NS
    return bool(interval <= 1.5 * step and np.abs(steps - steps.round()).max() <= 0.02)


def _ages(corpus: Corpus, track: int) -> Array:
    """The ages at which a track is updated: every `stride` steps, in phase with the first scored one.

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
    each = [_ages(corpus, track) for track in chunk.tolist()]
    tracks, ages = np.repeat(chunk, [len(ages) for ages in each]), np.concatenate(each)
    prefixes = corpus.prefixes(tracks, ages, social=True)
    stamps = corpus.born[tracks] + np.round(ages * NS).astype(np.int64)
    truth = corpus.future(tracks, ages, prefixes.position)
    return Updates(prefixes, tracks, stamps, _scorable(corpus, "paper", tracks, ages), truth, resampled=True)


def _tracked(corpus: Corpus, protocol: str, chunk: Array) -> Updates | None:
    """What the track keeper gives for a chunk's people, from the frames of their recording."""
    recording = corpus.recordings[corpus.source[chunk[0]]]
    of_id = defaultdict(list)
    for track in np.flatnonzero(corpus.source == corpus.source[chunk[0]]).tolist():
        of_id[corpus.ids[track]].append(track)
    # The keeper holds nothing after an idle stretch, so it can start at the last one before the chunk.
    idle = np.flatnonzero(np.diff(recording.stamps) > (corpus.settings.coast + 3) * NS) + 1
    begin = idle[recording.stamps[idle] <= corpus.born[chunk].min()].max(initial=0)
    ends = corpus.born[chunk] + np.round(corpus.duration[chunk] * NS).astype(np.int64)
    part = recording.between(int(recording.stamps[begin]), int(ends.max()))

    keeper, wanted, cycles, owners = TrackKeeper(corpus.settings), set(chunk.tolist()), [], []
    for frame in part.frames():
        if (prefixes := keeper.observe(frame)) is None:
            continue
        # An id can have several tracks; a row belongs to the latest that has begun.
        latest = [
            max((t for t in of_id[name] if corpus.born[t] <= prefixes.stamp), default=-1) for name in prefixes.ids
        ]
        if rows := [row for row, track in enumerate(latest) if track in wanted]:
            cycles.append(replace(prefixes, neighbours=neighbours.among(prefixes)).take(np.array(rows)))
            owners += [latest[row] for row in rows]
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
    return Updates(joined, tracks, stamps, scored, corpus.future(tracks, ages, joined.position))
