"""Predictions, and the pipeline's status, as RViz markers."""

import colorsys
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np

from dsr_ros.health.status import State
from dsr_ros.messages import MessageFactory
from dsr_ros.outputs.body import HEIGHT, existence_probability
from dsr_ros.planar import Array
from dsr_ros.prediction import Prediction
from dsr_ros.scene import Scene
from dsr_ros.settings import Settings

MOST_PATHS = 256
"""Paths that are drawn in all. rclpy makes an object of every point, so drawing more would take too long."""
_SEGMENTS = 5  # straight lines of which a path is drawn
_LIFETIME = 3.0  # seconds, so that nothing stays on the screen when the pipeline stops
_PATH_WIDTH = 0.015  # metres
_REPAIRED_PATH_WIDTH = 0.06  # metres
_OUTLINE_WIDTH = 0.04  # metres
_LEAST_OPACITY = 0.1  # of a path with no weight
_BODY_OPACITY = 0.7
_ID_SIZE = 0.3  # metres
_ID_HEIGHT = HEIGHT + 0.2  # metres above the ground
_BANNER_SIZE = 0.5  # metres
_BANNER_COLUMNS = 50
_BANNER_COLOURS = {State.DEGRADED: (1.0, 0.7, 0.0, 1.0), State.BLIND: (1.0, 0.1, 0.1, 1.0)}
_HUE_STEP = 0.618034  # the golden ratio, which gives neighbouring modes distant hues


class Markers:
    """Draws cycle after cycle as a `MarkerArray`, and deletes what is no longer there."""

    def __init__(self, settings: Settings) -> None:
        self._factory = MessageFactory()
        self._marker_class = self._factory["visualization_msgs/Marker"]
        self._ground = settings.ground_height
        self._body_width = 2 * settings.person_radius
        self.scene: Scene | None = None
        """The table on `dsr/modes`, once it has come."""
        self._shown: set[tuple[str, int]] = set()
        self._banner_shown = False
        self._banner_position = (settings.grid_x, settings.grid_y)

    def message(self, prediction: Prediction, frame_id: str) -> Any:
        """Draw everyone, their paths, and the destinations.

        A path has the colour of its mode. It is fainter the less it weighs, and thick if repair put it in.
        """
        people = prediction.people
        markers = []
        for row, presence in enumerate(existence_probability(people).tolist()):
            markers += self._draw_person(prediction, row, presence)
        if len(people):
            self._banner_position = tuple(people.position.mean(axis=0))

        if self.scene is not None and self.scene.name == prediction.scene:
            markers += self._draw_modes(prediction, self.scene)

        shown = {(marker.ns, marker.id) for marker in markers}
        deletions = [self._deletion(namespace, number) for namespace, number in sorted(self._shown - shown)]
        self._shown = shown
        return self._array(deletions + markers, people.stamp, frame_id)

    def status(self, state: int, reason: str, frame_id: str) -> Any:
        """Draw a banner over where people were last seen, or remove it. Return None while all stays well."""
        if state != State.OK:
            position = (*self._banner_position, self._ground + 2 * HEIGHT)
            banner = self._marker("status", 0, self._marker_class.TEXT_VIEW_FACING, position, (0, 0, _BANNER_SIZE))
            banner.color = self._colour(*_BANNER_COLOURS[State(state)])
            banner.text = textwrap.fill(f"{State(state).name}: {reason}", _BANNER_COLUMNS)
        elif self._banner_shown:
            banner = self._deletion("status", 0)
        else:
            return None
        self._banner_shown = state != State.OK
        return self._array([banner], 0, frame_id)  # a stamp of 0 takes the latest transform, whatever the clock does

    def _draw_person(self, prediction: Prediction, row: int, presence: float) -> list[Any]:
        people = prediction.people
        kinds = self._marker_class
        x, y = people.position[row]
        number = int(people.keys[row]) % 2**31  # a marker's id is an int32

        body_size = (self._body_width, self._body_width, HEIGHT)
        body = self._marker("people", number, kinds.CYLINDER, (x, y, self._ground + HEIGHT / 2), body_size)
        body.color.a = _BODY_OPACITY * presence
        label = self._marker("ids", number, kinds.TEXT_VIEW_FACING, (x, y, self._ground + _ID_HEIGHT), (0, 0, _ID_SIZE))
        label.text = people.ids[row]
        markers = [body, label]

        heaviest = np.argsort(-prediction.weights[row], kind="stable")
        is_repaired = prediction.repaired[row, heaviest]
        budget = max(MOST_PATHS // len(people), 2)
        repaired_slots = heaviest[is_repaired][: budget // 2]
        other_slots = heaviest[~is_repaired][: budget - len(repaired_slots)]
        groups = (("paths", other_slots, _PATH_WIDTH), ("repaired", repaired_slots, _REPAIRED_PATH_WIDTH))
        for namespace, slots, width in groups:
            if len(slots):
                lines = self._marker(namespace, number, kinds.LINE_LIST, (x, y, self._ground), (width, 0, 0))
                lines.points = self._segment_ends(prediction.offsets[row, slots])
                points_per_path = len(lines.points) // len(slots)
                colours = self._path_colours(prediction, row, slots, presence)
                lines.colors = [colour for colour in colours for _ in range(points_per_path)]
                markers.append(lines)
        return markers

    def _draw_modes(self, prediction: Prediction, scene: Scene) -> list[Any]:
        """Draw each destination with its name, and write each person's likeliest mode above them."""
        kinds = self._marker_class
        markers = []
        for label in np.flatnonzero(scene.regions).tolist():
            mode = scene.modes[label]
            centre = scene.centres[label]
            place = (centre.real, centre.imag, self._ground)
            outline = self._marker("destinations", label, kinds.LINE_STRIP, place, (_OUTLINE_WIDTH, 0, 0))
            corners = np.append(mode.corners, mode.corners[0]) - centre
            outline.points = [self._factory.point(corner.real, corner.imag) for corner in corners.tolist()]
            outline.color = self._mode_colour(label, 1.0)
            name = self._marker("destination names", label, kinds.TEXT_VIEW_FACING, place, (0, 0, _ID_SIZE))
            name.text = mode.name
            name.color = outline.color
            markers += [outline, name]

        for row, key in enumerate(prediction.people.keys.tolist()):
            probabilities = np.bincount(prediction.modes[row], prediction.weights[row], minlength=1)
            label = int(probabilities.argmax())
            if label < len(scene):
                place = (*prediction.people.position[row], self._ground + _ID_HEIGHT + _ID_SIZE)
                text = self._marker("likeliest", key % 2**31, kinds.TEXT_VIEW_FACING, place, (0, 0, _ID_SIZE))
                text.text = f"{scene.modes[label].name} {probabilities[label]:.0%}"
                text.color = self._mode_colour(label, 1.0)
                markers.append(text)
        return markers

    def _segment_ends(self, offsets: Array) -> list[Any]:
        """Return the two ends of each segment of (K, H, 2) paths, which start at the marker's origin."""
        point_class = self._factory["geometry_msgs/Point"]
        steps = np.unique(np.ceil(np.linspace(0, offsets.shape[1], _SEGMENTS + 1)[1:]).astype(int)) - 1
        origin = point_class()
        ends = []
        for path in offsets[:, steps].tolist():
            previous = origin
            for x, y in path:
                point = point_class(x=x, y=y)
                ends += [previous, point]
                previous = point
        return ends

    def _path_colours(self, prediction: Prediction, row: int, slots: Array, presence: float) -> list[Any]:
        weights = prediction.weights[row]
        relative_weights = weights[slots] / max(weights.max(), 1e-30)
        opacities = presence * (_LEAST_OPACITY + (1 - _LEAST_OPACITY) * relative_weights)
        labels = prediction.modes[row, slots].tolist()
        return [self._mode_colour(label, opacity) for label, opacity in zip(labels, opacities.tolist(), strict=True)]

    def _mode_colour(self, label: int, opacity: float) -> Any:
        return self._colour(*colorsys.hsv_to_rgb(label * _HUE_STEP % 1, s=0.8, v=1.0), opacity)

    def _colour(self, red: float, green: float, blue: float, opacity: float) -> Any:
        return self._factory["std_msgs/ColorRGBA"](r=red, g=green, b=blue, a=opacity)

    def _marker(self, namespace: str, number: int, kind: int, position: Sequence[float], size: Sequence[float]) -> Any:
        marker = self._marker_class(ns=namespace, id=number, type=kind, color=self._colour(1.0, 1.0, 1.0, 1.0))
        marker.pose.position = self._factory.point(*position)
        marker.scale = self._factory.vector(*size)
        return marker

    def _deletion(self, namespace: str, number: int) -> Any:
        return self._marker_class(ns=namespace, id=number, action=self._marker_class.DELETE)

    def _array(self, markers: list[Any], stamp: int, frame_id: str) -> Any:
        header = self._factory.header(stamp, frame_id)
        lifetime = self._factory.duration(_LIFETIME)
        for marker in markers:
            marker.header = header
            marker.lifetime = lifetime
        return self._factory["visualization_msgs/MarkerArray"](markers=markers)
