"""Predictions, and the pipeline's status, as RViz markers."""

import colorsys
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np

from dsr_ros import limits
from dsr_ros.messages.wire import FACTORY, encode
from dsr_ros.outputs.body import HEIGHT, presence
from dsr_ros.planar import Array
from dsr_ros.prediction import Prediction
from dsr_ros.rows import pick
from dsr_ros.settings import Settings

PATHS = 1280
"""Paths drawn in all, besides the repaired ones. In a crowd, each person's lightest are left out."""
_CYLINDER, _LINE_LIST, _TEXT = 3, 5, 9  # a marker's types
_DELETE = 2
_LIFETIME = 3.0  # seconds, so that nothing stays on the screen when the pipeline stops
_SEGMENTS = 5  # of each path
_FAINTEST = 0.1  # the opacity of a path with no weight
_THIN, _THICK = 0.015, 0.06
_GOLDEN = 0.618034  # gives neighbouring modes distant hues
_HUES = np.array([colorsys.hsv_to_rgb(mode * _GOLDEN % 1, 0.8, 1.0) for mode in range(limits.MODES)])
_BANNERS = {1: ("DEGRADED", (1.0, 0.7, 0.0, 1.0)), 2: ("BLIND", (1.0, 0.1, 0.1, 1.0))}  # by the states of Status


class Markers:
    """Draws cycle after cycle, and deletes what is no longer there. Each message is a serialised `MarkerArray`."""

    def __init__(self, settings: Settings) -> None:
        self._ground, self._width = settings.ground_height, 2 * settings.person_radius
        self._shown: set[tuple[str, int]] = set()
        self._banner_shown = False
        self._centre = [settings.grid_x, settings.grid_y]

    def message(self, prediction: Prediction, frame_id: str) -> bytes:
        """Paths coloured by their mode, fainter the less they weigh, with the repaired ones thick."""
        people = prediction.people
        markers = self._draw(prediction) if len(people) else []
        if len(people):
            self._centre = people.position.mean(axis=0).tolist()
        shown = {(marker.ns, marker.id) for marker in markers}
        gone = [_marker(namespace, number, action=_DELETE) for namespace, number in sorted(self._shown - shown)]
        self._shown = shown
        return _array(gone + markers, people.stamp, frame_id)

    def status(self, state: int, reason: str, frame_id: str) -> bytes | None:
        """A banner over where people were last seen, or its removal. None while all stays well."""
        if state in _BANNERS:
            word, colour = _BANNERS[state]
            place = (self._centre[0], self._centre[1], self._ground + 2 * HEIGHT)
            text = textwrap.fill(f"{word}: {reason}", 50)
            banner = _marker("status", 0, _TEXT, place, (0, 0, 0.5), colour, text=text)
        elif self._banner_shown:
            banner = _marker("status", 0, action=_DELETE)
        else:
            return None
        self._banner_shown = state in _BANNERS
        return _array([banner], 0, frame_id)  # a stamp of 0 takes the latest transform, whatever the clock does

    def _draw(self, prediction: Prediction) -> list[Any]:
        people, sure = prediction.people, presence(prediction.people)
        slots = _slots_to_draw(prediction)
        points = _segments(pick(prediction.offsets, slots))
        share = pick(prediction.weights, slots) / np.maximum(prediction.weights.max(axis=1, keepdims=True), 1e-30)
        opacity = (_FAINTEST + (1 - _FAINTEST) * share) * sure[:, None]
        colours = np.dstack([_HUES[pick(prediction.modes, slots) % len(_HUES)], opacity])
        repaired_counts = prediction.repaired.sum(axis=1).tolist()

        markers = []
        for row, (x, y) in enumerate(people.position.tolist()):
            number, size = int(people.keys[row]) % 2**31, (self._width, self._width, HEIGHT)
            floor, middle, above = ((x, y, self._ground + z) for z in (0, HEIGHT / 2, HEIGHT + 0.2))
            markers.append(_marker("people", number, _CYLINDER, middle, size, (1, 1, 1, 0.7 * sure[row])))
            markers.append(_marker("ids", number, _TEXT, above, (0, 0, 0.3), text=people.ids[row]))
            first = repaired_counts[row]
            for namespace, part, width in (("paths", slice(first, None), _THIN), ("repaired", slice(first), _THICK)):
                if len(paths := points[row, part]):
                    lines = _marker(namespace, number, _LINE_LIST, floor, (width, 0, 0), points=paths.reshape(-1, 3))
                    lines.colors = colours[row, part].repeat(paths.shape[1], axis=0)
                    markers.append(lines)
        return markers


def _marker(
    namespace: str,
    number: int,
    kind: int = 0,
    position: Sequence[float] = (0, 0, 0),
    scale: Sequence[float] = (0, 0, 0),
    colour: Sequence[float] = (1, 1, 1, 1),
    **fields: Any,
) -> Any:
    upright = FACTORY["geometry_msgs/Quaternion"](w=1)
    return FACTORY["visualization_msgs/Marker"](
        ns=namespace,
        id=number,
        type=kind,
        pose=FACTORY["geometry_msgs/Pose"](FACTORY["geometry_msgs/Point"](*position), upright),
        scale=FACTORY["geometry_msgs/Vector3"](*scale),
        color=FACTORY["std_msgs/ColorRGBA"](*colour),
        **fields,
    )


def _array(markers: list[Any], stamp: int, frame_id: str) -> bytes:
    """As bytes: a crowd's paths have some 25,000 points and colours, and rclpy would make an object of each."""
    header, lifetime = FACTORY.header(stamp, frame_id), FACTORY.duration(_LIFETIME)
    for marker in markers:
        marker.header, marker.lifetime = header, lifetime
    return encode(FACTORY["visualization_msgs/MarkerArray"](markers))


def _slots_to_draw(prediction: Prediction) -> Array:
    """(P, K) each person's repaired slots, and then their heaviest."""
    count = max(PATHS // len(prediction.people), 1) + int(prediction.repaired.sum(axis=1).max())
    return np.lexsort((-prediction.weights, ~prediction.repaired), axis=1)[:, :count]


def _segments(offsets: Array) -> Array:
    """(P, K, 2 S, 3) the two ends of each segment of (P, K, H, 2) paths, which start at the origin."""
    knots = np.unique(np.ceil(np.linspace(0, offsets.shape[2], _SEGMENTS + 1)[1:]).astype(np.intp)) - 1
    ends = np.zeros((*offsets.shape[:2], 2 * len(knots), 3))
    ends[:, :, 1::2, :2] = offsets[:, :, knots]
    ends[:, :, 2::2, :2] = offsets[:, :, knots[:-1]]
    return ends
