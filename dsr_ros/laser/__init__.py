"""People in the scans of a 2D laser."""

from dsr_ros.laser.scan import SCAN_TYPE, Scan

__all__ = ["SCAN_TYPE", "Scan"]
