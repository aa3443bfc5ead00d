"""Find people's ways: along the shortest route to a destination, or by a scout who walks on a bearing."""

from dataclasses import dataclass

import numpy as np

from dsr_ros.planar import Array, as_complex, direction
from dsr_ros.scene import Scene
from dsr_ros.settings import Settings
from dsr_ros.tracks import Prefixes
from dsr_ros.walls import steering
from dsr_ros.walls.field import RANGE, DistanceField
from dsr_ros.walls.footing import footing
from dsr_ros.walls.routes import Routes
from dsr_ros.walls.walls import Walls
from dsr_ros.walls.ways import BEGINNING, STRIDE, Ways

_DEAD_END = 0.03  # the promise of a way that leads nowhere

_SCOUT_STRIDES, _SCOUT_GAP, _SCOUT_REACH = 12, 0.25, 0.8
_WALKING = 0.5  # m/s; the heading of someone slower counts for less
_BEHIND = -0.5  # cosine; no scout is sent back the way that a walker came
_HABIT = 0.4  # how much a person's heading counts, beside the bearing, when a scout first has to turn
_STRAIGHT = 0.97  # cosine; a scout who never turns more has a straight way
_ARRIVAL = 4  # power of the cosine between a bearing and its scout's last direction, in the promise
_RELUCTANCE = 1.0  # a way that turns by a right angle has exp(-this) of the promise

_BRISK = 1.8  # m/s; routes are followed for as far as this pace goes
_DIRECT = 1.15  # a route this much longer than the straight line may still be that line, on the lattice


@dataclass(frozen=True)
class _Found:
    """K ways that wind, and the promise of all. Vectors are in the field's axes."""

    people: Array
    modes: Array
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

    tangents, which = found.tangents * walls.axis, (found.people, found.modes)
    vectors[which] = direction(tangents[:BEGINNING].sum(axis=0)) * np.abs(vectors[which])
    winding = np.full(vectors.shape, -1)
    winding[which] = np.arange(len(found.people))
    return Ways(scene, vectors, found.promise, winding, tangents.T.copy(), found.freedom)


def _scouted(field: DistanceField, starts: Array, vectors: Array, sought: Array, velocity: Array) -> _Found:
    """A scout follows the walls until its bearing is open. If it ends on that bearing, the way leads there."""
    bearings, momentum = direction(vectors), velocity / np.maximum(np.abs(velocity), _WALKING)
    behind = (bearings * momentum.conj()[:, None]).real < _BEHIND
    people, modes = np.nonzero(sought & ~behind & (field.clearance(starts) < RANGE)[:, None])
    bearing = bearings[people, modes]
    heading = bearing + _HABIT * momentum[people]
    each = np.ones((_SCOUT_STRIDES if len(people) else 1, 1), np.float32)  # with no scout, one stride gives the shapes
    wanted = np.broadcast_to(bearing, (len(each), len(people)))
    gap = np.float32([_SCOUT_GAP + field.slack - field.cell])
    points = steering.walk(field, starts[people], wanted, STRIDE * each, _SCOUT_REACH * each, gap, heading)
    tangents = _smoothed(np.diff(points, axis=0))
    winds = (tangents * bearing.conj()).real.min(axis=0) < _STRAIGHT

    people, modes, tangents = people[winds], modes[winds], tangents[:, winds]
    first, last = direction(tangents[:BEGINNING].sum(axis=0)), direction(tangents[-3:].sum(axis=0))
    arrival = np.maximum((last * bearing[winds].conj()).real, 0) ** _ARRIVAL
    arrival[field.clearance(points[2:, winds]).min(axis=0, initial=RANGE) < field.slack + field.cell] = 0  # cornered
    promise = np.ones(vectors.shape, np.float32)
    promise[people, modes] = np.maximum(arrival * np.exp(_RELUCTANCE * ((last * first.conj()).real - 1)), _DEAD_END)
    return _Found(people, modes, tangents, np.ones(len(people), np.float32), promise)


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
    return _Found(people, modes, tangents, np.clip(narrowest - 0.2, 0.2, 1), promise)


def _smoothed(steps: Array) -> Array:
    """(S, K) unit vectors along steps, each averaged with its neighbours."""
    total = 2 * steps
    total[1:] += steps[:-1]
    total[:-1] += steps[1:]
    return total * (1 / (np.abs(total) + 1e-9))
