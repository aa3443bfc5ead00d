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
_FULL_LOOKAHEAD_SPEED = 1.2  # m/s; someone slower looks less far ahead
_IMMINENT_STRIDES = 2  # someone who would meet a wall within so many strides is about to be in it
_DEAD_END_PRIOR = 0.03  # of a way that leads nowhere

# Forks, in the open scene.
_CORRIDOR_REACH = 2.0  # m
_CORRIDOR_PROBES = np.array([[-1 - 1j], [-1], [-1 + 1j]])  # behind and to the right, behind, and behind and to the left
_SHARPEST_TURN = 2 * np.pi / 3  # rad
_CURVATURE = 1.0  # rad/m, at which a walker turns toward a bearing
_PRIOR_POWER = 4  # of the cosine between a way's end and its bearing
_FORK_PRIOR = 0.4  # a corridor ends where the way straight on has less prior than this

# Routes to destinations. On the lattice, even a straight route is a little longer than the straight line.
_DIRECT_RATIO = 1.15
_DIRECT_SLACK = 1.0  # m

_Found = tuple[Array, Array, Array]  # (P, G) which ways wind, (S, K) the directions of their strides, and (P, G) priors


def find_ways(walls: Walls, prefixes: Prefixes, scene: Scene, settings: Settings) -> Ways:
    """Find everyone's ways toward the scene's modes.

    Someone who contradicts the map has only straight ones: they were just in a wall, are about to be, or make for a
    place where others went through.
    """
    field = walls.field
    to_field = walls.axis.conj()  # turns vectors from the frame's axes to the map's
    velocity = as_complex(prefixes.velocity)
    lines = velocity / np.maximum(np.abs(velocity), _FULL_LOOKAHEAD_SPEED) * _STRIDE_ENDS
    starts, clear_of_walls, mapped, blocked = check_ahead(walls, prefixes, settings, lines)
    about_to_enter_wall = mapped[:_IMMINENT_STRIDES].any(axis=0)
    heading_for_crossed_wall = (mapped != blocked).any(axis=0)
    obeying = clear_of_walls & ~about_to_enter_wall & ~heading_for_crossed_wall

    vectors = scene.vectors(prefixes.position)
    may_wind = obeying[:, None] & ~scene.stays
    routes = walls.routes(scene)
    if routes is None:
        may_wind &= blocked.any(axis=0, keepdims=True).T
        is_winding, steps, prior = _at_forks(
            field, starts, vectors * to_field, may_wind, direction(velocity) * to_field
        )
    else:
        is_winding, steps, prior = _on_routes(field, routes, starts, vectors * to_field, may_wind, scene.regions)

    previous_steps = np.vstack([steps[:1], steps[:-1]])
    next_steps = np.vstack([steps[1:], steps[-1:]])
    tangents = direction(previous_steps + 2 * steps + next_steps) * walls.axis  # smoothed
    vectors[is_winding] = direction(tangents[:3].sum(axis=0)) * np.abs(vectors[is_winding])
    numbers = np.full(is_winding.shape, -1)
    numbers[is_winding] = np.arange(is_winding.sum())
    return Ways(scene, vectors, prior, numbers, tangents.T)


def _at_forks(field: DistanceField, starts: Array, vectors: Array, may_wind: Array, heading: Array) -> _Found:
    """Find ways where a corridor ends. For each bearing, a simulated walker turns toward it as the walls allow.

    Someone has come up a corridor if there are walls on both sides behind them.
    Elsewhere the ways stay straight: in a room, walls say little about where someone will turn.
    """
    rows = np.flatnonzero(may_wind.any(axis=1))
    if len(rows):
        across = starts[rows] + _CORRIDOR_REACH * heading[rows] * _CORRIDOR_PROBES
        may_wind[rows] &= field.blocked(across).all(axis=0, keepdims=True).T
    turns = np.angle(vectors * heading.conj()[:, None])
    prior = np.ones(vectors.shape, np.float32)
    tried = may_wind & (np.abs(turns) < _SHARPEST_TURN)
    people = np.nonzero(tried)[0]
    if not len(people):
        return tried, np.zeros((len(_STRIDE_ENDS), 0), np.complex64), prior
    most_turned = _CURVATURE * _STRIDE_ENDS
    wanted = heading[people] * turn(np.clip(turns[tried], -most_turned, most_turned))
    points = walk(field, starts[people], STRIDE * wanted, reach=2 * STRIDE, gap=STRIDE / 2, heading=heading[people])
    steps = np.diff(points, axis=0)
    # A way leads to its bearing if it ends on it. At a fork, the one straight on does not.
    end_cosine = (direction(steps[-2:].sum(axis=0)) * wanted[-1].conj()).real
    prior[tried] = np.maximum(end_cosine, 0) ** _PRIOR_POWER
    straight_on = np.where(tried, np.abs(turns), np.inf).argmin(axis=1)
    is_winding = tried & (pick(prior, straight_on[:, None]) < _FORK_PRIOR)
    return (
        is_winding,
        steps[:, is_winding[tried]],
        np.where(is_winding, np.maximum(prior, _DEAD_END_PRIOR), np.float32(1)),
    )


def _on_routes(
    field: DistanceField, routes: Routes, starts: Array, vectors: Array, may_wind: Array, is_region: Array
) -> _Found:
    """Find ways to destinations: the shortest route, unless the straight line has room and is about as long."""
    waypoints, region_lengths = routes.enter(starts)
    lengths = np.zeros(vectors.shape, np.float32)
    span = np.abs(vectors)
    lengths[:, is_region] = region_lengths
    line = starts[:, None] + direction(vectors) * np.minimum(_STRIDE_ENDS[:, None], span)
    direct = (field.clearance(line).min(axis=0) > STRIDE) & (lengths < _DIRECT_RATIO * span + _DIRECT_SLACK)
    is_winding = may_wind & np.isfinite(lengths) & ~direct & (lengths > 2 * STRIDE)

    people, modes = np.nonzero(is_winding)
    ahead = routes.follow(waypoints[people], (is_region.cumsum() - 1)[modes], len(_STRIDE_ENDS))
    hops = np.diff(ahead, axis=0, prepend=starts[None, people])
    walked = np.abs(hops).cumsum(axis=0)
    middles = np.minimum(_STRIDE_ENDS - STRIDE / 2, walked[-1] - 1e-3)  # past its end, a way goes straight on
    hop_of_stride = (walked[:, None] < middles).sum(axis=0)  # (S, K): the hop in which each stride's middle lies
    steps = np.take_along_axis(direction(hops), hop_of_stride, axis=0)
    return is_winding, steps, np.where(may_wind & np.isinf(lengths), _DEAD_END_PRIOR, 1).astype(np.float32)
