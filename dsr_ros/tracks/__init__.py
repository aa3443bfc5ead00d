"""Observations of people, and the prefixes that hosts predict from."""

from dsr_ros.tracks.keeper import TrackKeeper
from dsr_ros.tracks.prefixes import People, Prefixes
from dsr_ros.tracks.recording import Frame, Recording

__all__ = ["Frame", "People", "Prefixes", "Recording", "TrackKeeper"]
