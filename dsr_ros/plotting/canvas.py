"""What all pictures share: axes in metres, colours, and saving.

A *plan* is a view of the ground from above. A *box* is the (2, 2) low and high corner of what a plan shows.
"""

import io
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import LineCollection, PatchCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.patches import Circle
from matplotlib.transforms import Affine2D
from PIL import Image

from dsr_ros.errors import DsrError
from dsr_ros.io.files import atomic, check_writable
from dsr_ros.planar import Array, as_xy
from dsr_ros.plotting.lettering import lettered
from dsr_ros.prediction import Prediction
from dsr_ros.rows import tally
from dsr_ros.scene import Scene
from dsr_ros.walls import OccupancyMap
from dsr_ros.walls.grid import OCCUPIED, UNKNOWN

INK = "#1c2430"
GREY = "#8b95a3"
FAINT = "#eef1f5"
BLUE = "#2a6fd6"
RED = "#d1342f"
ORANGE = "#e69500"
PICTURES = (".png", ".svg", ".pdf", ".jpg")
_MAP_SHADES = np.array([[0, 0, 0, 0], [139, 149, 163, 50], [70, 80, 95, 255]], np.uint8)  # free, unknown, occupied
_MAP_PIXELS = 1200  # along the longer side of a drawn map, at most
_HUE_STEP = 0.381966  # the golden angle, as a share of the colour wheel
_PLAN_INCHES = 8  # the longer side of a plan
_PANEL_INCHES = 5  # the longer side of one of several plans
_LAST_FRAME = 1000  # milliseconds for which an animation rests before it starts again
_MAX_COVERAGE = 1  # the way of choosing a GIF's colours that keeps those of thin lines


def check_picture(path: Path, suffixes: Sequence[str] = PICTURES) -> None:
    """Refuse an output now, rather than after the work that fills it."""
    if path.suffix.lower() not in suffixes:
        raise DsrError(f"cannot tell what to draw from the name {path}; end it in {', '.join(suffixes)}")
    check_writable(path)


def save(figure: Figure, path: str | Path) -> None:
    """Write a figure, in the format that the name ends in."""
    path = Path(path)
    check_picture(path)
    picture = io.BytesIO()
    with lettered(figure):
        figure.savefig(
            picture, format=path.suffix[1:], dpi=130, facecolor="white", bbox_inches="tight", pad_inches=0.12
        )
    _write(picture, path)


def animate(
    figure: Figure, path: str | Path, frames: Iterable[object], seconds: float | Array, colours: int = 256
) -> None:
    """Write a GIF. `frames` redraws the figure before each yield; `seconds` is the time from each frame to the next."""
    screen = FigureCanvasAgg(figure)
    images = []
    for _ in frames:
        with lettered(figure):
            screen.draw()
        images.append(Image.fromarray(np.asarray(screen.buffer_rgba())).convert("RGB").quantize(colours, _MAX_COVERAGE))
    durations = [*np.broadcast_to(np.round(1000 * seconds), len(images) - 1).astype(int).tolist(), _LAST_FRAME]
    shown = durations if len(images) > 1 else durations[0]
    picture = io.BytesIO()
    images[0].save(picture, "GIF", save_all=True, append_images=images[1:], duration=shown, loop=0)
    _write(picture, Path(path))


def _write(picture: io.BytesIO, path: Path) -> None:
    """Save a picture that was encoded in memory. Given a file, Pillow overlooks a disk that fills in its last write."""
    with atomic(path) as scratch:
        scratch.write_bytes(picture.getvalue())


def plain(text: str) -> str:
    """Escape a user's text, so that matplotlib does not take it for a formula."""
    return text.replace("$", r"\$")


def mode_colours(scene: Scene) -> Array:
    """Return an RGBA colour for each mode. Neighbouring labels are far apart in hue, and "stay" is grey."""
    colours = colormaps["hsv"]((0.6 + _HUE_STEP * np.arange(len(scene))) % 1) * [0.8, 0.7, 0.85, 1]
    colours[scene.stays] = 0.4, 0.4, 0.4, 1
    return colours


def view(scene: Scene, points: Array, margin: float = 0.5) -> Array:
    """Return a box around (M, 2) points, and around the scene unless all of them are outside it."""
    if scene.bounds is not None and not (len(points) and scene.outside(points).all()):
        points = np.concatenate([points[~scene.outside(points)], scene.bounds.reshape(2, 2)])
    return box_around(points, margin)


def box_around(points: Array, margin: float) -> Array:
    """Return a box around (M, 2) points that is neither tiny nor very narrow."""
    if not len(points):
        points = np.zeros((1, 2))
    low = points.min(axis=0)
    high = points.max(axis=0)
    half = np.maximum((high - low) / 2 + margin, max(3.0, (high - low).max() / 6))
    return np.array([(low + high) / 2 - half, (low + high) / 2 + half])


def scaled_size(box: Array, longer_side: float) -> Array:
    """Return the width and height of a box, scaled to this longer side."""
    size = box[1] - box[0]
    return np.asarray(longer_side * size / size.max())


def floor(axes: Axes, box: Array) -> None:
    """Make the axes a plan of the ground."""
    axes.set(xlim=box[:, 0], ylim=box[:, 1], aspect="equal")
    axes.ticklabel_format(useOffset=False, style="plain")
    axes.locator_params(nbins=4 if np.abs(box).max() > 1e4 else 8)
    axes.tick_params(colors=GREY, labelsize=8, length=2)
    axes.set_xlabel("x (m)", color=GREY, fontsize=8)
    axes.set_ylabel("y (m)", color=GREY, fontsize=8)
    for spine in axes.spines.values():
        spine.set_color("#d5dae1")


def sheet(width: float, height: float, left: float, bottom: float, top: float) -> Figure:
    """Make a figure with room of this size for its axes, inside fixed margins. All are in inches."""
    across = left + width + 0.2
    up = bottom + height + top
    figure = Figure(figsize=(across, up))
    figure.subplots_adjust(left / across, bottom / up, (left + width) / across, 1 - top / up, wspace=0.03)
    return figure


def floor_figure(box: Array) -> tuple[Figure, Axes]:
    """Make a figure of one plan, shaped like its box."""
    width, height = scaled_size(box, _PLAN_INCHES)
    figure = sheet(max(width, 5.5), height, left=0.95, bottom=0.8, top=0.4)
    axes = figure.add_subplot()
    floor(axes, box)
    return figure, axes


def trip_panels(titles: Sequence[str], box: Array, goal: complex, grid: OccupancyMap | None) -> tuple[Figure, Any]:
    """Make a figure with a plan of the same trip for each title, side by side. Return it and their axes."""
    width, height = scaled_size(box, _PANEL_INCHES)
    figure = sheet(max(width, 4) * len(titles), height, left=0.7, bottom=0.5, top=0.4)
    figure.set_dpi(80)
    panels = figure.subplots(1, len(titles), squeeze=False)[0]
    for axes, title in zip(panels, titles, strict=True):
        floor(axes, box)
        occupancy(axes, grid)
        axes.set_title(plain(title), color=INK, fontsize=10, loc="left")
        axes.plot(goal.real, goal.imag, "*", color=INK, markersize=12)
        axes.label_outer()
    return figure, panels


def map_corners(grid: OccupancyMap) -> Array:
    """Return a map's (4, 2) corners."""
    height, width = grid.cells.shape
    return as_xy(grid.corner + grid.axis * grid.resolution * np.array([0, width, 1j * height, width + 1j * height]))


def occupancy(axes: Axes, grid: OccupancyMap | None) -> None:
    """Draw the part of a map that is in view, under all else. A large one is coarsened, but loses no thin wall."""
    if grid is None:
        return
    limits = axes.get_xlim(), axes.get_ylim()
    in_view = grid.in_cells(np.array([[x, y] for x in limits[0] for y in limits[1]]))
    left, right = np.clip([in_view.real.min(), in_view.real.max() + 1], 0, grid.cells.shape[1]).astype(int).tolist()
    low, high = np.clip([in_view.imag.min(), in_view.imag.max() + 1], 0, grid.cells.shape[0]).astype(int).tolist()
    cells = grid.cells[low:high, left:right]
    if not cells.size:
        return
    kinds = np.where(cells >= OCCUPIED, np.uint8(2), cells == UNKNOWN)  # rows of _MAP_SHADES
    merge = max(cells.shape) // _MAP_PIXELS + 1  # cells along the side of a pixel
    for axis in (0, 1):
        kinds = np.maximum.reduceat(kinds, np.arange(0, kinds.shape[axis], merge), axis)
    extent = left, left + merge * kinds.shape[1], low, low + merge * kinds.shape[0]
    placed = Affine2D().scale(grid.resolution).rotate(grid.origin[2]).translate(*grid.origin[:2])
    axes.imshow(_MAP_SHADES[kinds], origin="lower", extent=extent, transform=placed + axes.transData, zorder=0.1)
    axes.set(xlim=limits[0], ylim=limits[1])


def regions(axes: Axes, scene: Scene, **style: Any) -> None:
    """Draw the destinations' polygons. A style may have a value for each mode, also for those with no polygon."""
    polygons = [np.array(mode.polygon).reshape(-1, 2) for mode in scene.modes]
    axes.add_collection(PolyCollection(polygons, **style), autolim=False)


def lines(axes: Axes, paths: Any, **style: Any) -> None:
    """Draw many (K, 2) paths at once."""
    axes.add_collection(LineCollection(paths, capstyle="round", **style), autolim=False)


def dots(axes: Axes, points: Array, **style: Any) -> None:
    """Draw (M, 2) points."""
    axes.scatter(points[:, 0], points[:, 1], **style)


def discs(axes: Axes, centres: Array, radius: float, colour: str) -> None:
    """Draw discs of a radius in metres at (M,) complex centres."""
    circles = [Circle(centre, radius) for centre in as_xy(centres)]
    axes.add_collection(PatchCollection(circles, facecolor=colour, zorder=4), autolim=False)


def paths_of(prediction: Prediction) -> Array:
    """Return the (P, N, H + 1, 2) paths in the fixed frame, each from its person's position."""
    offsets = np.pad(prediction.offsets, ((0, 0), (0, 0), (1, 0), (0, 0)))
    return prediction.people.position[:, None, None] + offsets


def shares(prediction: Prediction, modes: int, weights: Array | None = None) -> Array:
    """Count each person's hypotheses by mode, as (P, modes). With (P, N) `weights`, add those up instead."""
    return tally(prediction.modes.astype(np.intp), modes, weights)
