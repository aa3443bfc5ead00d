"""A released path of `dsr_ros.io.tracks`."""

from dsr_ros.io.tracks import read_tracks

__all__ = ["read_tracks"]
