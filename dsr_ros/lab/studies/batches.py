"""The order in which a host is given its updates. Each batch is some rows of the updates, and their prefixes."""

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

Batches = Iterator[tuple[Array, Prefixes]]


def batches_for(host: Host, updates: Updates, in_time: bool = False) -> Batches:
    """The fastest order that gives this host all that it learns from, and nothing of the future.

    `in_time` asks for cycles with their stamps whatever the host, as a map that changes needs them.
    """
    if not (host.adapts or in_time):
        return _by_track(host, updates)
    if not updates.resampled:
        return _by_cycle(updates.prefixes, updates.stamps)
    period = host.settings.stride * round(host.settings.step * NS)
    since_start = updates.stamps - updates.stamps.min() + 1000  # a microsecond, for the rounding of ages
    stamps = period * side_by_side(since_start // period)
    return _by_cycle(replace(updates.prefixes, ids=_own_ids(updates), last_seen=stamps), stamps)


def overlaid(updates: Updates, settings: Settings) -> Updates:
    """A tracker's own cycles, with new stamps that play them `side_by_side`."""
    period = settings.stride * round(settings.step * NS)
    moments, moment = np.unique(updates.stamps, return_inverse=True)
    gaps = np.diff(moments, prepend=moments[0])
    busy = gaps <= max(settings.coast * NS, 2 * np.median(gaps))
    stamps = max(period, round(np.median(gaps))) * side_by_side(np.cumsum(np.where(busy, 1, 2))[moment])
    last_seen = updates.prefixes.last_seen + (stamps - updates.stamps)
    prefixes = replace(updates.prefixes, ids=_own_ids(updates), last_seen=last_seen)
    return replace(updates, prefixes=prefixes, stamps=stamps)


def _own_ids(updates: Updates) -> Array:
    """An id may come again in a later stretch, so each track gets its own."""
    named = zip(updates.prefixes.ids, updates.tracks.tolist(), strict=True)
    return np.array([f"{name} #{track}" for name, track in named], object)


def side_by_side(cycles: Array) -> Array:
    """New numbers for cycles, which overlay a recording's busy stretches, LANES at a time and in their order.

    A stretch lasts until nobody is in view, so people who were there together stay together. A place that is
    mostly empty then takes far fewer cycles, and one that is never empty is played as it was.
    """
    busy = np.unique(cycles)
    firsts = busy[np.r_[True, np.diff(busy) > 1]]
    lasts = busy[np.r_[np.diff(busy) > 1, True]]
    free_at, starts = [0] * LANES, []
    for length in (lasts - firsts + 1).tolist():
        starts.append(heapq.heapreplace(free_at, free_at[0] + length))
    stretch = np.searchsorted(firsts, cycles, side="right") - 1
    return cycles + (np.array(starts) - firsts)[stretch]


def _by_cycle(prefixes: Prefixes, stamps: Array) -> Batches:
    """Everyone in view, cycle after cycle, as on a robot."""
    for rows in _alike(stamps):
        rows = rows[np.argsort(prefixes.keys[rows])]  # the keeper's order
        yield rows, replace(prefixes.take(rows), stamp=int(stamps[rows[0]]))


def _by_track(host: Host, updates: Updates) -> Batches:
    """The k-th update of many people at once, less the updates that could not change a score.

    A person is a key, as for the host: the keeper may join two of the recording's tracks, or part one.
    """
    order = np.lexsort((updates.stamps, updates.prefixes.keys))
    scored, served = updates.scored[order], updates.prefixes.age[order] >= host.warmup - 1e-3
    keys = updates.prefixes.keys[order]
    _, firsts, person, lengths = np.unique(keys, return_index=True, return_inverse=True, return_counts=True)
    k = np.arange(len(order)) - firsts[person]
    last_scored = np.maximum.reduceat(np.where(scored, k, -1), firsts)
    needed = scored | (host.remembers & served & (k < last_scored[person]))

    rank = np.argsort(np.argsort(-lengths, kind="stable"))
    batch = rank[person] // CHUNK_TRACKS * len(order) + k
    rows = order[needed]
    for part in _alike(batch[needed]):
        yield rows[part], updates.prefixes.take(rows[part])


def _alike(values: Array) -> list[Array]:
    """The indices of each distinct value, by rising value."""
    order = np.argsort(values, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(values[order])) + 1)
