"""Trips that would meet someone, drawn from stretches of the recordings."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dsr_ros.errors import DsrError
from dsr_ros.lab.navigation.crowd import TICK, Crowd
from dsr_ros.planar import Array, as_complex, as_xy, direction
from dsr_ros.planning import Planner
from dsr_ros.planning.planner import ARRIVED
from dsr_ros.planning.robot import PERIOD, moved, states
from dsr_ros.tracks import Recording

TRIP = np.dtype([("start", np.complex128), ("goal", np.complex128), ("tick", np.intp), ("alone", float)])
"""`tick` is when the robot sets off, and `alone` the seconds that it needs in an empty room."""
SHORTEST = 7.0  # metres from start to goal
LONGEST = 12.0
TIME_LIMIT = 3.0
"""A trip is not finished if it takes this many times as long as in an empty room."""
LEAD = 10.0
"""Seconds for which the predictor runs before the first trip of a stretch."""
_STRETCH = 240.0  # seconds in which the trips of a stretch begin, at most
_TRIPS_A_STRETCH = 250
_TAIL = 40.0  # seconds of recording after them, where there are as many
_LAST_START = 12.0  # seconds before the end of a recording
TRIP_SECONDS = LEAD + _LAST_START
"""The least recording that one trip takes."""
_FREE_START = 1.0  # metres that everyone keeps from the robot as it sets off
_FREE_TIME = 2.0  # seconds for which they do
_WALL_MARGIN = 0.15  # metres beside the robot, along the straight line
_CELL = 0.5  # metres; starts and goals are drawn evenly from the cells that people walked in
_DRAWS = 1000  # trips that are tried at once
_ROUNDS = 100  # of such tries, at most


@dataclass(frozen=True)
class Stretch:
    """A few minutes of a recording, and the (n,) `TRIP`s that begin in them, in order of time."""

    recording: Recording
    trips: Array
    seed: int


def draw_stretches(recordings: Sequence[Recording], count: int, planner: Planner, seed: int) -> list[Stretch]:
    """Draw `count` trips, in stretches that are spread over the recordings. Rare trips may give fewer."""
    parts = [part for recording in recordings for part in _parts(recording.without_idle())]
    if not parts:
        raise DsrError(f"no recording has people in view for the {TRIP_SECONDS:g} s that a trip takes")
    wanted = min(math.ceil(count / _TRIPS_A_STRETCH), len(parts))
    chosen = [parts[int((index + 0.5) * len(parts) / wanted)] for index in range(wanted)]
    ends = np.cumsum([seconds for _, seconds in chosen])
    shares = np.diff(np.round(count * ends / ends[-1]), prepend=0).astype(int)
    stretches = []
    for index, ((recording, seconds), share) in enumerate(zip(chosen, shares.tolist(), strict=True)):
        rng = np.random.default_rng([seed, index])
        trips = _draw_trips(Crowd(recording), seconds, share, planner, rng)
        if len(trips):
            stretches.append(Stretch(recording, trips, int(rng.integers(2**31))))
    if not stretches:
        raise DsrError(
            f"found no straight, free drive of {SHORTEST:g} m that meets someone; "
            "the tracks must be in metres, cover more ground than that, and be in the frame of the map"
        )
    return stretches


def _parts(recording: Recording) -> list[tuple[Recording, float]]:
    """Cut a recording into equal, overlapping parts. Each comes with the seconds in which trips may begin."""
    usable = recording.duration - TRIP_SECONDS
    count = math.ceil(usable / _STRETCH) if usable > 0 else 0
    return [(recording.window(k * usable / count, LEAD + usable / count + _TAIL), usable / count) for k in range(count)]


def _draw_trips(crowd: Crowd, seconds: float, count: int, planner: Planner, rng: np.random.Generator) -> Array:
    points = as_complex(crowd.recording.positions)
    places = points[np.unique(np.round(points / _CELL), return_index=True)[1]]
    found = np.zeros(0, TRIP)
    for _ in range(_ROUNDS):
        if len(found) >= count:
            break
        trips = np.zeros(_DRAWS, TRIP)
        trips["start"], trips["goal"] = rng.choice(places, (2, _DRAWS))
        trips["tick"] = round(PERIOD / TICK) * (rng.uniform(LEAD, LEAD + seconds, _DRAWS) // PERIOD)
        length = np.abs(trips["goal"] - trips["start"])
        trips = trips[(length >= SHORTEST) & (length <= LONGEST)]
        found = np.append(found, trips[_eventful(trips, crowd, planner)])
    trips = np.sort(found[:count], order="tick")
    trips["alone"] = _time_alone(trips, planner)
    return trips[np.isfinite(trips["alone"])]


def _eventful(trips: Array, crowd: Crowd, planner: Planner) -> Array:
    """Return for each trip whether the start is free, and driving straight would touch a person and no wall."""
    robot = planner.robot
    way = trips["goal"] - trips["start"]
    ticks = np.arange(math.ceil((LONGEST / robot.max_speed + robot.max_speed / robot.acceleration) / TICK))
    speeds = np.minimum(robot.acceleration * PERIOD * np.ceil(ticks * TICK / PERIOD), robot.max_speed)
    driven = TICK * speeds.cumsum()
    line = trips["start"][:, None] + direction(way)[:, None] * np.minimum(driven, np.abs(way)[:, None])
    nearest = np.abs(crowd.noticed(trips["tick"][:, None] + ticks) - line[:, :, None]).min(axis=2)
    under_way = driven < np.abs(way)[:, None] - ARRIVED
    free = (nearest[:, ticks * TICK <= _FREE_TIME] > _FREE_START).all(axis=1)
    eventful = free & ((nearest < planner.contact) & under_way).any(axis=1)
    if planner.walls is None:
        return eventful
    return eventful & (planner.walls.clearance(as_xy(line)).min(axis=1) > robot.radius + _WALL_MARGIN)


def at_start(trips: Array) -> Array:
    """Return the `STATE`s of robots that stand at their starts and face their goals."""
    return states(trips["start"], np.angle(trips["goal"] - trips["start"]))


def _time_alone(trips: Array, planner: Planner) -> Array:
    """Return the seconds that each trip takes with nobody there, or infinity where it does not arrive."""
    state = at_start(trips)
    seconds = np.full(len(trips), np.inf)
    for period in range(1, math.ceil(TIME_LIMIT * LONGEST / planner.robot.max_speed / PERIOD)):
        rows = np.flatnonzero(np.isinf(seconds))
        if not len(rows):
            break
        plan = planner.plan(state[rows], trips["goal"][rows], None)
        state[rows] = moved(state[rows], plan.speed, plan.turn)
        left = np.abs(trips["goal"] - state["position"])[rows]
        seconds[rows] = np.where(left <= ARRIVED, period * PERIOD + left / planner.robot.max_speed, np.inf)
    return seconds
