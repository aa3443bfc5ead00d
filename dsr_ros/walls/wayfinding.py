"""Find people's ways: along the shortest route to a destination, or by a scout who walks on a bearing."""

from dataclasses import dataclass

import numpy as np

from dsr_ros.planar import Array, as_complex, direction, turn
from dsr_ros.scene import Scene
from dsr_ros.settings import Settings
from dsr_ros.tracks import Prefixes
from dsr_ros.walls import steering
from dsr_ros.walls.field import RANGE, DistanceField
from dsr_ros.walls.footing import footing
from dsr_ros.walls.routes import Routes
from dsr_ros.walls.walls import Walls
from dsr_ros.walls.ways import STRIDE, Ways

_BEGINNING = 4  # strides that give the direction in which a way begins
_SLIGHT = 0.9  # cosine; a way that turns less from that direction is nearly straight
_DEAD_END = 0.03  # the promise of a way that leads nowhere

_SCOUT_STRIDES, _SCOUT_GAP, _SCOUT_REACH = 12, 0.2, 0.8  # how many, and metres
_TURNING = 1.0  # radians a metre, at which a walker's scouts turn
_WALKING = 1.0  # m/s; the scouts of someone slower turn sooner
_BEHIND = 2.1  # radians; no scout is sent back the way that a walker came
_UNTOUCHED = 0.97  # cosine; a scout who is never turned aside by more has met no wall
_ARRIVAL = 4  # power of the cosine between a bearing and its scout's last direction, in the promise
_FORK = 0.6  # how surely the way ahead must be shut, for the person to be at a fork
_FORK_BEGINNING = 2  # strides; at a fork, walking on still fits every way
_RELUCTANCE, _FORK_RELUCTANCE = 4.0, 1.0  # a way that turns by a right angle has exp(-this) of the promise

_BRISK = 1.8  # m/s; routes are followed for as far as this pace goes
_DIRECT = 1.15  # a route this much longer than the straight line may still be that line, on the lattice


@dataclass(frozen=True)
class _Found:
    """K ways that wind, and the promise of all. Vectors are in the field's axes."""

    people: Array
    modes: Array
    first: Array
    """(K,) the direction in which each begins."""
    tangents: Array
    """(S, K)."""
    freedom: Array
    promise: Array


def find_ways(walls: Walls, prefixes: Prefixes, scene: Scene, settings: Settings) -> Ways:
    """Everyone's ways toward the scene's modes. Those of someone for whom the map does not hold are straight."""
    starts, obeying, _ = footing(walls, prefixes, settings)
    vectors, sought = scene.vectors(prefixes.position), obeying[:, None] & ~scene.stays
    to_field = walls.axis.conj()
    if (routes := walls.routes(scene)) is None:
        velocity = as_complex(prefixes.velocity) * to_field
        found = _scouted(walls.field, starts, vectors * to_field, sought, velocity)
    else:
        strides = int(np.clip(_BRISK * settings.horizon * settings.step / STRIDE, 12, 30))
        found = _routed(walls.field, routes, starts, vectors * to_field, sought, scene.regions, strides)

    which = found.people, found.modes
    vectors[which] = found.first * walls.axis * np.abs(vectors[which])
    winding = np.full(vectors.shape, -1)
    winding[which] = np.arange(len(found.people))
    turned = ((found.tangents * found.first.conj()).real < _SLIGHT) | (found.freedom < 1)
    straight_for = np.full(vectors.shape, np.inf)
    straight_for[which] = np.where(turned.any(axis=0), STRIDE * turned.argmax(axis=0), np.inf)
    tangents = np.multiply(found.tangents.T, walls.axis, order="C")
    return Ways(scene, vectors, found.promise, straight_for, winding, tangents, found.freedom)


def _scouted(field: DistanceField, starts: Array, vectors: Array, sought: Array, velocity: Array) -> _Found:
    """A scout turns from the person's heading to a bearing, as the walls allow. If it ends on it, the way leads there.

    A way that meets no wall counts as straight, unless the person is at a fork: then all ways stand in for walking on.
    """
    heading, pace = direction(velocity), np.minimum(np.abs(velocity) / _WALKING, 1)
    turns = np.angle(vectors * heading.conj()[:, None])
    behind = (np.abs(turns) > _BEHIND) & (pace > 0.5)[:, None]
    people, modes = np.nonzero(sought & ~behind & (field.clearance(starts) < RANGE)[:, None])
    tangents, arrival, touched = _scout(field, starts[people], heading[people], pace[people], turns[people, modes])

    straight_on = modes == np.where(sought, np.abs(turns), np.inf).argmin(axis=1)[people]
    at_fork = np.zeros(len(starts), bool)
    at_fork[people[straight_on]] = (pace[people] * (1 - arrival) > _FORK)[straight_on]
    winds = touched | at_fork[people]
    people, modes, tangents, arrival = people[winds], modes[winds], tangents[:, winds], arrival[winds]

    forking = at_fork[people]
    first = direction(np.where(forking, tangents[:_FORK_BEGINNING].sum(axis=0), tangents[:_BEGINNING].sum(axis=0)))
    ease = np.exp(np.where(forking, _FORK_RELUCTANCE, _RELUCTANCE) * ((tangents[-1] * first.conj()).real - 1))
    promise = np.ones(vectors.shape, np.float32)
    promise[people, modes] = np.maximum(arrival * ease, _DEAD_END)
    return _Found(people, modes, first, tangents, np.ones(len(people), np.float32), promise)


def _scout(
    field: DistanceField, starts: Array, heading: Array, pace: Array, turns: Array
) -> tuple[Array, Array, Array]:
    """(S, K) the tangents of K scouts, how well each ends on its bearing (0 to 1), and whether it met a wall."""
    each = np.ones((_SCOUT_STRIDES if len(starts) else 1, 1), np.float32)  # with no scout, one stride gives the shapes
    most = _TURNING * STRIDE * each.cumsum(axis=0) / (pace + 1e-3)
    wanted = heading * turn(np.clip(turns, -most, most))
    gap = np.array([_SCOUT_GAP + field.slack - field.cell], np.float32)
    points = steering.walk(field, starts, wanted, STRIDE * each, _SCOUT_REACH * each, gap, heading)
    tangents = _smoothed(np.diff(points, axis=0))
    on_course = (tangents * wanted.conj()).real
    cornered = field.clearance(points[2:]).min(axis=0, initial=RANGE) < field.slack + field.cell
    arrival = np.maximum(on_course[-1], 0) ** _ARRIVAL * ~cornered
    return tangents, arrival, on_course.min(axis=0) < _UNTOUCHED


def _routed(
    field: DistanceField, routes: Routes, starts: Array, vectors: Array, sought: Array, regions: Array, strides: int
) -> _Found:
    """The first strides of each route, unless the straight line will do."""
    waypoints, region_lengths = routes.enter(starts)
    lengths = np.zeros(vectors.shape, np.float32)
    lengths[:, regions] = region_lengths
    span, reachable = np.abs(vectors), np.isfinite(lengths)
    marks = STRIDE * np.arange(1, strides + 1, dtype=np.float32)
    ray = starts[:, None] + direction(vectors) * np.minimum(marks[:, None, None], span)
    direct = (field.clearance(ray).min(axis=0) > STRIDE) & (lengths < _DIRECT * span + 1)
    promise = np.where(sought & ~reachable, _DEAD_END, 1).astype(np.float32)
    people, modes = np.nonzero(sought & reachable & ~direct & (lengths > 2 * STRIDE))

    ahead = routes.follow(waypoints[people], (regions.cumsum() - 1)[modes], 2 * strides // 3)
    hops = np.diff(ahead, axis=0, prepend=starts[None, people])
    walked = np.abs(hops).cumsum(axis=0)
    middles = np.minimum(marks[:, None] - STRIDE / 2, walked[-1] - 1e-3)  # past its end, a way goes straight on
    hop = (walked[:, None] < middles).sum(axis=0, dtype=np.uint8)
    tangents = _smoothed(np.take_along_axis(direction(hops), hop, axis=0))
    narrowest = field.clearance(starts[people] + STRIDE * tangents.cumsum(axis=0)).min(axis=0)
    first = direction(tangents[:_BEGINNING].sum(axis=0))
    return _Found(people, modes, first, tangents, np.clip(narrowest - 0.2, 0.2, 1), promise)


def _smoothed(steps: Array) -> Array:
    """(S, K) unit vectors along steps, each averaged with its neighbours."""
    total = 2 * steps
    total[1:] += steps[:-1]
    total[:-1] += steps[1:]
    return total * (1 / (np.abs(total) + 1e-9))
