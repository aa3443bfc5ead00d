"""A constant-velocity Kalman filter for each person, on arrays of all of them.

Points are complex numbers. Both axes share one covariance, `pp`, `pv`, `vv`, of position and velocity. The variance of
a measurement, `noise`, is learned from the innovations, so nobody has to tune it. People also swerve, which white
acceleration does not cover: now and then the velocity changes at once, and an innovation is far wider.
"""

from typing import NamedTuple

import numpy as np

from dsr_ros.planar import Array
from dsr_ros.tracks.prefixes import NS

FIRST_NOISE = 0.1**2
"""m^2: what a tracker's noise is taken to be before it has been seen."""
GATE = 3.5**2
"""The squared innovation, over its variance, that noise and white acceleration exceed once in 450 times."""
_ACCELERATION = 0.2  # m^2/s^3: a velocity wanders by about 0.45 m/s in a second
_SWERVE, _SWERVE_CHANCE = 1.0, 0.05  # m/s along each axis, and how often an innovation holds such a change
_FASTEST = 4.0  # m/s along each axis; with a vaguer first velocity, no second detection would beat clutter
_NOISE_RANGE = 0.02**2, 0.5**2  # m^2
_NOISE_GAIN = 0.05  # the noise is that of about the last 20 observations


class Prior(NamedTuple):
    """(P,) each: filters carried to a message's stamp."""

    gap: Array
    """Seconds since the last observation; negative if the message is older than that."""
    position: Array
    pp: Array
    pv: Array
    vv: Array


def start(people: Array, points: Array, velocities: Array | float, noise: Array | float, max_speed: float) -> None:
    """Begin filters at observations, with a gate that reaches somewhat beyond `max_speed`."""
    people["mean"], people["mean_velocity"] = points, velocities
    people["pp"] = people["noise"] = noise
    people["pv"], people["vv"] = 0, min(max_speed / 3, _FASTEST) ** 2


def predict(people: Array, stamp: int) -> Prior:
    """The time update."""
    gap = (stamp - people["seen"]) / NS
    t = np.abs(gap)
    wander = _ACCELERATION * t
    pv = people["pv"] + t * (people["vv"] + wander / 2)
    pp = people["pp"] + t * (people["pv"] + pv - t * wander / 6)
    return Prior(gap, people["mean"] + people["mean_velocity"] * gap, pp, pv, people["vv"] + wander)


def log_likelihood(squared: Array, variance: Array, seconds: Array) -> Array:
    """The log density per m^2 of squared innovations, of people who may have swerved `seconds` ago."""
    wide = variance + np.square(_SWERVE * seconds)
    steady = -squared / (2 * variance) - np.log(2 * np.pi * variance)
    return np.logaddexp(steady, -squared / (2 * wide) - np.log(2 * np.pi / _SWERVE_CHANCE * wide))


def gate_radius(variance: Array, seconds: Array) -> Array:
    """Metres within which an innovation can be noise of this variance, and a swerve `seconds` ago."""
    return np.sqrt(GATE * (variance + np.square(_SWERVE * seconds)))


def with_swerve(prior: Prior, seconds: Array) -> Prior:
    """The prior of people whose velocity changed `seconds` ago; unchanged where that is 0."""
    change = _SWERVE**2 * (seconds > 0)
    return prior._replace(pp=prior.pp + change * seconds**2, pv=prior.pv + change * seconds, vv=prior.vv + change)


def correct(people: Array, prior: Prior, innovation: Array, noise: Array) -> None:
    """The measurement update."""
    variance = prior.pp + noise
    gain, velocity_gain = prior.pp / variance, prior.pv / variance
    people["mean"] = prior.position + gain * innovation
    people["mean_velocity"] += velocity_gain * innovation
    people["pp"], people["pv"], people["vv"] = gain * noise, velocity_gain * noise, prior.vv - velocity_gain * prior.pv


def learn_noise(noise: Array, surprise: Array | float) -> Array:
    """The noise, moved so that `surprise`, a squared innovation over its variance, averages 2."""
    learned = noise * (1 - _NOISE_GAIN + _NOISE_GAIN / 2 * np.minimum(surprise, GATE))
    return np.minimum(np.maximum(learned, _NOISE_RANGE[0]), _NOISE_RANGE[1])
