"""From the frames that a message names to the fixed frame. The tracker node and the bag reader share this."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import compress
from typing import Any, NamedTuple, Protocol

import numpy as np

from dsr_ros.errors import DsrError
from dsr_ros.planar import Array
from dsr_ros.settings import Settings
from dsr_ros.tracks import causes
from dsr_ros.tracks.adapters import Report
from dsr_ros.tracks.floor import Floor
from dsr_ros.tracks.recording import Frame
from dsr_ros.tracks.rigid import Rigid
from dsr_ros.tracks.scans import ScanReader

_BASES = "base_link", "base_footprint"  # REP 105
_OPTICAL = re.compile("_optical(?=_|$)")
_LEVELLED = Rigid(np.array([[0.0, 0, 1], [-1, 0, 0], [0, -1, 0]]), np.zeros(3))  # REP 103: z forward, y down


class MissingTransform(DsrError):
    """There is no transform from the frame `source`, though there may soon be."""

    def __init__(self, message: str, source: str = "") -> None:
        super().__init__(message)
        self.source = source


class TransformSource(Protocol):
    """tf, live or recorded, towards the fixed frame."""

    parents: dict[str, str]
    """The parent of each frame that has one."""

    def lookup(self, source: str, stamp: int) -> Rigid:
        """Raises `MissingTransform`."""


class Placed(NamedTuple):
    frames: list[Frame]
    """The people who could be placed, a frame for each stamp, oldest first; no frame if nobody could be."""
    missing: list[MissingTransform]
    """Why the others could not."""


class Placer:
    """`transforms` is called only for a message that needs them. `ledger` counts all but missing transforms."""

    def __init__(self, settings: Settings, transforms: Callable[[], TransformSource], ledger: causes.Ledger) -> None:
        self.target, self._transforms, self._ledger = settings.frame.lstrip("/"), transforms, ledger
        self._floor = Floor(settings.ground_height)
        self._scans = ScanReader(ledger)

    def place(self, report: Report, frame_prefixes: tuple[str, ...] = (), whole: bool = False) -> Placed:
        """A report's people on the ground plane. With `frame_prefixes`, each is the origin of a frame of their own.

        With `whole`, nobody is placed unless all can be. A scan that cannot be used raises `DsrError`.
        """
        places = report.places
        if frame_prefixes:
            places = [(report.stamp, self._frame_of(name, frame_prefixes)) for name in report.ids]
        groups: dict[tuple[int, str], Any] = defaultdict(list)
        for entry, place in enumerate(places):
            groups[place].append(entry)
        if not groups and not report.ids and report.scan is None:
            return Placed([Frame(report.stamp, [], report.positions[:, :2])], [])
        groups = groups or {(report.stamp, report.source): slice(None)}

        poses, missing = {}, []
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
            scan = replace(report.scan, stamp=report.stamp)
            return Placed(self._scans.frames(scan, *poses[report.stamp, report.source]), [])
        return Placed(self._frames(report, groups, poses), missing)

    def lookup(self, source: str, stamp: int) -> tuple[Rigid | None, Rigid | None]:
        """The transform, or None if none is needed; and the pose of the odometry frame if it leads through one."""
        if source in ("", self.target):
            return None, None
        try:
            transforms = self._transforms()
            transform = transforms.lookup(source, stamp)
        except DsrError as error:
            if self.target == levelled(source):
                return _LEVELLED, None
            raise MissingTransform(str(error), source) from None
        chain = ancestors(transforms.parents, source)
        below = chain[: chain.index(self.target)] if self.target in chain else []
        odometry = [frame for frame in below if "odom" in frame.lower() and "odom" not in self.target.lower()]
        if not odometry:
            return transform, None
        return transform, transform if odometry[-1] == source else transforms.lookup(odometry[-1], stamp)

    def _frames(self, report: Report, groups: dict[tuple[int, str], Any], poses: dict[Any, Any]) -> list[Frame]:
        """A frame for each stamp, from the entries and the poses of each stamp and frame."""
        positions = report.positions.copy()
        velocities = None if report.velocities is None else report.velocities.copy()
        placed = {stamp: np.zeros(len(positions), bool) for stamp, _ in sorted(poses)}
        odometry = {}
        for (stamp, source), (transform, through) in poses.items():
            entries = groups[stamp, source]
            if transform is not None:
                positions[entries] = transform.points(positions[entries])
                if velocities is not None:
                    velocities[entries] = transform.vectors(velocities[entries])
            if through is not None:
                odometry[stamp] = np.array(through.planar())
            others = None
            if self.target == levelled(self.target):  # or z is no height
                others = self._floor.others(positions[entries], stamp, partial(self._robot, source, stamp))
            placed[stamp][entries] = True if others is None else ~others
            self._ledger.add(causes.OFF_FLOOR, 0 if others is None else others.sum())
        return [
            Frame(
                stamp,
                list(compress(report.ids, kept.tolist())),
                positions[kept, :2],
                None if velocities is None else velocities[kept, :2],
                None if report.variances is None else report.variances[kept],
                odometry.get(stamp),
            )
            for stamp, kept in placed.items()
        ]

    def _robot(self, source: str, stamp: int) -> Array | None:
        """Where the base of the robot is that carries a frame, if one does."""
        with suppress(DsrError):
            for frame in ancestors(self._transforms().parents, source) if source not in ("", self.target) else ():
                if frame.endswith(_BASES):
                    return self._transforms().lookup(frame, stamp).translation
        return None

    def _frame_of(self, name: str, prefixes: tuple[str, ...]) -> str:
        known = self._transforms().parents
        return next((prefix + name for prefix in prefixes if prefix + name in known), prefixes[0] + name)


def ancestors(parents: Mapping[str, str], frame: str) -> list[str]:
    """A frame, its parent, and so on to the root."""
    chain = [frame]
    while (parent := parents.get(chain[-1])) is not None and parent not in chain:
        chain.append(parent)
    return chain


def levelled(frame: str) -> str:
    """The frame with x forward and z up that goes with a camera's optical frame; any other frame itself."""
    return _OPTICAL.sub("", frame)


def advice(parents: Mapping[str, str], source: str, option: str) -> str:
    """How to do without the transform from `source`. `option` is what comes before a frame's name to set it."""
    root = ancestors(parents, source)[-1]
    if levelled(root) != root:  # its x and y are the image's, and would lose the depth
        return f"if the camera is level and does not move, use {option}{levelled(root)}"
    return f"if '{root}' does not move, use {option}{root}"


def optical_warning(target: str) -> str:
    """What is wrong with a fixed frame; empty if nothing is."""
    if levelled(target) == target:
        return ""
    return (
        f"the fixed frame '{target}' is an optical frame, whose x and y leave out the depth; unless the camera "
        f"looks straight down, use '{levelled(target)}'"
    )


def tf_namespaces(names: Iterable[str]) -> list[str]:
    """Where the tf topics of these nodes or topics may be: in the nearest namespace first, and last in the root."""
    found = [name.rsplit("/", depth)[0] for name in names for depth in range(1, name.count("/"))]
    return [*dict.fromkeys(found), ""]
