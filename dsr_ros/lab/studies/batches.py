"""The order in which a host is given its updates. An *update* is one prediction for one person.

A host that does not learn while it runs can be given the k-th update of many people at once, which is fast. One that
learns must get whole cycles in the order of time. A recording of a mostly empty place has very many small cycles, so
its busy stretches are then played side by side, as if they happened at once.
"""

import heapq
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from dsr_ros.hosts import Host
from dsr_ros.lab.studies.protocol import CHUNK_TRACKS, Updates
from dsr_ros.planar import Array
from dsr_ros.settings import Settings
from dsr_ros.tracks import Prefixes
from dsr_ros.tracks.prefixes import NS

LANES = 32
"""How many stretches of a recording the paper's protocol plays side by side."""

_ROUNDING = 1000  # nanoseconds by which an age may have been rounded down

Batches = Iterator[tuple[Array, Prefixes]]


def batches_for(host: Host, updates: Updates, in_time: bool = False) -> Batches:
    """Yield rows of the updates and their prefixes, in the fastest order that shows this host nothing of the future.

    `in_time` asks for cycles with their stamps whatever the host, as a map that changes needs them.
    """
    if not (host.adapts or in_time):
        return _by_track(host, updates)
    if not updates.resampled:
        return _by_cycle(updates.prefixes, updates.stamps)
    period = host.settings.stride * round(host.settings.step * NS)
    since_start = updates.stamps - updates.stamps.min() + _ROUNDING
    stamps = period * side_by_side(since_start // period)
    return _by_cycle(replace(updates.prefixes, ids=_own_ids(updates), last_seen=stamps), stamps)


def overlaid(updates: Updates, settings: Settings) -> Updates:
    """Give a tracker's own cycles new stamps, which play them `side_by_side`."""
    period = settings.stride * round(settings.step * NS)
    moments, moment = np.unique(updates.stamps, return_inverse=True)
    gaps = np.diff(moments, prepend=moments[0])
    busy = gaps <= max(settings.coast * NS, 2 * np.median(gaps))
    cycles = np.cumsum(np.where(busy, 1, 2))[moment]  # a skipped number ends a stretch
    stamps = max(period, round(np.median(gaps))) * side_by_side(cycles)
    last_seen = updates.prefixes.last_seen + (stamps - updates.stamps)
    prefixes = replace(updates.prefixes, ids=_own_ids(updates), last_seen=last_seen)
    return replace(updates, prefixes=prefixes, stamps=stamps)


def _own_ids(updates: Updates) -> Array:
    """Give each track an id of its own, since an id may come again in a later stretch."""
    named = zip(updates.prefixes.ids, updates.tracks.tolist(), strict=True)
    return np.array([f"{name} #{track}" for name, track in named], object)


def side_by_side(cycles: Array) -> Array:
    """Renumber cycles so that a recording's busy stretches overlap, `LANES` at a time and in their order.

    A stretch lasts until nobody is in view, so people who were there together stay together. A place that is
    mostly empty then takes far fewer cycles, and one that is never empty is played as it was.
    """
    busy = np.unique(cycles)
    firsts = busy[np.r_[True, np.diff(busy) > 1]]
    lasts = busy[np.r_[np.diff(busy) > 1, True]]
    lane_ends = [0] * LANES  # a heap
    starts = []
    for length in (lasts - firsts + 1).tolist():
        start = heapq.heappop(lane_ends)
        heapq.heappush(lane_ends, start + length)
        starts.append(start)
    stretch = np.searchsorted(firsts, cycles, side="right") - 1
    return cycles + (np.array(starts) - firsts)[stretch]


def _by_cycle(prefixes: Prefixes, stamps: Array) -> Batches:
    """Yield everyone in view, cycle after cycle, as on a robot."""
    for rows in _group_by_value(stamps):
        rows = rows[np.argsort(prefixes.keys[rows])]  # the keeper's order
        yield rows, replace(prefixes.take(rows), stamp=int(stamps[rows[0]]))


def _by_track(host: Host, updates: Updates) -> Batches:
    """Yield the k-th update of many people at once, without the updates that could not change a score.

    People are told apart by their keys, as the host does: the tracker may join two recorded tracks, or part one.
    """
    order = np.lexsort((updates.stamps, updates.prefixes.keys))
    scored = updates.scored[order]
    past_warmup = updates.prefixes.age[order] >= host.warmup - 1e-3
    keys = updates.prefixes.keys[order]
    _, firsts, person, lengths = np.unique(keys, return_index=True, return_inverse=True, return_counts=True)
    update_number = np.arange(len(order)) - firsts[person]
    last_scored = np.maximum.reduceat(np.where(scored, update_number, -1), firsts)
    needed = scored | (host.remembers & past_warmup & (update_number < last_scored[person]))

    # People with tracks of like length go together, which keeps the batches full.
    rank_by_length = np.argsort(np.argsort(-lengths, kind="stable"))
    group = rank_by_length[person] // CHUNK_TRACKS
    batch_number = group * len(order) + update_number
    rows = order[needed]
    for part in _group_by_value(batch_number[needed]):
        yield rows[part], updates.prefixes.take(rows[part])


def _group_by_value(values: Array) -> list[Array]:
    """Return the indices of each distinct value, by rising value."""
    order = np.argsort(values, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(values[order])) + 1)
