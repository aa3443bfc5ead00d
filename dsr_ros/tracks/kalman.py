"""A constant-velocity Kalman filter for each track, on arrays of all of them.

Points are complex numbers, and both axes share one covariance. The variance of a measurement is learned from the
innovations, so nobody has to tune it. *NIS* is the normalised innovation squared.
"""

from dataclasses import dataclass

import numpy as np

from dsr_ros.planar import Array
from dsr_ros.tracks.columns import Columns, filled
from dsr_ros.tracks.model import GATE_NIS, MOTION

_WIDEST_FIRST_SPEED = 4.0  # m/s along each axis; with a vaguer first velocity, no second detection would beat clutter


@dataclass
class Filters(Columns):
    """The estimates of P tracks."""

    position: Array
    velocity: Array
    position_variance: Array
    covariance: Array
    """Of position and velocity."""
    velocity_variance: Array
    noise: Array
    """The variance of a measurement."""

    @classmethod
    def start(cls, points: Array, velocities: Array, noise: Array | float, max_speed: float) -> "Filters":
        """Begin filters at observations, with a gate that reaches somewhat beyond `max_speed`."""
        count = len(points)
        speed_variance = filled(count, min(max_speed / 3, _WIDEST_FIRST_SPEED) ** 2)
        zeros = np.zeros(count)
        return cls(points.copy(), velocities.astype(complex), zeros + noise, zeros, speed_variance, zeros + noise)

    def predicted(self, seconds: Array) -> "Filters":
        """Return the filters so many seconds later. That is negative for a message which is older than a track."""
        time = np.abs(seconds)
        wander = MOTION.acceleration * time
        return Filters(
            position=self.position + self.velocity * seconds,
            velocity=self.velocity,
            position_variance=self.position_variance
            + time * (2 * self.covariance + time * (self.velocity_variance + wander / 3)),
            covariance=self.covariance + time * (self.velocity_variance + wander / 2),
            velocity_variance=self.velocity_variance + wander,
            noise=self.noise,
        )

    def swerved(self, seconds_ago: Array) -> "Filters":
        """Return the filters of people whose velocity changed so many seconds ago. Where that is 0, it did not."""
        change = MOTION.swerve_speed**2 * (seconds_ago > 0)
        return Filters(
            position=self.position,
            velocity=self.velocity,
            position_variance=self.position_variance + change * seconds_ago**2,
            covariance=self.covariance + change * seconds_ago,
            velocity_variance=self.velocity_variance + change,
            noise=self.noise,
        )

    def corrected(self, innovation: Array, noise: Array) -> "Filters":
        """Return the filters after measurements that have this noise."""
        innovation_variance = self.position_variance + noise
        position_gain = self.position_variance / innovation_variance
        velocity_gain = self.covariance / innovation_variance
        return Filters(
            position=self.position + position_gain * innovation,
            velocity=self.velocity + velocity_gain * innovation,
            position_variance=position_gain * noise,
            covariance=velocity_gain * noise,
            velocity_variance=self.velocity_variance - velocity_gain * self.covariance,
            noise=self.noise,
        )


def log_likelihood(squared_innovation: Array, variance: Array, seconds: Array) -> Array:
    """Return the log density per m^2 of innovations, for people who may have swerved `seconds` ago."""
    swerve_variance = variance + np.square(MOTION.swerve_speed * seconds)
    steady = -squared_innovation / (2 * variance) - np.log(2 * np.pi * variance)
    swerving = -squared_innovation / (2 * swerve_variance) - np.log(2 * np.pi * swerve_variance)
    return np.logaddexp(steady, swerving + np.log(MOTION.swerve_probability))


def gate_radius(variance: Array, seconds: Array) -> Array:
    """Return the metres within which an innovation can be noise of this variance, and a swerve `seconds` ago."""
    return np.sqrt(GATE_NIS * (variance + np.square(MOTION.swerve_speed * seconds)))


def learn_noise(noise: Array, nis: Array | float) -> Array:
    """Return the noise, moved so that the NIS averages 2, as it does in two dimensions."""
    learned = noise * (1 + MOTION.noise_gain * (np.minimum(nis, GATE_NIS) / 2 - 1))
    return np.clip(learned, MOTION.least_noise, MOTION.most_noise)
