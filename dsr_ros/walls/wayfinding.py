"""Find people's ways: along the shortest route to a destination, or into the branches of a fork."""

import numpy as np

from dsr_ros.planar import Array, as_complex, direction, turn
from dsr_ros.rows import pick
from dsr_ros.scene import Scene
from dsr_ros.settings import Settings
from dsr_ros.tracks import Prefixes
from dsr_ros.walls.bending import walk
from dsr_ros.walls.field import DistanceField
from dsr_ros.walls.routes import Routes
from dsr_ros.walls.trodden import outlook
from dsr_ros.walls.walls import Walls
from dsr_ros.walls.ways import STRIDE, Ways

_MARKS = STRIDE * np.arange(1, 13, dtype=np.float32)[:, None]  # metres along a way, at the end of each stride
_WALKING = 1.2  # m/s; someone slower looks less far ahead
_CORRIDOR = 2.0  # metres; so far behind someone who has come up a corridor, a wall is this near on either side
_FORK = 0.4  # a corridor ends where the way straight on has less prior than this
_DEAD_END = 0.03  # the prior of a way that leads nowhere
_DIRECT = 1.15  # a route this much longer than the straight line may still be that line, on the lattice
_Found = tuple[Array, Array, Array]  # (P, G) which ways wind, (S, K) the directions of their strides, and (P, G) priors


def find_ways(walls: Walls, prefixes: Prefixes, scene: Scene, settings: Settings) -> Ways:
    """Everyone's ways toward the scene's modes.

    Someone who contradicts the map has only straight ones: they were just in a wall, are about to be, or make for a
    place where others went through.
    """
    field, to_field = walls.field, walls.axis.conj()
    velocity = as_complex(prefixes.velocity)
    lines = velocity / np.maximum(np.abs(velocity), _WALKING) * _MARKS
    starts, obeying, mapped, blocked = outlook(walls, prefixes, settings, lines)
    obeying &= ~mapped[:2].any(axis=0) & (mapped == blocked).all(axis=0)

    vectors, sought = scene.vectors(prefixes.position), obeying[:, None] & ~scene.stays
    if (routes := walls.routes(scene)) is None:
        sought &= blocked.any(axis=0, keepdims=True).T
        winds, steps, prior = _at_forks(field, starts, vectors * to_field, sought, direction(velocity) * to_field)
    else:
        winds, steps, prior = _on_routes(field, routes, starts, vectors * to_field, sought, scene.regions)
    tangents = direction(np.vstack([steps[:1], steps[:-1]]) + 2 * steps + np.vstack([steps[1:], steps[-1:]]))
    tangents *= walls.axis
    vectors[winds] = direction(tangents[:3].sum(axis=0)) * np.abs(vectors[winds])
    return Ways(scene, vectors, prior, np.where(winds, winds.cumsum().reshape(winds.shape) - 1, -1), tangents.T)


def _at_forks(field: DistanceField, starts: Array, vectors: Array, sought: Array, heading: Array) -> _Found:
    """Where a corridor ends, the way to a bearing is that of a walker who turns to it as the walls allow.

    Elsewhere the ways stay straight: in a room, walls say little about where someone will turn.
    """
    if len(rows := np.flatnonzero(sought.any(axis=1))):
        across = starts[rows] + _CORRIDOR * heading[rows] * np.array([[-1 - 1j], [-1], [-1 + 1j]])
        sought[rows] &= field.blocked(across).all(axis=0, keepdims=True).T
    turns, prior = np.angle(vectors * heading.conj()[:, None]), np.ones(vectors.shape, np.float32)
    tried = sought & (np.abs(turns) < 2 * np.pi / 3)
    if not len(people := np.nonzero(tried)[0]):
        return tried, np.zeros((len(_MARKS), 0), np.complex64), prior
    wanted = heading[people] * turn(np.clip(turns[tried], -_MARKS, _MARKS))  # a radian a metre
    steps = np.diff(walk(field, starts[people], STRIDE * wanted, 2 * STRIDE, STRIDE / 2, heading[people]), axis=0)
    # A way leads to its bearing if it ends on it. At a fork, the one straight on does not.
    prior[tried] = np.maximum((direction(steps[-2:].sum(axis=0)) * wanted[-1].conj()).real, 0) ** 4
    straight_on = np.where(tried, np.abs(turns), np.inf).argmin(axis=1)
    winds = tried & (pick(prior, straight_on[:, None]) < _FORK)
    return winds, steps[:, winds[tried]], np.where(winds, np.maximum(prior, _DEAD_END), np.float32(1))


def _on_routes(
    field: DistanceField, routes: Routes, starts: Array, vectors: Array, sought: Array, regions: Array
) -> _Found:
    """The way to a destination is the shortest route, unless the straight line has room and is about as long."""
    waypoints, region_lengths = routes.enter(starts)
    lengths, span = np.zeros(vectors.shape, np.float32), np.abs(vectors)
    lengths[:, regions] = region_lengths
    line = starts[:, None] + direction(vectors) * np.minimum(_MARKS[:, None], span)
    direct = (field.clearance(line).min(axis=0) > STRIDE) & (lengths < _DIRECT * span + 1)
    winds = sought & np.isfinite(lengths) & ~direct & (lengths > 2 * STRIDE)

    people, modes = np.nonzero(winds)
    ahead = routes.follow(waypoints[people], (regions.cumsum() - 1)[modes], len(_MARKS))
    hops = np.diff(ahead, axis=0, prepend=starts[None, people])
    walked = np.abs(hops).cumsum(axis=0)
    middles = np.minimum(_MARKS - STRIDE / 2, walked[-1] - 1e-3)  # past its end, a way goes straight on
    steps = np.take_along_axis(direction(hops), (walked[:, None] < middles).sum(axis=0), axis=0)
    return winds, steps, np.where(sought & np.isinf(lengths), _DEAD_END, 1).astype(np.float32)
