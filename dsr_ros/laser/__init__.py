"""People in the scans of a 2D laser. Start at `detector._Laser.take`, which reads as the method."""

from dsr_ros.laser.detector import Detections, Detector
from dsr_ros.laser.scan import SCAN_TYPE, Scan

__all__ = ["SCAN_TYPE", "Detections", "Detector", "Scan"]
