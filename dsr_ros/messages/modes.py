"""Converts `ModeArray`, the table that gives each label's name and place."""

from typing import Any

import numpy as np

from dsr_ros import limits
from dsr_ros.errors import DsrError
from dsr_ros.messages.factory import MessageFactory
from dsr_ros.scene import Kind, Mode, Scene


def modes_message(kit: MessageFactory, scene: Scene, frame_id: str) -> Any:
    """Convert a scene to a `ModeArray`. `kit` is the message factory."""
    centres = np.where(scene.regions, scene.centres, 0)
    modes = []
    for mode, centre in zip(scene.modes, centres, strict=True):
        corners = [kit["geometry_msgs/Point32"](x=float(x), y=float(y), z=0.0) for x, y in mode.polygon]
        message = kit["dsr_ros/Mode"](
            name=mode.name,
            kind=int(mode.kind),
            polygon=kit["geometry_msgs/Polygon"](points=corners),
            centre=kit.point(centre.real, centre.imag),
            bearing=float(mode.bearing),
        )
        modes.append(message)
    return kit["dsr_ros/ModeArray"](header=kit.header(0, frame_id), scene=scene.name, modes=modes)


def scene_from(message: Any) -> Scene:
    """Convert a `ModeArray` to a scene. Raises `DsrError` if it is malformed."""
    if not 1 <= len(message.modes) <= limits.MODES:
        raise DsrError(f"a mode table must have from 1 to {limits.MODES} modes, not {len(message.modes)}")
    return Scene(message.scene, [_read_mode(mode) for mode in message.modes])


def _read_mode(mode: Any) -> Mode:
    corners = np.array([(point.x, point.y) for point in mode.polygon.points]).reshape(-1, 2)
    centre = np.array([mode.centre.x, mode.centre.y])
    if mode.kind not in list(Kind) or not np.isfinite([*corners.ravel(), *centre, mode.bearing]).all():
        raise DsrError(f"the mode '{mode.name}' has an unknown kind, or a number that is not finite")
    if mode.kind != Kind.REGION:
        return Mode(mode.name, Kind(mode.kind), bearing=float(mode.bearing))
    if len(corners) < 3:
        raise DsrError(f"the region '{mode.name}' needs a polygon of at least 3 corners")
    if centre.any():  # undoes the shift that float32 gives to large coordinates
        corners += centre - corners.mean(axis=0)
    return Mode(mode.name, polygon=tuple((x, y) for x, y in corners.tolist()))
