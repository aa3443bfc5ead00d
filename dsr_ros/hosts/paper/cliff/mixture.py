"""The flow at one place: a semi-wrapped Gaussian mixture over (speed, heading)."""

from dataclasses import dataclass

import numpy as np

from dsr_ros.planar import Array

COMPONENTS = 6  # of a mixture, at most
LEAST_MEMBERS = 5  # samples that a component needs
MERGE = 1.0
"""Modes that are closer than this are one."""
_STARTS = 32  # points from which mean shift begins
_ROUNDS = 30  # of mean shift, and of expectation maximisation (EM)
_LEAST_VARIANCE = 1e-4
_WINDINGS = np.array([[0, -2 * np.pi], [0, 0], [0, 2 * np.pi]])


@dataclass(frozen=True)
class Mixture:
    """J components, at most COMPONENTS."""

    weights: Array
    """(J,)."""
    means: Array
    """(J, 2)."""
    covariances: Array
    """(J, 2, 2)."""


def wrap(angle: Array) -> Array:
    """Return the same angles, from -pi to pi."""
    return angle - 2 * np.pi * np.rint(angle / (2 * np.pi))


def fit_mixture(samples: Array) -> Mixture | None:
    """Find the components of (n, 2) samples by mean shift, and fit them by EM. Return None if all are too small."""
    modes = _modes(samples)
    labels = np.square(_differences(samples, modes)).sum(axis=2).argmin(axis=0)
    members = np.bincount(labels, minlength=len(modes))
    kept = members >= LEAST_MEMBERS
    if not kept.any():
        return None
    start = Mixture(members[kept] / members[kept].sum(), modes[kept], np.tile(0.05 * np.eye(2), (kept.sum(), 1, 1)))
    return _maximise(start, samples[kept[labels]])


def _differences(samples: Array, centres: Array) -> Array:
    """Return the (J, n, 2) vectors from each centre to each sample, the short way round."""
    differences = samples - centres[:, None]
    differences[:, :, 1] = wrap(differences[:, :, 1])
    return differences


def _modes(samples: Array) -> Array:
    """Find the (J, 2) peaks of the kernel density, the highest first."""
    bandwidth = max(np.hypot(*samples.T).std() * (4 / (3 * len(samples))) ** 0.2, 0.05)
    points = samples[:: max(len(samples) // _STARTS, 1)]
    for _ in range(_ROUNDS):
        differences = _differences(samples, points)
        kernel = np.exp(-(differences[:, :, 0] ** 2 + differences[:, :, 1] ** 2) / (2 * bandwidth**2))
        density = kernel.sum(axis=1)
        shift = (kernel[:, None] @ differences)[:, 0] / density[:, None]
        points = points + shift
        if np.abs(shift).max() < 0.01:
            break
    points = points[np.argsort(-density)]
    modes: list[Array] = []
    while len(points) and len(modes) < COMPONENTS:
        modes.append(points[0])
        points = points[np.hypot(*_differences(points, points[:1])[0].T) >= MERGE]
    return np.array(modes)


def _maximise(mixture: Mixture, samples: Array) -> Mixture:
    """Run EM, in which a sample also stands one turn below and above itself."""
    wound = (samples + _WINDINGS[:, None]).reshape(-1, 2)
    before = -np.inf
    for _ in range(_ROUNDS):
        offsets = wound - mixture.means[:, None]
        distance = np.einsum("jnd,jnd->jn", offsets @ np.linalg.inv(mixture.covariances), offsets)
        height = mixture.weights / np.sqrt(np.linalg.det(mixture.covariances))
        joint = (height[:, None] * np.exp(-np.minimum(distance, 1000) / 2)).reshape(len(height), 3, -1)
        total = joint.sum(axis=(0, 1))
        share = (joint / total).reshape(len(height), -1) + 1e-12
        mass = share.sum(axis=1)
        means = share @ wound / mass[:, None]
        offsets = wound - means[:, None]
        covariances = (offsets * share[:, :, None]).transpose(0, 2, 1) @ offsets / mass[:, None, None]
        means[:, 1] = wrap(means[:, 1])
        mixture = Mixture(mass / mass.sum(), means, covariances + _LEAST_VARIANCE * np.eye(2))
        likelihood = np.log(total).mean()
        if abs(likelihood - before) < 1e-3:
            break
        before = likelihood
    return mixture
