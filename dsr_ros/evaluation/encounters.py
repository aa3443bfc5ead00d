"""Staged meetings of a robot and a walker who ignores it, for the trial with Nav2.

Each is timed so that a robot which keeps to its route at Nav2's stock speed would meet the walker.
Points are complex numbers, x + iy, in metres.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from dsr_ros.evaluation.tables import table
from dsr_ros.planar import Array

KINDS = ("head-on", "crossing", "overtaking", "overtaken", "standing", "corner", "tracker dies")
CONTACT = 0.5
"""Metres between the centres of robot and person."""
WALLS = np.array(
    [
        (-4 + 21.25j, 1.75 + 21.25j),
        (1.75 + 21.25j, 1.75 + 27j),
        (-4 + 18.75j, 4.25 + 18.75j),
        (4.25 + 18.75j, 4.25 + 27j),
    ]
)
"""(W, 2) the ends of the walls of a corridor, 2.5 m wide, that turns left. The other encounters are in the open."""
MAP_CORNER = -5 - 5j

_STRAIGHT = np.linspace(0, 6, 121) + 0j
_BEND = 2 + 21j + np.exp(1j * np.linspace(-np.pi / 2, 0, 32))
_CORNER = np.concatenate([np.linspace(0, 2, 40, endpoint=False) + 20j, _BEND, 3 + 1j * np.linspace(21.05, 23.5, 50)])
_ROBOT_SPEED, _ROBOT_START = 0.48, 0.4  # m/s, and seconds lost in getting up to that
_LEGS = 0.2  # radius of what the laser sees of a person
_SIGHT = 10.0  # range of the laser and of the tracker


@dataclass(frozen=True)
class Encounter:
    kind: str
    route: Array
    """(M,) the robot's global plan."""
    times: Array
    """(K,) seconds after the robot gets its goal, at which the walker is at `waypoints`; empty for an empty room."""
    waypoints: Array
    outage: tuple[float, float] = (0.0, 0.0)
    """From when to when the tracker sends nothing."""

    def people(self, time: float) -> Array:
        """(P,) where people are."""
        return np.interp([time], self.times, self.waypoints) if len(self.times) else self.waypoints

    def emptied(self) -> "Encounter":
        return replace(self, times=self.times[:0], waypoints=self.waypoints[:0], outage=(0.0, 0.0))


class Trip(NamedTuple):
    kind: str
    least_distance: float
    aborts: int
    """How often the controller gave up. The goal is then sent again, as Nav2's behaviour tree would."""
    arrived: bool
    delay: float
    """Seconds more than in an empty room."""

    def __str__(self) -> str:
        ending = f"{self.delay:+.1f} s" if self.arrived else "never arrived"
        return f"{self.kind}: passed at {self.least_distance:.2f} m, {self.aborts} aborts, {ending}"


def encounters(count: int, seed: int) -> list[Encounter]:
    """The kinds in turn, with speeds, angles and offsets drawn at random."""
    return [_staged(KINDS[number % len(KINDS)], np.random.default_rng([seed, number])) for number in range(count)]


def _staged(kind: str, rng: np.random.Generator) -> Encounter:
    distance, aside, speed = rng.uniform(2.3, 3.3), rng.uniform(-0.25, 0.25), rng.uniform(0.8, 1.4)
    meeting = _ROBOT_START + distance / _ROBOT_SPEED
    if kind == "corner":  # the walker comes the other way along the robot's route
        way = np.concatenate([[_CORNER[0] - 20], _CORNER, [_CORNER[-1] + 20j]])
        along = np.cumsum(np.abs(np.diff(way, prepend=way[0]))) - 20
        times = meeting + (distance - along) / speed
        return Encounter(kind, _CORNER, times[::-1], way[::-1] + aside * (1 - 1j))

    degrees = {"head-on": 180, "crossing": 90, "tracker dies": 90}.get(kind, 0)
    heading = np.radians(degrees + rng.uniform(-1, 1) * (30 if degrees == 90 else 8)) * rng.choice([-1, 1])
    speed = {"standing": 0.0, "overtaking": speed / 5}.get(kind, speed)
    since = np.array([-100.0, 100.0])
    waypoints = distance + 1j * aside + since * speed * np.exp(1j * heading)
    death = meeting - rng.uniform(1.5, 3.0)
    outage = (death, death + 6) if kind == "tracker dies" else (0.0, 0.0)
    return Encounter(kind, _STRAIGHT, meeting + since, waypoints, outage)


def ranges(origin: complex, directions: Array, people: Array) -> Array:
    """(R,) how far rays in some unit directions go before they hit a wall or a person."""
    # In a ray's own axes, it runs along the real line.
    starts, ends = ((points - origin) / directions[:, None] for points in WALLS.T)
    centres = (people - origin) / directions[:, None]
    with np.errstate(divide="ignore", invalid="ignore"):
        crossings = starts.real + (ends.real - starts.real) * starts.imag / (starts.imag - ends.imag)
        to_walls = np.where(starts.imag * ends.imag <= 0, crossings, np.nan)
        to_people = centres.real - np.sqrt(_LEGS**2 - centres.imag**2)
    hits = np.concatenate([to_walls, to_people], axis=1)
    return np.where(hits > 0, hits, _SIGHT).min(axis=1, initial=_SIGHT)


def wall_cells(resolution: float) -> Array:
    """(rows, columns) whether a wall runs through each cell of a map whose corner is at `MAP_CORNER`."""
    points = (np.linspace(WALLS[:, 0], WALLS[:, 1], 1000).ravel() - MAP_CORNER) / resolution
    cells = np.zeros((round(35 / resolution), round(15 / resolution)), bool)
    cells[points.imag.astype(int), points.real.astype(int)] = True
    return cells


def in_view(origin: complex, people: Array) -> Array:
    """(P,) whether a tracker at `origin` sees each person."""
    return ranges(origin, np.exp(1j * np.angle(people - origin)), people[:0]) > np.abs(people - origin)


def summary(arms: dict[str, Sequence[Trip]]) -> str:
    """Two Markdown tables: each arm in all, and by the kind of encounter."""
    totals = [
        ["Nav2 is told", "trips", "contact", "aborted", "never arrived", "least distance (median)", "delay (mean)"]
    ]
    for name, trips in arms.items():
        delays = [trip.delay for trip in trips if trip.arrived]
        counts = (len(trips), *_mishaps(trips), len(trips) - len(delays))
        distance = np.median([trip.least_distance for trip in trips])
        totals.append([name, *map(str, counts), f"{distance:.2f} m", f"{np.mean(delays):.1f} s" if delays else "-"])
    kinds = [["contact / aborted / delay", *arms]]
    for kind in KINDS:
        groups = [[trip for trip in trips if trip.kind == kind] for trips in arms.values()]
        if all(groups):
            kinds.append([f"{kind} ({len(groups[0])})", *map(_cell, groups)])
    return f"{table(totals)}\n\n{table(kinds)}"


def _mishaps(trips: Sequence[Trip]) -> tuple[int, int]:
    """The numbers of trips with a contact, and with an aborted goal."""
    return sum(trip.least_distance < CONTACT for trip in trips), sum(trip.aborts > 0 for trip in trips)


def _cell(trips: Sequence[Trip]) -> str:
    contacts, aborted = _mishaps(trips)
    delays = [trip.delay for trip in trips if trip.arrived]
    return f"{contacts} / {aborted} / " + (f"{np.mean(delays):.1f} s" if delays else "-")
