"""From the frames that a message names to the fixed frame. The tracker node and the bag reader share this."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple, Protocol

import numpy as np

from dsr_ros.errors import DsrError
from dsr_ros.planar import Array
from dsr_ros.tracks.adapters import Report
from dsr_ros.tracks.recording import Frame
from dsr_ros.tracks.rigid import Rigid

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
    """`transforms` is called only for a message that needs them."""

    def __init__(self, target: str, transforms: Callable[[], TransformSource]) -> None:
        self.target, self._transforms = target, transforms

    def place(self, report: Report, frame_prefixes: tuple[str, ...] = ()) -> Placed:
        """A report's people on the ground plane. With `frame_prefixes`, each is the origin of a frame of their own."""
        places = report.places
        if frame_prefixes:
            places = [(report.stamp, self._frame_of(name, frame_prefixes)) for name in report.ids]
        if not report.ids or (not places and report.source in ("", self.target)):
            return Placed([_flat(report, report.stamp, slice(None), report.positions, report.velocities)], [])

        groups: defaultdict[tuple[int, str], list[int]] = defaultdict(list)
        for entry, place in enumerate(places or [(report.stamp, report.source)] * len(report.ids)):
            groups[place].append(entry)
        positions = report.positions.copy()
        velocities = None if report.velocities is None else report.velocities.copy()
        placed: defaultdict[int, list[int]] = defaultdict(list)
        odometry: dict[int, Array | None] = {}
        missing = []
        for (stamp, source), entries in groups.items():
            if source not in ("", self.target):
                try:
                    transform, through = self._lookup(source, stamp)
                except MissingTransform as error:
                    missing.append(error)
                    continue
                positions[entries] = transform.points(positions[entries])
                if velocities is not None:
                    velocities[entries] = transform.vectors(velocities[entries])
                if through is not None:
                    odometry[stamp] = through
            placed[stamp] += entries
        frames = [
            _flat(report, stamp, sorted(placed[stamp]), positions, velocities, odometry.get(stamp))
            for stamp in sorted(placed)
        ]
        return Placed(frames, missing)

    def _frame_of(self, name: str, prefixes: tuple[str, ...]) -> str:
        known = self._transforms().parents
        return next((prefix + name for prefix in prefixes if prefix + name in known), prefixes[0] + name)

    def _lookup(self, source: str, stamp: int) -> tuple[Rigid, Array | None]:
        """The transform, and the pose of the odometry frame if it leads through one."""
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
        pose = transform if odometry[-1] == source else transforms.lookup(odometry[-1], stamp)
        return transform, np.array(pose.planar())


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


def _flat(
    report: Report,
    stamp: int,
    entries: list[int] | slice,
    positions: Array,
    velocities: Array | None,
    odometry: Array | None = None,
) -> Frame:
    ids = report.ids[entries] if isinstance(entries, slice) else [report.ids[entry] for entry in entries]
    velocities = None if velocities is None else velocities[entries, :2]
    variances = None if report.variances is None else report.variances[entries]
    return Frame(stamp, ids, positions[entries, :2], velocities, variances, odometry)
