"""Finds the points at which recorded walks really begin, end or turn back.

A track also ends where the tracker merely loses someone. Such a break is told from an exit by the traffic: the flow of
people goes on beyond a break, and stops at an exit. The ends of a recording itself, and those of someone who never
walks, are left out too. Points and headings are complex numbers.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from dsr_ros.planar import Array, as_complex, as_xy, direction
from dsr_ros.settings import Settings
from dsr_ros.tracks import Recording
from dsr_ros.tracks.corpus import Corpus
from dsr_ros.tracks.prefixes import NS

SHORTEST_WALK = 1.5  # m

_SPACING = 0.25  # m between the points of a route
_HEADING_POINTS = 4  # of a route, over which a heading is measured
_TURN_POINTS = 6  # of a route, before and after a turn
_TURNED_BACK = np.radians(120)
_ARRIVED_TIME = 5.0  # s of standing, after which someone has arrived even though the recording ends

# The flow is the number of route points that are near a place and run along a heading, either way.
_FLOW_RADIUS = 0.8  # m
_FLOW_ANGLE = np.radians(45)
_LOOK_AHEAD = (1.5, 3.0)  # m beyond an end; the second is for a tracker's blind spots
_GOES_ON = 0.4  # the share of the flow behind an end that must be found beyond it, for the end to be a break
_LEAST_ENDING = 0.25  # the share of the walks near a real end that end there


class _Points(NamedTuple):
    positions: Array
    headings: Array
    """Unit vectors. At the end of a walk, they point outward."""


def walk_ends(recordings: Sequence[Recording]) -> Array:
    """Return the (M, 2) points at which walks really began, ended or turned back."""
    routes = []
    ends = []
    for recording in recordings:
        for route, begins, finishes in _routes(recording):
            routes.append(_along(route))
            ends.append(_ends_of(route, begins, finishes))
    if not routes:
        return np.zeros((0, 2))
    candidates = _joined(ends)
    traffic = _joined(routes)
    is_break = _flow_goes_on(candidates, traffic) | _most_walk_past(candidates.positions, traffic.positions)
    return as_xy(candidates.positions[~is_break])


def _routes(recording: Recording) -> list[tuple[Array, bool, bool]]:
    """Return each walker's route, and whether its beginning and its finish lie within the recording."""
    corpus = Corpus([recording], Settings())
    opened, closed = recording.frame_stamps[[0, -1]]
    slack = 1.5 * recording.interval
    routes = []
    for track, points in enumerate(np.split(as_complex(corpus.positions), corpus.first[1:])):
        if np.abs(points - points[0]).max() < SHORTEST_WALK:
            continue
        rows = _spaced_rows(points)
        ages = corpus.age[corpus.first[track] + rows]
        stood_first = ages[1] > _ARRIVED_TIME
        stood_last = corpus.duration[track] - ages[-2] > _ARRIVED_TIME
        begins = corpus.born[track] - opened > slack or stood_first
        finishes = closed - corpus.born[track] - corpus.duration[track] * NS > slack or stood_last
        routes.append((_evenly_spaced(np.append(points[rows], points[-1])), begins, finishes))
    return routes


def _spaced_rows(points: Array) -> Array:
    """Return the rows of points that are each a stride from the one before, which leaves out the sway of standing."""
    rows = [0]
    last = complex(points[0])
    for row, point in enumerate(points.tolist()):
        if abs(point - last) >= 2 * _SPACING:
            rows.append(row)
            last = point
    return np.array(rows)


def _evenly_spaced(points: Array) -> Array:
    distance = np.concatenate([[0], np.abs(np.diff(points)).cumsum()])
    count = round(distance[-1] / _SPACING) + 1
    return np.interp(np.linspace(0, distance[-1], count), distance, points)


def _along(route: Array) -> _Points:
    return _Points(route, direction(np.gradient(route)))


def _ends_of(route: Array, begins: bool, finishes: bool) -> _Points:
    """Return the route's two ends, as far as they count, and the points at which it turns back."""
    positions = []
    outward = []
    if begins:
        positions.append(route[0])
        outward.append(route[0] - route[_HEADING_POINTS])
    if finishes:
        positions.append(route[-1])
        outward.append(route[-1] - route[-1 - _HEADING_POINTS])

    middles = route[_TURN_POINTS:-_TURN_POINTS]
    arriving = middles - route[: len(middles)]
    leaving = route[2 * _TURN_POINTS :] - middles
    turns = np.abs(np.angle(leaving * arriving.conj()))
    turning = np.flatnonzero(turns > _TURNED_BACK)
    for rows in np.split(turning, np.flatnonzero(np.diff(turning) > 1) + 1):
        if len(rows):
            tip = rows[np.abs(arriving[rows] - leaving[rows]).argmax()]
            # Someone who turns back ends one walk, and begins another.
            positions += [middles[tip], middles[tip]]
            outward += [arriving[tip], -leaving[tip]]
    return _Points(np.array(positions, complex), direction(np.array(outward, complex)))


def _flow_goes_on(ends: _Points, traffic: _Points) -> Array:
    """Return, for each end, whether the traffic that comes to it goes on beyond it."""
    tree = KDTree(_flow_coordinates(traffic.positions, traffic.headings))

    def flow(metres_ahead: float) -> Array:
        probes = _flow_coordinates(ends.positions + metres_ahead * ends.headings, ends.headings)
        return tree.query_ball_point(probes, _FLOW_RADIUS, return_length=True)

    beyond = np.max([flow(metres) for metres in _LOOK_AHEAD], axis=0)
    return beyond > _GOES_ON * flow(-_FLOW_RADIUS)


def _most_walk_past(ends: Array, traffic: Array) -> Array:
    """Return, for each end, whether the walks that end near it are few among all that come by, in any direction."""

    def count_near(points: Array) -> Array:
        return KDTree(as_xy(points)).query_ball_point(as_xy(ends), _FLOW_RADIUS, return_length=True)

    points_of_one_walk = np.pi / 2 * _FLOW_RADIUS / _SPACING  # the mean chord of a circle, in route points
    return count_near(ends) < _LEAST_ENDING * count_near(traffic) / points_of_one_walk


def _flow_coordinates(positions: Array, headings: Array) -> Array:
    """Return (M, 4) coordinates in which headings that are `_FLOW_ANGLE` apart are `_FLOW_RADIUS` apart."""
    axes = headings**2  # doubling the angle makes opposite headings the same
    scale = _FLOW_RADIUS / (2 * np.sin(_FLOW_ANGLE))
    return np.hstack([as_xy(positions), as_xy(scale * axes)])


def _joined(parts: list[_Points]) -> _Points:
    positions = np.concatenate([part.positions for part in parts])
    headings = np.concatenate([part.headings for part in parts])
    return _Points(positions, headings)
