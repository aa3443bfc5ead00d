"""Corrections by the robot's localisation, which move everyone on the map though nobody has walked."""

import cmath
from typing import NamedTuple

import numpy as np

from dsr_ros.planar import Array
from dsr_ros.tracks.roster import Roster, Sighting


class Odometry(NamedTuple):
    """At `stamp`, a point z of the odometry frame was at `turn * z + shift` in the fixed frame."""

    stamp: int
    turn: complex
    shift: complex

    @classmethod
    def from_pose(cls, stamp: int, pose: Array) -> "Odometry":
        x, y, yaw = map(float, pose)
        return cls(stamp, cmath.exp(1j * yaw), complex(x, y))


def align(roster: Roster, held: Odometry, seen: Sighting, reported: Odometry) -> Sighting:
    """Bring a roster and a message to the newer of their two localisations. Returns the message."""
    if (held.turn, held.shift) == (reported.turn, reported.shift):
        return seen
    turn = reported.turn / held.turn
    shift = reported.shift - turn * held.shift
    if not _moved_along(roster, seen, turn, shift):
        return seen
    if reported.stamp >= held.stamp:
        roster.move(slice(None), shift, turn)
        return seen
    with np.errstate(invalid="ignore", over="ignore"):
        velocities = None if seen.velocities is None else seen.velocities / turn
    return seen._replace(points=(seen.points - shift) / turn, velocities=velocities)


def _moved_along(roster: Roster, seen: Sighting, turn: complex, shift: complex) -> bool:
    """Whether people moved with the odometry frame. They do not where it is the odometry that slipped."""
    entries = [entry for entry, name in enumerate(seen.ids) if name in roster.rows]
    guesses = roster.coasted(roster.people[[roster.rows[seen.ids[entry]] for entry in entries]], seen.stamp)
    points = seen.points[entries]
    return bool(np.abs(turn * guesses + shift - points).sum() <= np.abs(guesses - points).sum())
