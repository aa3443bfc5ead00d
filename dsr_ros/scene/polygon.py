"""Geometry of simple polygons. Corners and points are complex numbers."""

import numpy as np

from dsr_ros.planar import Array


def area(corners: Array) -> float:
    """The area that (K,) corners enclose."""
    local = corners - corners[0]
    return abs(float((local.conj() * np.roll(local, -1)).imag.sum())) / 2


def contains(corners: Array, points: Array) -> Array:
    """Whether each of (M,) points is inside, by the even-odd rule."""
    a, b = corners - points[:, None], np.roll(corners, -1) - points[:, None]
    crosses = ((a.imag > 0) != (b.imag > 0)) & (((a.conj() * b).imag > 0) == (b.imag > a.imag))
    return crosses.sum(axis=1) % 2 == 1


def distance(corners: Array, points: Array) -> Array:
    """The distance from each of (M,) points to the polygon; zero inside."""
    edge, relative = np.roll(corners, -1) - corners, points[:, None] - corners
    along = np.clip((relative * edge.conj()).real / np.maximum(np.abs(edge) ** 2, 1e-18), 0, 1)
    return np.where(contains(corners, points), 0.0, np.abs(relative - along * edge).min(axis=1))


def spread(corners: Array, count: int) -> Array:
    """(count,) points spread evenly inside; the corners themselves for a sliver that has no room."""
    low = complex(corners.real.min(), corners.imag.min())
    k = np.arange(16 * count)
    # The R2 sequence: any prefix of it covers the box evenly.
    x, y = (0.5 + k * 0.7548776662466927) % 1, (0.5 + k * 0.5698402909980532) % 1
    points = low + x * np.ptp(corners.real) + 1j * y * np.ptp(corners.imag)
    inside = points[contains(corners, points)]
    return np.resize(inside if len(inside) else corners, count)
