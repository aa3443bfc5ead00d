"""A `visualization_msgs/MarkerArray` as the bytes that DDS carries, which a publisher takes as they are.

A crowd's paths have some 25,000 points and colours, and rclpy and rosbags would both make an object of each.
The message's layout has been the same since Humble.
"""

import struct
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from dsr_ros.messages.cdr import CdrWriter
from dsr_ros.planar import Array

CYLINDER, LINE_LIST, TEXT = 3, 5, 9
ADD, DELETE = 0, 2
LIFETIME = 3
"""Seconds, so that nothing stays on the screen when the pipeline stops."""
_UPRIGHT = (0, 0, 0, 1)


@dataclass
class Marker:
    """The fields of a `visualization_msgs/Marker` that we use."""

    namespace: str
    id: int
    type: int = 0
    position: tuple[float, float, float] = (0, 0, 0)
    scale: tuple[float, float, float] = (0, 0, 0)
    colour: tuple[float, float, float, float] = (1, 1, 1, 1)
    text: str = ""
    points: Array = field(default_factory=lambda: np.empty((0, 3)))
    colours: Array = field(default_factory=lambda: np.empty((0, 4)))
    action: int = ADD


def _unused_fields() -> tuple[bytes, bytes]:
    """The empty fields before a marker's text, and those after it."""
    texture, mesh = CdrWriter(), CdrWriter()
    texture.text("")  # texture_resource
    texture.header(0, "")
    texture.text("")  # format
    texture.length(0)  # data
    texture.length(0)  # uv_coordinates
    mesh.text("")  # mesh_resource
    mesh.text("")  # filename
    mesh.length(0)  # data
    mesh.put(1, b"\0")  # mesh_use_embedded_materials
    return b"".join(texture.parts), b"".join(mesh.parts)


_NO_TEXTURE, _NO_MESH = _unused_fields()


def marker_array(markers: Sequence[Marker], stamp: int, frame_id: str) -> bytes:
    """The markers as one message."""
    out = CdrWriter()
    out.length(len(markers))
    for marker in markers:
        out.header(stamp, frame_id)
        out.text(marker.namespace)
        out.put(4, struct.pack("<3i", marker.id, marker.type, marker.action))
        out.put(8, struct.pack("<10d4f", *marker.position, *_UPRIGHT, *marker.scale, *marker.colour))
        out.put(4, struct.pack("<iI?", LIFETIME, 0, False))  # and not frame_locked
        out.rows(marker.points, "<f8")
        out.rows(marker.colours, "<f4")
        out.put(4, _NO_TEXTURE)
        out.text(marker.text)
        out.put(4, _NO_MESH)
    return out.message()
