"""Finds what moves in the scans of a 2D laser. It keeps no tracks: that is the work of `dsr_ros.tracks`.

Start at `detector.LaserDetector.process_scan`, which reads as the method.

Points in the plane are complex numbers, x + iy. Each of these words is explained in its own module: a *sweep* in
`sweep`, a *segment* and a *run* in `segments`, and the *steady* frame in `matching`.
"""

from importlib import import_module
from typing import Any

from dsr_ros.laser.scan import SCAN_TYPE, Scan

__all__ = ["SCAN_TYPE", "Detections", "Detector", "Scan"]


def __getattr__(name: str) -> Any:
    """Give the two released classes that need the tracker too. It imports this package, so they are loaded late."""
    if name in ("Detections", "Detector"):
        return getattr(import_module("dsr_ros.tracks.people_detector"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
