"""Ids for recorded detections, from the same tracking that a robot runs. What learns from tracks needs them."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from dsr_ros.planar import as_xy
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
    first_ids: dict[int, str] = {}
    for frame in frames:
        keeper.observe(frame)
        ticks.append(frame.stamp)
        roster, odometry = keeper.roster, (np.nan,) * 3 if frame.odometry is None else tuple(frame.odometry)
        heard = np.flatnonzero(roster.people["heard"] == frame.stamp)
        people = roster.people[["key", "served", "last", "variance"]][heard].tolist()
        for row, (key, served, point, variance) in zip(heard.tolist(), people, strict=True):
            if served:
                first_ids.setdefault(key, roster.ids[row])
            rows.append((frame.stamp, key, roster.ids[row] if served else "", point, variance, odometry))

    rows = [row for row in rows if row[2] or first_ids.get(row[1], "").startswith("#")]
    names, tracks = np.unique(np.array([row[2] or first_ids[row[1]] for row in rows], object), return_inverse=True)
    stamps, _, ids, points, variances, odometry = (np.array([row[k] for row in rows]) for k in range(6))
    found = Recording(
        name,
        names,
        stamps.astype(np.int64),
        tracks,
        as_xy(points.astype(np.complex128)),
        ticks=np.unique(np.array(ticks, np.int64)),
        variances=variances if variances.any() else None,
        odometry=odometry if np.isfinite(odometry).any() else None,
        confidences=(ids.astype(object) != "").astype(np.float64),
        left_out=dict(keeper.counts),
    )
    return found.take(found.first_rows())
