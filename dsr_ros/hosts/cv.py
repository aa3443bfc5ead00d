"""Constant velocity, fanned out by noise on heading and speed."""

import numpy as np

from dsr_ros.hosts.contract import Host, Particles
from dsr_ros.planar import Array, as_complex, as_offsets, direction, turn
from dsr_ros.repair import Proposals
from dsr_ros.scene import Scene
from dsr_ros.settings import Settings
from dsr_ros.tracks import People, Prefixes

HEADING_NOISE = 0.15  # rad
SPEED_NOISE = 0.15  # m/s
_STILL = 0.02  # m/s; below this there is no heading, and the fan opens all round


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
    paths = straight((speed + SPEED_NOISE * noise[1]) * heading, settings)
    modes = scene.heading_for(people.position, paths[:, :, -1], settings.horizon * settings.step)
    return Proposals(modes, np.full(shape, 1 / shape[1]), as_offsets(paths), np.hypot(*noise))


class ConstantVelocity(Host):
    """The fan as a host. It has no evidence about destinations, so it is never repaired."""

    remembers = False

    def propose(self, prefixes: Prefixes, previous: Particles) -> Proposals:
        return fan(prefixes, self.scene, self.settings, self.rng)
