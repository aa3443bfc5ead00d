"""Constant velocity, fanned out by noise on heading and speed."""

import numpy as np

from dsr_ros.hosts.contract import Host, Particles
from dsr_ros.planar import Array, as_complex, as_offsets, direction, turn
from dsr_ros.repair import Proposals
from dsr_ros.scene import Scene
from dsr_ros.settings import Settings
from dsr_ros.tracks import People, Prefixes
from dsr_ros.tracks.prefixes import NS

HEADING_NOISE = 0.15  # rad
SPEED_NOISE = 0.15  # m/s
_STILL = 0.02  # m/s; below this there is no heading, and the fan opens all round
_JITTER = 0.1  # metres; over a short track it makes the velocity doubtful
_SETTLED = 0.5  # seconds of track from which it no longer does
_MOST_DOUBT = 0.8  # m/s, along each axis; as for someone of whom only a position is known
_STANDING = 4  # one path in so many stands, while that is within the doubt


def straight(velocity: Array, settings: Settings) -> Array:
    """(..., H) complex paths at (...) complex velocities."""
    return velocity[..., None] * (settings.step * np.arange(1, settings.horizon + 1)).astype(np.float32)


def fan(people: People, scene: Scene, settings: Settings, rng: np.random.Generator) -> Proposals:
    """Straight paths around each person's velocity, labelled with the mode that they head for."""
    shape = (len(people), settings.hypotheses)
    velocity = as_complex(people.velocity)[:, None]
    speed = np.abs(velocity)
    noise = rng.standard_normal((2, *shape), dtype=np.float32)
    heading = direction(velocity) * turn(noise[0] * np.where(speed < _STILL, np.pi, HEADING_NOISE))
    velocities = (speed + SPEED_NOISE * noise[1]) * heading
    if isinstance(people, Prefixes) and (doubt := _doubt(people)[:, None]).any():
        standing = (np.arange(shape[1]) % _STANDING == _STANDING - 1) & (speed < 3 * doubt)
        widened = velocities + doubt * direction(velocity) * (noise[1] + 1j * noise[0])
        velocities = np.where(standing, 0, widened).astype(np.complex64)
    paths = straight(velocities, settings)
    modes = scene.heading_for(people.position, paths[:, :, -1], settings.horizon * settings.step)
    return Proposals(modes, np.full(shape, 1 / shape[1]), as_offsets(paths), np.hypot(*noise))


def _doubt(people: Prefixes) -> Array:
    """(P,) m/s by which the velocity of a new track may be off. One that came with a first observation is trusted."""
    observed = people.age - np.maximum(people.stamp - people.last_seen, 0) / NS
    doubt = np.clip(_JITTER / np.maximum(observed, 1e-3) - _JITTER / _SETTLED, 0, _MOST_DOUBT)
    return np.where((observed < 1e-3) & people.velocity.any(axis=1), 0, doubt)


class ConstantVelocity(Host):
    """The fan as a host. It has no evidence about destinations, so it is never repaired."""

    remembers = False

    def propose(self, prefixes: Prefixes, previous: Particles) -> Proposals:
        return fan(prefixes, self.scene, self.settings, self.rng)
