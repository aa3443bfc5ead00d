"""Scenarios among recorded people."""

import cmath
from collections.abc import Sequence

import numpy as np
from scipy.interpolate import PchipInterpolator

from dsr_ros.lab.nav2.scenario import TIMES, Scenario, floor_about
from dsr_ros.lab.navigation import crowd
from dsr_ros.lab.navigation.trips import draw_stretches
from dsr_ros.planar import Array, as_complex
from dsr_ros.planning import Planner, Robot
from dsr_ros.settings import Settings
from dsr_ros.tracks import Recording
from dsr_ros.tracks.corpus import Corpus
from dsr_ros.tracks.prefixes import NS
from dsr_ros.walls import OccupancyMap, Walls

_STOCK_SPEED = 0.5  # m/s


def among(
    place: str, recordings: Sequence[Recording], building: OccupancyMap | None, count: int, seed: int
) -> list[Scenario]:
    """Draw `count` trips as `dsr navigate` does: driving straight, at Nav2's stock speed, would touch someone."""
    planner = Planner(robot=Robot(max_speed=_STOCK_SPEED), walls=None if building is None else Walls(building))
    scenarios = []
    for stretch in draw_stretches(recordings, count, planner, seed):
        corpus = Corpus([stretch.recording], Settings())
        for start, goal, tick in stretch.trips[["start", "goal", "tick"]].tolist():
            walks = smooth_walks(corpus, tick * crowd.TICK + TIMES)
            heading = cmath.phase(goal - start)
            floor = floor_about(start, goal, building)
            scenarios.append(Scenario(place, start, goal, floor, walks, (heading, heading), recorded=True))
    return scenarios


def smooth_walks(corpus: Corpus, times: Array) -> Array:
    """Return (T, P) positions at some seconds after the first observation. They are NaN while someone is not there.

    People follow a smooth curve, since straight lines between a recording's points would flatter constant velocity.
    """
    born = (corpus.born - corpus.born.min()) / NS
    tracks = np.flatnonzero((born < times[-1]) & (born + corpus.duration > times[0]) & (corpus.duration > 0))
    walks = np.empty((len(times), len(tracks)), complex)
    for column, track in enumerate(tracks):
        rows = slice(corpus.first[track], corpus.last[track] + 1)
        curve = PchipInterpolator(born[track] + corpus.age[rows], corpus.positions[rows], extrapolate=False)
        walks[:, column] = as_complex(curve(times))
    return walks
