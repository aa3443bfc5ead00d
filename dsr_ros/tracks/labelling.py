"""Gives ids to recorded detections, by the same tracking that a robot runs. Whatever learns from tracks needs them."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from dsr_ros import limits
from dsr_ros.planar import as_xy
from dsr_ros.settings import Settings
from dsr_ros.tracks.keeper import TrackKeeper
from dsr_ros.tracks.prefixes import NS
from dsr_ros.tracks.recording import Frame, Recording

_NOT_REPORTED = -1.0  # as a coast
_NO_ODOMETRY = (np.nan,) * 3


@dataclass(slots=True)
class _Observation:
    key: int
    stamp: int
    point: complex
    variance: float
    odometry: tuple[float, ...]
    confirmed: bool
    coast: float = _NOT_REPORTED
    """The seconds after it for which the robot went on reporting the track."""


def labelled(name: str, frames: Iterable[Frame], settings: Settings) -> Recording:
    """Return the tracks that some frames give. The frames must be in the order of their stamps.

    A track has its detections from before it was confirmed, with a confidence of 0, and each has its `coasts`. So a
    keeper that is fed the recording knows the same past as a robot, and serves the same people in each cycle.
    """
    keeper = TrackKeeper(replace(settings, stride=100, history=2))  # its cycles are of no use here
    ticks = []
    observations: list[_Observation] = []
    latest: dict[int, _Observation] = {}  # by key
    names: dict[int, str] = {}  # by key: a track's first id, numbered if another has had it
    uses: Counter[str] = Counter()
    for frame in frames:
        keeper.observe(frame)
        ticks.append(frame.stamp)
        tracks = keeper.table.tracks
        keys = tracks.keys.tolist()
        points = tracks.motion.last + tracks.motion.velocity * tracks.motion.lag
        odometry = _NO_ODOMETRY if frame.odometry is None else tuple(frame.odometry)
        latest = {key: latest[key] for key in keys if key in latest}

        for row in np.flatnonzero(tracks.timing.arrived == frame.stamp).tolist():
            key = keys[row]
            confirmed = bool(tracks.existence.confirmed[row])
            if key in latest and latest[key].stamp == frame.stamp:
                continue
            latest[key] = _Observation(key, frame.stamp, points[row], tracks.motion.variance[row], odometry, confirmed)
            observations.append(latest[key])
            if confirmed and key not in names:
                names[key] = _unique(tracks.ids[row], uses)
        for row in np.flatnonzero(keeper.table.reported).tolist():
            if keys[row] in latest:
                latest[keys[row]].coast = (frame.stamp - latest[keys[row]].stamp) / NS

    number_of_key = {key: number for number, key in enumerate(names)}
    kept = [observation for observation in observations if observation.key in names]
    variances = np.array([each.variance for each in kept], np.float64)
    odometries = np.array([each.odometry for each in kept], np.float64).reshape(-1, 3)
    found = Recording(
        name,
        names=np.array(list(names.values()), object),
        stamps=np.array([each.stamp for each in kept], np.int64),
        tracks=np.array([number_of_key[each.key] for each in kept], np.intp),
        positions=as_xy(np.array([each.point for each in kept], complex)),
        ticks=np.unique(np.array(ticks, np.int64)),
        variances=variances if variances.any() else None,
        odometry=odometries if np.isfinite(odometries).any() else None,
        confidences=np.array([each.confirmed for each in kept], np.float64),
        left_out=dict(keeper.counts),
        coasts=np.array([each.coast for each in kept], np.float64),
    )
    return found.take(found.first_rows())


def _unique(track_id: str, uses: Counter[str]) -> str:
    uses[track_id] += 1
    return track_id if uses[track_id] == 1 else f"{track_id[: limits.ID_LENGTH - 10]}#{uses[track_id]}"
