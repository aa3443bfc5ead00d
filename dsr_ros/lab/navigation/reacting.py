"""People who make way for the robot, by ORCA (van den Berg, Guy, Lin and Manocha, 2011).

Each wants to be where the recording has them, so they keep their real pauses and turns, step aside
when the robot is in the way, and then return to their track. They do not know of walls.
"""

from dataclasses import replace
from importlib import import_module
from typing import Any

import numpy as np

from dsr_ros.errors import DsrError
from dsr_ros.lab.navigation.crowd import Crowd
from dsr_ros.planar import Array, as_xy
from dsr_ros.planning.robot import PERIOD
from dsr_ros.tracks import Frame, Recording

_REACTION_RANGE = 4.0  # metres from the robot
_TIME_HORIZON = 1.5  # seconds for which ORCA looks ahead
_TOP_SPEED = 2.0  # m/s
_PASSING = 0.7  # metres between centres at which people mean to pass the robot
_RETURN = 1.0  # seconds in which they go back to their track


def orca() -> Any:
    """Import the ORCA library, which is optional."""
    try:
        return import_module("pyrvo")
    except ImportError:
        raise DsrError("people who react need the ORCA library: pip install pyrvo") from None


class ReactingCrowd(Crowd):
    """A crowd that one robot disturbs."""

    def __init__(self, recording: Recording) -> None:
        super().__init__(recording)
        self._detours = np.zeros(len(self.corpus) + 1, np.complex128)  # the last is for the empty columns
        self._velocity = np.full(len(self.corpus), np.nan, np.complex128)
        self._detours_by_id: dict[str, complex] = {}

    def noticed(self, ticks: Array | int) -> Array:
        return super().noticed(ticks) + self._detours[self.tracks[np.minimum(ticks, self.ticks)]]

    def future(self, tick: int, times: Array) -> tuple[Array, Array]:
        points, there = super().future(tick, times)
        return points + self._detours[self.in_view(tick), None], there

    def reported(self, frame: Frame) -> Frame:
        aside = np.array([self._detours_by_id.get(name, 0) for name in frame.ids], np.complex128)
        return replace(frame, positions=frame.positions + as_xy(aside), velocities=None)

    def advance(self, tick: int, robots: Array) -> None:
        (robot,) = robots
        tracks = self.in_view(tick)
        position, ahead = self.future(tick, np.array([0, PERIOD]))[0].T
        recorded = (ahead - position) / PERIOD
        wanted = recorded - self._detours[tracks] / _RETURN
        present = np.where(np.isnan(self._velocity[tracks]), wanted, self._velocity[tracks])
        velocity = wanted.copy()
        robot_velocity = robot["speed"] * np.exp(1j * robot["heading"])
        for row in np.flatnonzero(np.abs(position - robot["position"]) < _REACTION_RANGE):
            velocity[row] = _avoiding(position[row] - robot["position"], present[row], wanted[row], robot_velocity)
        self._velocity[tracks] = velocity
        self._detours[tracks] += (velocity - recorded) * PERIOD
        self._detours_by_id = dict(zip(self.corpus.ids[tracks], self._detours[tracks].tolist(), strict=True))


def _avoiding(offset: complex, present: complex, wanted: complex, robot_velocity: complex) -> complex:
    """Return the velocity of a person at `offset` from the robot. People avoid each other in the recording already."""
    speed = max(_TOP_SPEED, abs(wanted))
    pair = orca().RVOSimulator(PERIOD, _REACTION_RANGE, 1, _TIME_HORIZON, _TIME_HORIZON, _PASSING / 2, speed)
    for position, velocity, preferred in ((offset, present, wanted), (0j, robot_velocity, robot_velocity)):
        agent = pair.add_agent((position.real, position.imag))
        pair.set_agent_velocity(agent, (velocity.real, velocity.imag))
        pair.set_agent_pref_velocity(agent, (preferred.real, preferred.imag))
    pair.do_step()
    chosen = pair.get_agent_velocity(0)
    return complex(chosen.x, chosen.y)
