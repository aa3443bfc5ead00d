"""Constant velocity: a *fan* of straight paths, with noise on their heading and speed.

It is a host, and also what everyone gets whom another host cannot serve.
"""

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
_STILL_SPEED = 0.02  # m/s; below this there is no heading, and the fan opens all round

# The velocity of a new track is uncertain.
_POSITION_NOISE = 0.1  # m
_SETTLED_AGE = 0.5  # s; from this age on, the fan's own noise is enough
_MOST_VELOCITY_NOISE = 0.8  # m/s along each axis, for someone of whom only one position is known
_STANDING_EVERY = 4  # one path in so many stands still, while the uncertainty allows that


def straight(velocity: Array, settings: Settings) -> Array:
    """Return (..., H) complex paths at (...) complex velocities."""
    times = settings.step * np.arange(1, settings.horizon + 1)
    return velocity[..., None] * times.astype(np.float32)


def fan(people: People, scene: Scene, settings: Settings, rng: np.random.Generator) -> Proposals:
    """Return straight paths around each person's velocity, labelled with the mode that they head for."""
    count = settings.hypotheses
    velocity = as_complex(people.velocity)[:, None]
    speed = np.abs(velocity)
    across, along = rng.standard_normal((2, len(people), count), dtype=np.float32)
    heading_noise = np.where(speed < _STILL_SPEED, np.pi, HEADING_NOISE)
    headings = direction(velocity) * turn(across * heading_noise)
    velocities = (speed + SPEED_NOISE * along) * headings

    if isinstance(people, Prefixes):
        extra_noise = _new_track_noise(people)[:, None]
        velocities = velocities + extra_noise * direction(velocity) * (along + 1j * across)
        may_stand = speed < 3 * extra_noise
        standing_slot = np.arange(count) % _STANDING_EVERY == _STANDING_EVERY - 1
        velocities = np.where(may_stand & standing_slot, 0, velocities).astype(np.complex64)

    paths = straight(velocities, settings)
    modes = scene.heading_for(people.position, paths[:, :, -1], settings.horizon * settings.step)
    weights = np.full(modes.shape, 1 / count)
    return Proposals(modes, weights, as_offsets(paths), energies=np.hypot(across, along))


def _new_track_noise(people: Prefixes) -> Array:
    """Return the (P,) m/s by which each velocity may be off because the track is new."""
    unseen = np.maximum(people.stamp - people.last_seen, 0) / NS
    observed = people.age - unseen
    noise = _POSITION_NOISE / np.maximum(observed, 1e-3) - _POSITION_NOISE / _SETTLED_AGE
    given_by_tracker = (observed < 1e-3) & people.velocity.any(axis=1)
    return np.where(given_by_tracker, 0, np.clip(noise, 0, _MOST_VELOCITY_NOISE))


class ConstantVelocity(Host):
    """The fan as a host. It has no evidence about destinations, so it is never repaired."""

    remembers = False

    def propose(self, prefixes: Prefixes, previous: Particles) -> Proposals:
        return fan(prefixes, self.scene, self.settings, self.rng)
