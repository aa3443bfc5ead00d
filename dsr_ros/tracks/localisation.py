"""Follows the corrections by the robot's localisation, which move everyone on the map though nobody has walked."""

import cmath
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dsr_ros.laser.pose import Pose
from dsr_ros.planar import Array
from dsr_ros.tracks.measurements import Measurements
from dsr_ros.tracks.table import TrackTable


class Odometry(NamedTuple):
    """At `stamp`, a point z of the odometry frame was at `turn * z + shift` in the fixed frame."""

    stamp: int
    turn: complex
    shift: complex

    @classmethod
    def from_pose(cls, stamp: int, pose: Array) -> "Odometry":
        x, y, yaw = map(float, pose)
        return cls(stamp, cmath.exp(1j * yaw), complex(x, y))


def align(table: TrackTable, held: Odometry, measured: Measurements, reported: Odometry) -> Measurements:
    """Bring a table and a message to the newer of their two localisations. Returns the message."""
    if (held.turn, held.shift) == (reported.turn, reported.shift):
        return measured
    turn = reported.turn / held.turn
    shift = reported.shift - turn * held.shift
    if not _people_moved_along(table, measured, turn, shift):
        return measured
    if reported.stamp >= held.stamp:
        table.move(np.arange(len(table.tracks)), shift, turn)
        return measured
    back = Pose(shift, cmath.phase(turn)).inverse()
    return replace(
        measured,
        view=None if measured.view is None else measured.view.placed(back),
        points=back.place(measured.points),
        velocities=measured.velocities / turn,
        legs=back.place(measured.legs),
    )


def _people_moved_along(table: TrackTable, measured: Measurements, turn: complex, shift: complex) -> bool:
    """Return whether people moved with the odometry's frame. They do not where it is the odometry that slipped."""
    rows = table.find(measured.ids)
    expected = table.tracks.coasted(measured.stamp)[rows[rows >= 0]]
    points = measured.points[rows >= 0]
    return bool(np.abs(turn * expected + shift - points).sum() <= np.abs(expected - points).sum())
