"""A differential-drive robot: its limits, and how commands move it. Everything is for R robots at once."""

import math
from dataclasses import dataclass, fields
from numbers import Real

import numpy as np

from dsr_ros.errors import DsrError
from dsr_ros.planar import Array

PERIOD = 0.2
"""Seconds for which a command is held."""
STATE = np.dtype([("position", np.complex128), ("heading", float), ("speed", float), ("turn", float)])
"""x + iy in metres, radians, m/s forward, and rad/s to the left."""
_STEERING = 2.5  # rad/s of turn for each radian that is left to turn


def states(position: Array | complex, heading: Array | float, speed: float = 0.0, turn: float = 0.0) -> Array:
    """Make the `STATE`s of one or more robots."""
    made = np.zeros(np.size(position), STATE)
    made["position"] = position
    made["heading"] = heading
    made["speed"] = speed
    made["turn"] = turn
    return made


def moved(state: Array, speed: Array, turn: Array) -> Array:
    """Return the `STATE`s after one period of these commands."""
    after = np.empty_like(state)
    after["position"] = state["position"] + speed * PERIOD * np.exp(1j * (state["heading"] + turn * PERIOD / 2))
    after["heading"] = state["heading"] + turn * PERIOD
    after["speed"] = speed
    after["turn"] = turn
    return after


@dataclass(frozen=True)
class Robot:
    """A round robot, in metres, seconds and radians."""

    radius: float = 0.25
    max_speed: float = 1.0
    acceleration: float = 1.0
    max_turn: float = 1.5
    turn_acceleration: float = 4.0

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            if not isinstance(value, Real) or not 0 < float(value) < math.inf:
                raise DsrError(f"the robot's {field.name} must be a positive number, not {value!r}")

    def speeds(self, speed: Array, targets: Array, periods: int) -> Array:
        """Return the (R, S, T) commands that take (R,) speeds to each of (S,) targets."""
        most = self.acceleration * PERIOD * np.arange(1, periods + 1)
        wanted = targets - speed[:, None]
        return speed[:, None, None] + np.clip(wanted[:, :, None], -most, most)

    def turns(self, turn: Array, angles: Array, periods: int) -> Array:
        """Return the (R, A, T) commands that, from (R,) rates of turn, steer through (R, A) angles."""
        most = self.turn_acceleration * PERIOD
        commands = np.empty((*angles.shape, periods))
        rate = turn[:, None]
        left = angles
        for period in range(periods):
            wanted = np.maximum(np.minimum(_STEERING * left, self.max_turn), -self.max_turn)
            rate = np.maximum(np.minimum(wanted, rate + most), rate - most)
            left = left - rate * PERIOD
            commands[:, :, period] = rate
        return commands
