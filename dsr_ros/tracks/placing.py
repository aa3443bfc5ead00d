"""Transforms the people of a message into the fixed frame. The tracker node and the bag reader share this.

Each person may have a stamp and a tf frame of their own. The result is one `Frame` of observations for each stamp.
"""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import compress
from typing import NamedTuple, Protocol

import numpy as np

from dsr_ros.errors import DsrError
from dsr_ros.laser import Scan
from dsr_ros.laser.cloud import Cloud, levelled_axes, slice_cloud, slice_height
from dsr_ros.planar import Array
from dsr_ros.settings import Settings
from dsr_ros.tracks import causes
from dsr_ros.tracks.adapters import Report
from dsr_ros.tracks.floor import Floor
from dsr_ros.tracks.recording import Frame
from dsr_ros.tracks.rigid import IDENTITY, Rigid
from dsr_ros.tracks.scans import ScanReader

BASE_FRAMES = ("base_link", "base_footprint")
"""How the names of a robot's own frames end, by REP 105."""
_HIGHEST_BASE = 0.7  # m between a robot's base and the floor; with more, the floor is not at `ground_height`
_LOWEST_SENSOR = 0.03  # m; one that is lower has the fixed frame's origin, which says nothing of the floor
_FIXED_NAME = re.compile(r"(.*[/_])?(map|odom|world)")
_OPTICAL = re.compile("_optical(?=_|$)")
_OPTICAL_TO_LEVEL = Rigid(np.array([[0.0, 0, 1], [-1, 0, 0], [0, -1, 0]]), np.zeros(3))  # REP 103: z forward, y down


class MissingTransform(DsrError):
    """There is no transform from the frame `source`, though there may soon be."""

    def __init__(self, message: str, source: str = "") -> None:
        super().__init__(message)
        self.source = source


class TransformSource(Protocol):
    """Gives transforms into the fixed frame, from live or recorded tf."""

    parents: dict[str, str]
    """The parent of each frame that has one."""

    def lookup(self, source: str, stamp: int) -> Rigid:
        """Return the transform from `source` at a stamp. Raises `MissingTransform`."""


class Placed(NamedTuple):
    """A report's people in the fixed frame."""

    frames: list[Frame]
    """The people who could be placed, a frame for each stamp, oldest first; no frame if nobody could be."""
    missing: list[MissingTransform]
    """Why the others could not."""


class FramePose(NamedTuple):
    """Where a tf frame is in the fixed frame."""

    transform: Rigid | None = None
    """None for the fixed frame itself."""
    odometry: Rigid | None = None
    """The pose of the odometry frame, if the transform leads through one."""


class LevelScan(NamedTuple):
    """A laser's scan, or the slice of a cloud."""

    scan: Scan
    pose: Rigid
    height: float
    """Metres above the floor; 0 if that is not known."""


_StampAndFrame = tuple[int, str]


class Placer:
    """Places reports in the fixed frame, `target`.

    `transforms` is called only for a message that needs tf. `ledger` counts all problems but missing transforms.
    """

    def __init__(self, settings: Settings, transforms: Callable[[], TransformSource], ledger: causes.Ledger) -> None:
        self.target = settings.frame.lstrip("/")
        self._transforms = transforms
        self._ledger = ledger
        self._floor = Floor(settings.ground_height)
        self._ground_height = settings.ground_height
        self.scans = ScanReader(ledger)

    def place(self, report: Report, frame_prefixes: tuple[str, ...] = (), whole: bool = False) -> Placed:
        """Place a report's people on the ground plane. A scan that cannot be used raises `DsrError`.

        With `frame_prefixes`, each person is the origin of a tf frame of their own.
        With `whole`, nobody is placed unless all can be.
        """
        if not report.ids and report.scan is None:
            return Placed([Frame(report.stamp, [], report.positions[:, :2])], [])
        groups = self._group_entries(report, frame_prefixes)

        poses = {}
        missing = []
        for stamp, source in groups:
            try:
                poses[stamp, source] = self.lookup(source, stamp)
            except MissingTransform as error:
                missing.append(error)
        if missing and (whole or not poses):
            return Placed([], missing)
        if any(not source for _, source in groups):
            self._ledger.add(causes.NO_FRAME, 1, f"the input names no frame, and is taken to be in '{self.target}'")

        if report.scan is not None:
            pose = poses[report.stamp, report.source]
            level = self.level_scan(replace(report.scan, stamp=report.stamp), pose)
            return Placed(self.scans.frames(level.scan, level.pose, pose.odometry, level.height), [])
        return Placed(self._frames(report, groups, poses), missing)

    def level_scan(self, ranges: Scan | Cloud, pose: FramePose) -> LevelScan:
        """Return a scan as it is, and a cloud as the scan of a level laser. `pose` is that of its frame."""
        transform = pose.transform or IDENTITY
        height = self._sensor_height(transform, ranges.frame, ranges.stamp)
        if not isinstance(ranges, Cloud):
            return LevelScan(ranges, transform, height or 0.0)
        if not np.isfinite(transform.matrix).all():
            raise DsrError(f"the transform from the cloud's frame '{ranges.frame}' is not finite")
        level = Rigid(levelled_axes(transform.matrix), transform.translation)
        return LevelScan(slice_cloud(ranges, transform.matrix, height), level, slice_height(height) if height else 0.0)

    def _sensor_height(self, transform: Rigid, source: str, stamp: int) -> float | None:
        """Return a sensor's metres above the floor, if they can be known."""
        floor = self._ground_height
        base = self._robot_position(source, stamp)
        if base is not None and abs(base[2] - floor) > _HIGHEST_BASE:
            floor = base[2]
        height = float(transform.translation[2] - floor)
        return height if height > _LOWEST_SENSOR else None

    def lookup(self, source: str, stamp: int) -> FramePose:
        """Look up where the tf frame `source` is at a stamp. Raises `MissingTransform`."""
        if source in ("", self.target):
            return FramePose()
        try:
            transforms = self._transforms()
            transform = transforms.lookup(source, stamp)
        except DsrError as error:
            if self.target == levelled(source):  # REP 103 gives this transform, so it needs no tf
                return FramePose(_OPTICAL_TO_LEVEL)
            raise MissingTransform(str(error), source) from None

        odometry_frame = self._odometry_frame(ancestors(transforms.parents, source))
        if odometry_frame is None:
            return FramePose(transform)
        if odometry_frame == source:
            return FramePose(transform, transform)
        return FramePose(transform, transforms.lookup(odometry_frame, stamp))

    def _odometry_frame(self, chain: list[str]) -> str | None:
        """Return the odometry frame that lies below the fixed frame in a chain of ancestors, if there is one."""
        if self.target not in chain or "odom" in self.target.lower():
            return None
        below = chain[: chain.index(self.target)]
        return next((frame for frame in reversed(below) if "odom" in frame.lower()), None)

    def _group_entries(self, report: Report, frame_prefixes: tuple[str, ...]) -> dict[_StampAndFrame, list[int]]:
        """Return the indices of the entries that share each stamp and tf frame."""
        places = report.places
        if frame_prefixes:
            places = [(report.stamp, self._own_frame(track_id, frame_prefixes)) for track_id in report.ids]
        if not places:
            return {(report.stamp, report.source): list(range(len(report.ids)))}
        groups = defaultdict(list)
        for index, place in enumerate(places):
            groups[place].append(index)
        return groups

    def _frames(
        self, report: Report, groups: dict[_StampAndFrame, list[int]], poses: dict[_StampAndFrame, FramePose]
    ) -> list[Frame]:
        """Transform the groups whose pose is known, and make a `Frame` for each of their stamps, oldest first."""
        positions = report.positions.copy()
        velocities = None if report.velocities is None else report.velocities.copy()
        kept_at_stamp = {stamp: np.zeros(len(positions), bool) for stamp, _ in sorted(poses)}
        odometry_at_stamp = {}
        for (stamp, source), pose in poses.items():
            entries = groups[stamp, source]
            if pose.transform is not None:
                positions[entries] = pose.transform.points(positions[entries])
                if velocities is not None:
                    velocities[entries] = pose.transform.vectors(velocities[entries])
            if pose.odometry is not None:
                odometry_at_stamp[stamp] = np.array(pose.odometry.planar())
            kept_at_stamp[stamp][entries] = self._on_this_floor(positions[entries], source, stamp)
        return [
            Frame(
                stamp,
                ids=list(compress(report.ids, kept.tolist())),
                positions=positions[kept, :2],
                velocities=None if velocities is None else velocities[kept, :2],
                variances=None if report.variances is None else report.variances[kept],
                odometry=odometry_at_stamp.get(stamp),
            )
            for stamp, kept in kept_at_stamp.items()
        ]

    def _on_this_floor(self, positions: Array, source: str, stamp: int) -> Array:
        if self.target != levelled(self.target):  # in an optical frame, z is no height
            return np.ones(len(positions), bool)
        elsewhere = self._floor.on_another_floor(positions, stamp, partial(self._robot_position, source, stamp))
        self._ledger.add(causes.OFF_FLOOR, elsewhere.sum())
        return ~elsewhere

    def _robot_position(self, source: str, stamp: int) -> Array | None:
        """Return the position of the robot's base, if the tf frame `source` is mounted on a robot."""
        if source in ("", self.target):
            return None
        with suppress(DsrError):
            transforms = self._transforms()
            for frame in ancestors(transforms.parents, source):
                if frame.endswith(BASE_FRAMES):
                    return transforms.lookup(frame, stamp).translation
        return None

    def _own_frame(self, track_id: str, prefixes: tuple[str, ...]) -> str:
        """Return the first tf frame that exists of those that a person may have."""
        known = self._transforms().parents
        candidates = [prefix + track_id for prefix in prefixes]
        return next((frame for frame in candidates if frame in known), candidates[0])


def ancestors(parents: Mapping[str, str], frame: str) -> list[str]:
    """Return a frame, its parent, and so on to the root."""
    chain = [frame]
    parent = parents.get(frame)
    while parent is not None and parent not in chain:
        chain.append(parent)
        parent = parents.get(parent)
    return chain


def frames_on_the_robot(chain: list[str]) -> list[str]:
    """Return those of a sensor's frame and its ancestors that move with the robot."""
    bases = [index for index, name in enumerate(chain) if name.endswith(BASE_FRAMES)]
    if bases:
        return chain[: bases[-1] + 1]
    return [] if _FIXED_NAME.fullmatch(chain[0]) else chain[:1]


def fixed_frame(chain: list[str]) -> str:
    """Return the best fixed frame among a sensor's ancestors: the map, or else the odometry's, or else the root."""
    for word in ("map", "odom"):
        for name in reversed(chain[1:]):
            if word in name.lower() and name not in frames_on_the_robot(chain):
                return name
    return levelled(chain[-1])


def levelled(frame: str) -> str:
    """Return the level frame, with x forward and z up, of a camera's optical frame. Other frames stay."""
    return _OPTICAL.sub("", frame)


def advice(parents: Mapping[str, str], source: str, option: str) -> str:
    """Say how to do without the transform from `source`. `option` is what comes before a frame's name to set it."""
    root = ancestors(parents, source)[-1]
    if levelled(root) != root:  # its x and y are the image's, and would lose the depth
        return f"if the camera is level and does not move, use {option}{levelled(root)}"
    return f"if '{root}' does not move, use {option}{root}"


def optical_warning(target: str) -> str:
    """Return a warning if the fixed frame is a camera's optical frame, and otherwise empty text."""
    if levelled(target) == target:
        return ""
    return (
        f"the fixed frame '{target}' is an optical frame, whose x and y leave out the depth; unless the camera "
        f"looks straight down, use '{levelled(target)}'"
    )


def tf_namespaces(names: Iterable[str]) -> list[str]:
    """Return the namespaces where these nodes or topics may have their tf, from the nearest to the root."""
    found = [name.rsplit("/", depth)[0] for name in names for depth in range(1, name.count("/"))]
    return [*dict.fromkeys(found), ""]
