"""Ids for recorded detections, from the same tracking that a robot runs. What learns from tracks needs them."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from dsr_ros import limits
from dsr_ros.planar import Array, as_xy
from dsr_ros.settings import Settings
from dsr_ros.tracks.keeper import TrackKeeper
from dsr_ros.tracks.recording import Frame, Recording


def labelled(name: str, frames: Iterable[Frame], settings: Settings) -> Recording:
    """The tracks that frames give, which must be in the order of their stamps. There may be none.

    A track has its detections from before it was confirmed, with a confidence of 0: a keeper that is fed the recording
    knows that past, but serves nobody earlier than a robot would have.
    """
    keeper = TrackKeeper(replace(settings, stride=100, history=2))  # its cycles are of no use here
    ticks, rows = [], []
    names: dict[int, str] = {}  # by key: a track's first id, numbered if another has had it
    uses: Counter[str] = Counter()
    for frame in frames:
        keeper.observe(frame)
        ticks.append(frame.stamp)
        roster, pose = keeper.roster, (np.nan,) * 3 if frame.odometry is None else tuple(frame.odometry)
        fresh = np.flatnonzero(roster.people["arrived"] == frame.stamp)
        people = roster.get(fresh)[["key", "served", "last", "variance"]].tolist()
        for row, (key, served, point, variance) in zip(fresh.tolist(), people, strict=True):
            if served and key not in names:
                uses[first := roster.ids[row]] += 1
                names[key] = first if uses[first] == 1 else f"{first[: limits.ID_LENGTH - 10]}#{uses[first]}"
            rows.append((key, frame.stamp, served, point, variance, pose))

    numbers = {key: number for number, key in enumerate(names)}
    rows = [(numbers[row[0]], *row[1:]) for row in rows if row[0] in numbers]
    kinds = np.intp, np.int64, np.float64, np.complex128, np.float64, np.float64
    columns: list[Array] = [np.array([row[column] for row in rows], kind) for column, kind in enumerate(kinds)]
    tracks, stamps, confidences, points, variances, odometry = columns
    found = Recording(
        name,
        np.array(list(names.values()), object),
        stamps,
        tracks,
        as_xy(points),
        ticks=np.unique(np.array(ticks, np.int64)),
        variances=variances if variances.any() else None,
        odometry=odometry if np.isfinite(odometry).any() else None,
        confidences=confidences,
        left_out=dict(keeper.counts),
    )
    return found.take(found.first_rows())
