"""How a scenario went, and its file."""

from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np

from dsr_ros.io.files import atomic
from dsr_ros.lab.nav2.scenario import LEAD, TICK, Scenario
from dsr_ros.lab.navigation.crowd import NOTICE
from dsr_ros.lab.studies.jobs import read
from dsr_ros.planar import Array, direction

CONTACT = 0.5
"""Metres between the centres of robot and person."""
CREEPING = 0.1
"""m/s toward someone, up to which a contact is not the robot's doing."""
ENDING = 0.6
"""Metres from the goal, from which a trip's ending is timed."""
SETTING_OFF = round(LEAD / TICK)
"""The tick at which the robot gets its goal."""
_STANDING = 0.02  # m/s
_LOITERING = 20.0  # seconds for which someone must be on the goal, to count as standing there


@dataclass(frozen=True)
class Trip:
    """What the robot did in one scenario."""

    positions: Array
    """(T,) the robot's complex positions, at each tick of the scenario."""
    speeds: Array
    """(T,) m/s, negative in reverse."""
    arrived: bool
    aborts: int
    """How often Nav2 gave up. The goal is then sent again."""
    recoveries: int
    alone: float
    """Seconds that the same route takes with nobody there; NaN if that was not driven."""
    paths: Array
    """(M, K) some of the predicted paths, for pictures."""
    path_ticks: Array
    """(M,) when each was made."""

    def save(self, path: Path) -> None:
        with atomic(path) as scratch:
            np.savez_compressed(scratch, **vars(self))

    @classmethod
    def load(cls, path: Path) -> "Trip":
        stored: dict[str, Any] = read(path)
        return cls(*(stored[field.name][()] for field in fields(cls)))


def people_on(trip: Trip, scenario: Scenario) -> Array:
    """Return the (T, P) positions of the people during a trip."""
    return np.array([scenario.people(tick, robot) for tick, robot in enumerate(trip.positions)])


def distances(trip: Trip, scenario: Scenario) -> Array:
    """Return (T, P) distances to people. They are infinite until the robot sets off, and for a newcomer."""
    gaps = np.abs(people_on(trip, scenario) - trip.positions[:, None])
    counted = np.isfinite(gaps) & (np.isfinite(gaps).cumsum(axis=0) > NOTICE / TICK) & scenario.solid
    counted[:SETTING_OFF] = False
    return np.where(counted, gaps, np.inf)


def contacts_in(gaps: Array) -> tuple[Array, Array]:
    """Find in `distances` the tick at which each contact began, and with whom."""
    touched = np.flatnonzero((gaps < CONTACT).any(axis=0))
    return (gaps[:, touched] < CONTACT).argmax(axis=0), touched


def score(trip: Trip, scenario: Scenario) -> dict[str, Any]:
    """Return a trip's figures. Each person counts as one contact at most, judged by the moment at which it began."""
    people = people_on(trip, scenario)
    gaps = distances(trip, scenario)
    began, touched = contacts_in(gaps)
    velocity = np.diff(trip.positions, prepend=trip.positions[0])[began] / TICK
    closing = (velocity * direction(people[began, touched] - trip.positions[began]).conj()).real
    directions = np.sign(trip.speeds[np.abs(trip.speeds) > _STANDING])
    time = (len(trip.positions) - 1 - SETTING_OFF) * TICK
    near_goal = np.flatnonzero(np.abs(trip.positions - scenario.goal) < ENDING)
    return {
        "kind": scenario.kind,
        "arrived": bool(trip.arrived),
        "time": round(time, 2),
        "delay": round(time - float(trip.alone), 2) if np.isfinite(trip.alone) else None,
        "ending": round(float((len(trip.positions) - 1 - near_goal[0]) * TICK), 2) if len(near_goal) else None,
        "contacts": len(touched),
        "toward": int((closing > CREEPING).sum()),
        "least_distance": float(gaps.min()) if np.isfinite(gaps).any() else None,
        "reversing": round(float((trip.speeds < -_STANDING).sum() * TICK), 2),
        "turnabouts": int(np.count_nonzero(np.diff(directions))),
        "recoveries": int(trip.recoveries),
        "aborts": int(trip.aborts),
        "goal_taken": bool((np.abs(people - scenario.goal) < CONTACT).any(axis=1).sum() * TICK > _LOITERING),
    }
