"""Finds people's ways: along the shortest route to a destination, or into the branches of a fork.

A *way* is the line that a person would follow toward a mode. It is straight, or it *winds*. Arrays have P people,
G modes, K winding ways, and S strides along each.
"""

import numpy as np

from dsr_ros.planar import Array, as_complex, direction, turn
from dsr_ros.rows import pick
from dsr_ros.scene import Scene
from dsr_ros.settings import Settings
from dsr_ros.tracks import Prefixes
from dsr_ros.walls.bending import walk
from dsr_ros.walls.crossed import check_ahead
from dsr_ros.walls.field import DistanceField
from dsr_ros.walls.routes import Routes
from dsr_ros.walls.walls import Walls
from dsr_ros.walls.ways import STRIDE, Ways

_STRIDE_ENDS = STRIDE * np.arange(1, 13, dtype=np.float32)[:, None]  # metres along a way, at the end of each stride
_WALKING = 1.2  # m/s; someone slower looks less far ahead
_CORRIDOR = 2.0  # metres; so far behind someone who has come up a corridor, a wall is this near on either side
_FORK = 0.4  # a corridor ends where the way straight on has less prior than this
_DEAD_END = 0.03  # the prior of a way that leads nowhere
_DIRECT = 1.15  # a route this much longer than the straight line may still be that line, on the lattice
_Found = tuple[Array, Array, Array]  # (P, G) which ways wind, (S, K) the directions of their strides, and (P, G) priors


def find_ways(walls: Walls, prefixes: Prefixes, scene: Scene, settings: Settings) -> Ways:
    """Find everyone's ways toward the scene's modes.

    Someone who contradicts the map has only straight ones: they were just in a wall, are about to be, or make for a
    place where others went through.
    """
    field = walls.field
    to_field = walls.axis.conj()
    velocity = as_complex(prefixes.velocity)
    lines = velocity / np.maximum(np.abs(velocity), _WALKING) * _STRIDE_ENDS
    starts, obeying, mapped, blocked = check_ahead(walls, prefixes, settings, lines)
    obeying &= ~mapped[:2].any(axis=0) & (mapped == blocked).all(axis=0)

    vectors = scene.vectors(prefixes.position)
    may_wind = obeying[:, None] & ~scene.stays
    routes = walls.routes(scene)
    if routes is None:
        may_wind &= blocked.any(axis=0, keepdims=True).T
        winds, steps, prior = _at_forks(field, starts, vectors * to_field, may_wind, direction(velocity) * to_field)
    else:
        winds, steps, prior = _on_routes(field, routes, starts, vectors * to_field, may_wind, scene.regions)

    previous_steps = np.vstack([steps[:1], steps[:-1]])
    next_steps = np.vstack([steps[1:], steps[-1:]])
    tangents = direction(previous_steps + 2 * steps + next_steps) * walls.axis  # smoothed
    vectors[winds] = direction(tangents[:3].sum(axis=0)) * np.abs(vectors[winds])
    numbers = np.full(winds.shape, -1)
    numbers[winds] = np.arange(winds.sum())
    return Ways(scene, vectors, prior, numbers, tangents.T)


def _at_forks(field: DistanceField, starts: Array, vectors: Array, may_wind: Array, heading: Array) -> _Found:
    """Find ways where a corridor ends: to a bearing, it is that of a walker who turns to it as the walls allow.

    Elsewhere the ways stay straight: in a room, walls say little about where someone will turn.
    """
    rows = np.flatnonzero(may_wind.any(axis=1))
    if len(rows):
        across = starts[rows] + _CORRIDOR * heading[rows] * np.array([[-1 - 1j], [-1], [-1 + 1j]])
        may_wind[rows] &= field.blocked(across).all(axis=0, keepdims=True).T
    turns = np.angle(vectors * heading.conj()[:, None])
    prior = np.ones(vectors.shape, np.float32)
    tried = may_wind & (np.abs(turns) < 2 * np.pi / 3)
    people = np.nonzero(tried)[0]
    if not len(people):
        return tried, np.zeros((len(_STRIDE_ENDS), 0), np.complex64), prior
    wanted = heading[people] * turn(np.clip(turns[tried], -_STRIDE_ENDS, _STRIDE_ENDS))  # a radian a metre
    steps = np.diff(walk(field, starts[people], STRIDE * wanted, 2 * STRIDE, STRIDE / 2, heading[people]), axis=0)
    # A way leads to its bearing if it ends on it. At a fork, the one straight on does not.
    prior[tried] = np.maximum((direction(steps[-2:].sum(axis=0)) * wanted[-1].conj()).real, 0) ** 4
    straight_on = np.where(tried, np.abs(turns), np.inf).argmin(axis=1)
    winds = tried & (pick(prior, straight_on[:, None]) < _FORK)
    return winds, steps[:, winds[tried]], np.where(winds, np.maximum(prior, _DEAD_END), np.float32(1))


def _on_routes(
    field: DistanceField, routes: Routes, starts: Array, vectors: Array, may_wind: Array, regions: Array
) -> _Found:
    """Find ways to destinations: the shortest route, unless the straight line has room and is about as long."""
    waypoints, region_lengths = routes.enter(starts)
    lengths = np.zeros(vectors.shape, np.float32)
    span = np.abs(vectors)
    lengths[:, regions] = region_lengths
    line = starts[:, None] + direction(vectors) * np.minimum(_STRIDE_ENDS[:, None], span)
    direct = (field.clearance(line).min(axis=0) > STRIDE) & (lengths < _DIRECT * span + 1)
    winds = may_wind & np.isfinite(lengths) & ~direct & (lengths > 2 * STRIDE)

    people, modes = np.nonzero(winds)
    ahead = routes.follow(waypoints[people], (regions.cumsum() - 1)[modes], len(_STRIDE_ENDS))
    hops = np.diff(ahead, axis=0, prepend=starts[None, people])
    walked = np.abs(hops).cumsum(axis=0)
    middles = np.minimum(_STRIDE_ENDS - STRIDE / 2, walked[-1] - 1e-3)  # past its end, a way goes straight on
    steps = np.take_along_axis(direction(hops), (walked[:, None] < middles).sum(axis=0), axis=0)
    return winds, steps, np.where(may_wind & np.isinf(lengths), _DEAD_END, 1).astype(np.float32)
