"""Finding a place's destinations: the spots at which recorded walks begin and end.

A track also begins and ends for reasons that say nothing about the place. Those ends are left out:
at the start and end of a recording, of someone who never walks, and where the tracker loses a
walker and finds them again under a new id. The rest are covered with boxes, busiest spot first,
and a box that most people only walk through is dropped.
"""

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree

from dsr_ros.errors import DsrError
from dsr_ros.planar import Array, as_complex, as_xy
from dsr_ros.scene import Mode, Scene
from dsr_ros.settings import Settings
from dsr_ros.tracks import Recording
from dsr_ros.tracks.corpus import Corpus
from dsr_ros.tracks.prefixes import NS

SIZE = 2.0
"""Metres: the default for the longest side of a destination."""
MOST = 48
"""Destinations in a scene; a larger place gets larger ones."""
_WALK = 1.5  # metres that a track must span
_STAND = 5.0  # seconds within half a metre, after which someone has arrived
_RELAY = 2.0
_RELAY_GAP = 0.7  # seconds and metres within which a new track continues a lost one
_RARE = 0.004  # share of all ends that a destination must have
_STOPPING = 0.15  # share of its visitors whose walk must begin or end in a destination
_SAMPLE = 6000
_PADDING = 0.3
_COMPASS = ("east", "north_east", "north", "north_west", "west", "south_west", "south", "south_east")


def fit_scene(recordings: Sequence[Recording], name: str, size: float = SIZE) -> Scene:
    """The scene of the recordings' place, with bounds around all that was seen but stray points."""
    if not 2 * _PADDING < size < math.inf:
        raise DsrError(f"size must be over {2 * _PADDING} m, not {size}")
    ends = walk_ends(recordings)
    if len(ends) < 2:
        raise DsrError(
            f"too few walks of {_WALK} m or more begin or end within the recording to show destinations; "
            "record for longer, or use the scene 'open', which needs none"
        )
    sample = ends[np.random.default_rng(0).permutation(len(ends))[:_SAMPLE]]
    while len(centres := _spots(sample, size)) > MOST:
        size *= 1.25
    if not len(centres):
        raise DsrError("no two walks begin or end at one spot; record for longer, or use the scene 'open'")
    boxes = _boxes(sample, centres, size)
    boxes = [box for box in boxes if not _is_on_the_way(box, ends, recordings)] or boxes
    seen = np.concatenate([recording.positions for recording in recordings])
    corners = np.concatenate([*boxes, np.quantile(seen, [0.001, 0.999], axis=0)])
    low = np.floor(10 * corners.min(axis=0)) / 10
    high = np.ceil(10 * corners.max(axis=0)) / 10
    return Scene(name, _named(boxes, (low + high) / 2), [*low, *high])


def walk_ends(recordings: Sequence[Recording]) -> Array:
    """(M, 2) the points at which walks really began or ended."""
    return np.concatenate([np.zeros((0, 2)), *map(_ends, recordings)])


def _ends(recording: Recording) -> Array:
    tracks = Corpus([recording], Settings())
    points = as_complex(tracks.positions)
    first = tracks.first
    last = tracks.last
    from_first = np.abs(points - points[first][tracks.track])
    from_last = np.abs(points - points[last][tracks.track])
    remaining = tracks.duration[tracks.track] - tracks.age
    walks = np.maximum.reduceat(from_first, first) >= _WALK
    stood_first = np.maximum.reduceat(from_first * (tracks.age <= _STAND), first) < 0.5
    stood_last = np.maximum.reduceat(from_last * (remaining <= _STAND), first) < 0.5

    opened, closed = recording.frame_stamps[[0, -1]]
    began = (tracks.born - opened) / NS
    ended = began + tracks.duration
    slack = 1.5 * recording.interval / NS
    begins = walks & ((began > slack) | stood_first)
    finishes = walks & ((ended < (closed - opened) / NS - slack) | stood_last)

    # Velocities over the first and last second tell a relay from two people who pass in a doorway.
    second = first + np.add.reduceat(tracks.age <= 1, first, dtype=np.intp) - 1
    penultimate = last - np.add.reduceat(remaining <= 1, first, dtype=np.intp) + 1
    entering = (points[second] - points[first]) / np.maximum(tracks.age[second], 0.1)
    leaving = (points[last] - points[penultimate]) / np.maximum(remaining[penultimate], 0.1)
    order = np.argsort(began)
    soon_after = np.searchsorted(began[order], np.stack([ended, ended + _RELAY], axis=1), side="right")
    for lost, (low, high) in enumerate(soon_after.tolist()):
        found = order[low:high]
        expected = points[last[lost]] + leaving[lost] * (began[found] - ended[lost])
        same = (np.abs(points[first[found]] - expected) < _RELAY_GAP) & (np.abs(entering[found] - leaving[lost]) < 0.7)
        if same.any():
            finishes[lost] = begins[found[same]] = False
    return as_xy(np.r_[points[first[begins]], points[last[finishes]]])


def _spots(points: Array, size: float) -> Array:
    """(K, 2) the middles of the busiest spots; one more than `MOST` if that many do not suffice."""
    least = max(_RARE * len(points), 2 if len(points) > 8 else 1)
    reach = size / 2
    centres = np.zeros((0, 2))
    while len(points) and len(centres) <= MOST:
        counts = KDTree(points).query_ball_point(points, reach, p=np.inf, return_length=True)
        if counts.max() < least:
            break
        centre = points[counts.argmax()]
        for _ in range(3):  # settle on the middle of the spot
            centre = points[np.abs(points - centre).max(axis=1) <= reach].mean(axis=0)
        if (np.abs(centres - centre).max(axis=1) > 0.75 * size).all():  # else it is the fringe of a busier one
            centres = np.r_[centres, [centre]]
        points = points[np.abs(points - centre).max(axis=1) > reach]
    return centres


def _boxes(points: Array, centres: Array, size: float) -> list[Array]:
    """(2, 2) low and high corners around the points of each spot, once neighbours have shared them out."""
    for _ in range(4):
        _, owner = KDTree(centres).query(points, p=np.inf, distance_upper_bound=0.75 * size)
        groups = [points[owner == spot] for spot in np.unique(owner[owner < len(centres)])]
        centres = np.array([group.mean(axis=0) for group in groups])
    boxes = []
    for group in groups:
        low, high = np.quantile(group, [0.02, 0.98], axis=0)
        half = np.clip((high - low) / 2 + 0.05, _PADDING, size / 2)
        boxes.append(np.round([(low + high) / 2 - half, (low + high) / 2 + half], 2))
    return boxes


def _is_on_the_way(box: Array, ends: Array, recordings: Sequence[Recording]) -> bool:
    """Whether nearly everyone who enters a box walks on."""

    def inside(points: Array) -> Array:
        return ((points >= box[0]) & (points <= box[1])).all(axis=1)

    visitors = sum(len(np.unique(recording.tracks[inside(recording.positions)])) for recording in recordings)
    return bool(inside(ends).sum() < _STOPPING * visitors)


def _named(boxes: list[Array], middle: Array) -> list[Mode]:
    """Anticlockwise from the east, named by their side of the place, with +y as north."""

    def eighths(box: Array) -> float:
        x, y = box.mean(axis=0) - middle
        return (4 * math.atan2(y, x) / math.pi + 0.5) % 8

    modes = []
    used = Counter[str]()
    for box in sorted(boxes, key=eighths):
        side = _COMPASS[int(eighths(box)) % 8]
        (left, bottom), (right, top) = box.tolist()
        modes.append(Mode(f"{side}_{used[side]}", polygon=((left, bottom), (right, bottom), (right, top), (left, top))))
        used[side] += 1
    return modes
