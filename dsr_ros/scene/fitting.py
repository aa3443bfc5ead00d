"""Fits a scene to recorded tracks: a destination for each exit or goal, and a mode for staying.

`walk_ends` gives the points at which walks end. Each peak of their density is a destination. Two peaks with no clear
valley between them are one, so a wide exit is one destination. That is persistence-based clustering (Chazal et al.,
2013). Each cluster is then covered with a rectangle.
"""

import math
from collections import Counter
from collections.abc import Sequence
from itertools import permutations

import numpy as np

from dsr_ros.errors import DsrError
from dsr_ros.planar import Array, as_complex, as_xy
from dsr_ros.scene import Kind, Mode, Scene, polygon
from dsr_ros.scene.walk_ends import SHORTEST_WALK, walk_ends
from dsr_ros.tracks import Recording

SIZE = 2.0
"""Metres: the default for the size of a door. A larger size gives fewer and larger destinations."""
MOST = 48
"""The most destinations in a scene. A place that has more gets fewer and larger ones."""

_BANDWIDTH = 0.35  # of the Gaussian kernel of the density, in door sizes
_LONGEST = 6.0  # door sizes; a longer exit is cut in two
_NEIGHBOURHOOD = 1.5  # bandwidths within which two points touch
_VALLEY = 0.55  # two peaks are apart if the density between them falls below this share of the lower one
_FRINGE = 0.08  # a point is left out if its density is under this share of its peak's
_RARE = 0.01  # the share of all ends that a destination must have
_OUTLIERS = 0.03  # the share of a cluster that is left out at each side of its rectangle
_PADDING = 0.3  # m round a cluster
_ANGLES = np.radians(np.arange(0, 90, 15))  # at which a rectangle may lie
_TURNING_COST = 1.3  # a rectangle is turned only if that makes it this much smaller
_MOST_ENDS = 3000  # that are clustered
_COMPASS = ("east", "north_east", "north", "north_west", "west", "south_west", "south", "south_east")


def fit_scene(recordings: Sequence[Recording], name: str, size: float = SIZE) -> Scene:
    """Return the scene of the recordings' place. Its bounds hold all that was seen, but for stray points."""
    if not 2 * _PADDING < size < math.inf:
        raise DsrError(f"size must be over {2 * _PADDING} m, not {size}")
    ends = as_complex(walk_ends(recordings))
    if len(ends) < 2:
        raise DsrError(
            f"too few walks of {SHORTEST_WALK} m or more begin or end within the recording to show destinations; "
            "record for longer, or use the scene 'open', which needs none"
        )
    ends = np.random.default_rng(0).permutation(ends)[:_MOST_ENDS]
    rectangles = _destinations(ends, size)
    while len(rectangles) > MOST:
        size *= 1.25
        rectangles = _destinations(ends, size)
    if not rectangles:
        raise DsrError("no two walks begin or end at one spot; record for longer, or use the scene 'open'")

    seen = np.concatenate([recording.positions for recording in recordings])
    extremes = np.concatenate([*map(as_xy, rectangles), np.quantile(seen, [0.001, 0.999], axis=0)])
    low = np.floor(10 * extremes.min(axis=0)) / 10
    high = np.ceil(10 * extremes.max(axis=0)) / 10
    destinations = _named(rectangles, complex(*(low + high) / 2))
    return Scene(name, [*destinations, Mode("stay", Kind.STAY)], [*low, *high])


def _destinations(ends: Array, size: float) -> list[Array]:
    """Return the four complex corners of each destination."""
    cluster, density = _clusters(ends, _BANDWIDTH * size)
    in_core = density >= _FRINGE * density[cluster]
    groups = [ends[in_core & (cluster == peak)] for peak in np.unique(cluster)]
    # In a place with very many doors, each has only a small share of the ends.
    typical_count = np.median(np.bincount(cluster)[cluster])
    least = min(_RARE * len(ends), typical_count / 2)
    least = max(least, 2 if len(ends) > 8 else 1)
    groups = _joined_where_overlapping([group for group in groups if len(group) >= least])
    return [rectangle for group in groups for rectangle in _rectangles(group, _LONGEST * size)]


def _joined_where_overlapping(groups: list[Array]) -> list[Array]:
    """Join clusters whose rectangles overlap, since nobody could tell at which of the two a walk has ended."""
    rectangles = [_rectangles(group, math.inf)[0] for group in groups]
    for first, second in permutations(range(len(groups)), 2):
        if polygon.contains(rectangles[first], rectangles[second]).any():
            others = [group for index, group in enumerate(groups) if index not in (first, second)]
            return _joined_where_overlapping([*others, np.concatenate([groups[first], groups[second]])])
    return groups


def _clusters(points: Array, bandwidth: float) -> tuple[Array, Array]:
    """Return, for each point, the index of the point at the peak of its cluster, and its own density.

    The points are visited from the densest down. Each joins the cluster of the nearest visited one. Where it touches
    another cluster, the valley between the two lies there.
    """
    distances = np.abs(points[:, None] - points)

    def density_at(places: Array) -> Array:
        return np.exp(-0.5 * (np.abs(places[:, None] - points) / bandwidth) ** 2).sum(axis=1)

    density = density_at(points)

    peak = np.full(len(points), -1)
    for point in np.argsort(-density, kind="stable"):
        visited = np.flatnonzero((distances[point] < _NEIGHBOURHOOD * bandwidth) & (peak >= 0))
        if not len(visited):
            peak[point] = point
            continue
        peak[point] = peak[visited[distances[point, visited].argmin()]]
        in_other_clusters = visited[peak[visited] != peak[point]]
        if len(in_other_clusters):
            neighbour = in_other_clusters[distances[point, in_other_clusters].argmin()]
            lower, higher = sorted((peak[neighbour], peak[point]), key=lambda index: density[index])
            valley = density_at(np.linspace(points[point], points[neighbour], 4)).min()
            if valley > _VALLEY * density[lower]:
                peak[peak == lower] = higher
    return peak, density


def _rectangles(points: Array, longest: float) -> list[Array]:
    """Cover a cluster with a rectangle. If a side would be longer than `longest`, cover each half of the cluster."""
    middle = points.mean()
    turns = np.exp(1j * _ANGLES)
    local = as_xy((points - middle) * turns.conj()[:, None])  # (angles, points, 2)
    low = np.quantile(local, _OUTLIERS, axis=1) - _PADDING
    high = np.quantile(local, 1 - _OUTLIERS, axis=1) + _PADDING
    sides = high - low
    best = np.argmin(sides.prod(axis=1) * np.where(_ANGLES == 0, 1, _TURNING_COST))

    if sides[best].max() > longest:
        axis = sides[best].argmax()
        in_first_half = local[best, :, axis] < (low[best, axis] + high[best, axis]) / 2
        return _rectangles(points[in_first_half], longest) + _rectangles(points[~in_first_half], longest)
    left, bottom = low[best]
    right, top = high[best]
    corners = np.array([complex(left, bottom), complex(right, bottom), complex(right, top), complex(left, top)])
    return [np.round(middle + turns[best] * corners, 2)]


def _named(rectangles: list[Array], middle: complex) -> list[Mode]:
    """Name the destinations by their side of the place, with +y as north. They go anticlockwise from the east."""

    def eighths(corners: Array) -> float:
        return float(4 * np.angle(corners.mean() - middle) / math.pi + 0.5) % 8

    modes = []
    used = Counter[str]()
    for corners in sorted(rectangles, key=eighths):
        side = _COMPASS[int(eighths(corners)) % 8]
        outline = tuple((x, y) for x, y in as_xy(corners).tolist())
        modes.append(Mode(f"{side}_{used[side]}", polygon=outline))
        used[side] += 1
    return modes
