"""Predictions as RViz markers."""

import colorsys
from typing import Any

import numpy as np

from dsr_ros.messages.factory import MessageFactory
from dsr_ros.planar import Array
from dsr_ros.prediction import Prediction

PATHS = 1280
"""Paths drawn in all. In a crowd, each person's lightest are left out, since rclpy makes each point an object."""
_SEGMENTS = 5  # of each path
_LIFETIME = 3.0  # seconds, so that nothing stays on the screen when the pipeline stops
_HEIGHT = 1.7
_NAMESPACES = ("people", "ids", "paths", "repaired")


class Markers:
    """Draws cycle after cycle, and deletes what is no longer there."""

    def __init__(self, factory: MessageFactory, radius: float) -> None:
        self._factory, self._radius = factory, radius
        self._shown: set[tuple[str, int]] = set()

    def message(self, prediction: Prediction, header: Any) -> Any:
        """A `MarkerArray`: paths coloured by their mode, with the repaired ones thick."""
        factory, people = self._factory, prediction.people
        marker, colour = factory["visualization_msgs/Marker"], factory["std_msgs/ColorRGBA"]
        lifetime, markers = factory.duration(_LIFETIME), []
        for row, (name, key, (x, y)) in enumerate(
            zip(people.ids, people.keys.tolist(), people.position.tolist(), strict=True)
        ):
            body, label, paths, repaired = own = [
                marker(header=header, ns=namespace, id=key % 2**31, lifetime=lifetime) for namespace in _NAMESPACES
            ]
            for one in own:
                one.pose.position.x, one.pose.position.y = x, y
                one.color = colour(r=1.0, g=1.0, b=1.0, a=1.0)
            body.type, body.pose.position.z = marker.CYLINDER, _HEIGHT / 2
            body.scale.x, body.scale.y, body.scale.z = 2 * self._radius, 2 * self._radius, _HEIGHT
            body.color.a = 0.25 if people.last_seen[row] < people.stamp else 0.7
            label.type, label.text = marker.TEXT_VIEW_FACING, name
            label.pose.position.z, label.scale.z = _HEIGHT + 0.2, 0.3

            heaviest = np.argsort(-prediction.weights[row], kind="stable")
            kept = heaviest[~prediction.repaired[row, heaviest]][: max(PATHS // len(people), 1)]
            for lines, slots, width in ((paths, kept, 0.015), (repaired, prediction.repaired[row], 0.06)):
                lines.type, lines.scale.x = marker.LINE_LIST, width
                self._fill(lines, prediction.offsets[row, slots], prediction.modes[row, slots])
            markers += [body, label, *(lines for lines in (paths, repaired) if lines.points)]

        shown = {(one.ns, one.id) for one in markers}
        gone = [marker(header=header, ns=ns, id=number, action=marker.DELETE) for ns, number in self._shown - shown]
        self._shown = shown
        return factory["visualization_msgs/MarkerArray"](markers=gone + markers)

    def _fill(self, lines: Any, offsets: Array, modes: Array) -> None:
        """Give a line list (K, H, 2) paths that start at its pose."""
        point, colour = self._factory["geometry_msgs/Point"], self._factory["std_msgs/ColorRGBA"]
        knots = np.unique(np.ceil(np.linspace(0, offsets.shape[1], _SEGMENTS + 1)[1:]).astype(np.intp)) - 1
        start, points, colours = point(), [], []
        for path, mode in zip(offsets[:, knots].tolist(), modes.tolist(), strict=True):
            corners = [start, *(point(x=x, y=y) for x, y in path)]
            points += [corner for corner in corners for _ in range(2)][1:-1]
            r, g, b = colorsys.hsv_to_rgb(mode * 0.618034 % 1, 0.8, 1.0)  # neighbouring modes get distant hues
            colours += [colour(r=r, g=g, b=b, a=1.0)] * (2 * len(path))
        lines.points, lines.colors = points, colours
