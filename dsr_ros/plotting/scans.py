"""A laser's scans: under a cycle's predictions, and over a whole recording with everyone who was found."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes

from dsr_ros.laser import Scan
from dsr_ros.laser.sweep import REACH
from dsr_ros.planar import Array
from dsr_ros.plotting import canvas
from dsr_ros.plotting.canvas import GREY, INK, RED
from dsr_ros.tracks import People
from dsr_ros.tracks.prefixes import NS
from dsr_ros.tracks.rigid import Rigid

_FRESH = NS // 2  # nanoseconds for which a scan is shown
_TRACK_COLOURS = np.array([0, 2, 1, 4, 9, 8, 6, 5])  # of tab10, without the red of the laser and the grey of scans
_MOST_POINTS = 150_000  # of a whole recording


class Returns(NamedTuple):
    """A scan's points in the fixed frame."""

    stamp: int
    frame: str
    origin: Array
    """(2,) where the laser is."""
    points: Array
    """(N, 2) those within the detector's reach."""

    @classmethod
    def of(cls, scan: Scan, pose: Rigid) -> "Returns":
        near = scan.ranges < REACH
        local = scan.ranges[near] * np.exp(1j * scan.angles[near])
        points = pose.points(np.column_stack([local.real, local.imag, np.zeros(len(local))]))
        return cls(scan.stamp, scan.frame, pose.translation[:2], points[:, :2])


def extent(scans: Sequence[Returns]) -> Array:
    """Return points that a view of these scans should hold: the laser's places, and most of the returns."""
    points = np.concatenate([np.zeros((0, 2)), *(scan.points for scan in scans)])
    corners = np.percentile(points, [0.5, 99.5], axis=0) if len(points) else points
    return np.concatenate([corners, *(scan.origin[None] for scan in scans)])


def draw_latest(axes: Axes, scans: Iterable[Returns], stamp: int, with_laser: bool = True) -> None:
    """Draw each laser's newest scan at a time, and the laser itself."""
    newest = {scan.frame: scan for scan in scans if 0 <= stamp - scan.stamp <= _FRESH}
    for scan in newest.values():
        canvas.dots(axes, scan.points, s=3, c=RED, linewidths=0, zorder=4.5)
        if with_laser:
            canvas.dots(axes, scan.origin[None], s=40, c=RED, marker="s", edgecolors=INK, zorder=6)


def draw_overview(axes: Axes, scans: Sequence[Returns], cycles: Sequence[People]) -> None:
    """Draw all the scans, the laser's route, and each person's whole track."""
    tracks: dict[str, list[Array]] = {}
    for people in cycles:
        for name, point in zip(people.ids[~people.coasting], people.position[~people.coasting], strict=True):
            tracks.setdefault(name, []).append(point)
    canvas.floor(axes, canvas.box_around(np.vstack([extent(scans), *tracks.values()]), 1.0))
    points = np.concatenate([np.zeros((0, 2)), *(scan.points for scan in scans)])
    canvas.dots(axes, points[:: len(points) // _MOST_POINTS + 1], s=1, c=GREY, alpha=0.3, linewidths=0, rasterized=True)
    if scans:
        route = np.array([scan.origin for scan in scans if scan.frame == scans[0].frame])
        axes.plot(*route.T, "--s", color=RED, linewidth=1.2, markevery=[-1], markersize=5, label="the robot", zorder=3)
        axes.plot([], [], "-o", color=canvas.BLUE, linewidth=1.3, markersize=3.5, label="a person")
        axes.legend(loc="upper right", fontsize=8)
    colours = colormaps["tab10"](np.resize(_TRACK_COLOURS, len(tracks)))
    canvas.lines(axes, [np.array(track) for track in tracks.values()], colors=colours, linewidths=1.3)
    canvas.dots(axes, np.array([track[-1] for track in tracks.values()]).reshape(-1, 2), s=14, c=colours, zorder=3)
    count = f"{len(tracks)} {'track' if len(tracks) == 1 else 'tracks'}"
    stamps = [each.stamp for each in scans] + [each.stamp for each in cycles]
    axes.set_title(f"all {(max(stamps) - min(stamps)) / NS:.0f} s: {count}", color=INK, fontsize=11, loc="left")


def draw_recording(path: Path, scans: Sequence[Returns], cycles: Sequence[People]) -> None:
    """Save a picture of all the scans, the robot's route, and everyone's track."""
    places = [people.position for people in cycles]
    figure, axes = canvas.floor_figure(canvas.box_around(np.vstack([extent(scans), *places]), 1.0))
    draw_overview(axes, scans, cycles)
    canvas.save(figure, path)
