"""The order in which a host is given its updates. Each batch is some rows of the updates, and their prefixes."""

import heapq
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from dsr_ros.evaluation.protocol import CHUNK_TRACKS, Updates
from dsr_ros.hosts import Host
from dsr_ros.planar import Array
from dsr_ros.tracks import Prefixes
from dsr_ros.tracks.prefixes import NS

LANES = 32
"""How many stretches of a recording the paper's protocol plays side by side."""

Batches = Iterator[tuple[Array, Prefixes]]


def batches_for(host: Host, updates: Updates) -> Batches:
    """The fastest order that gives this host all that it learns from, and nothing of the future."""
    if not host.adapts:
        return _by_track(host, updates)
    if not updates.resampled:
        return _by_cycle(updates.prefixes, updates.stamps)
    period = host.settings.stride * round(host.settings.step * NS)
    since_start = updates.stamps - updates.stamps.min() + 1000  # a microsecond, for the rounding of ages
    stamps = period * side_by_side(since_start // period)
    return _by_cycle(replace(updates.prefixes, last_seen=stamps), stamps)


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
    """The k-th update of many tracks at once, less the updates that could not change a score."""
    tracks, scored = updates.tracks, updates.scored
    last_scored = np.full(tracks[-1] + 1, -1)
    np.maximum.at(last_scored, tracks[scored], np.flatnonzero(scored))
    row = np.arange(len(tracks))
    served = updates.prefixes.age >= host.warmup - 1e-3
    needed = np.flatnonzero(scored | (host.remembers & served & (row < last_scored[tracks])))

    _, track_index, lengths = np.unique(tracks, return_inverse=True, return_counts=True)
    rank = np.argsort(np.argsort(-lengths, kind="stable"))
    group = rank[track_index] // CHUNK_TRACKS
    k = row - np.searchsorted(tracks, tracks)
    for part in _alike((group * len(tracks) + k)[needed]):
        yield needed[part], updates.prefixes.take(needed[part])


def _alike(values: Array) -> list[Array]:
    """The indices of each distinct value, by rising value."""
    order = np.argsort(values, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(values[order])) + 1)
