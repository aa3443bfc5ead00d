"""Geometry of simple polygons. Corners and points are complex numbers."""

import numpy as np

from dsr_ros.planar import Array

_R2_STEPS = (0.7548776662466927, 0.5698402909980532)  # of the R2 sequence, any start of which covers a square evenly
_TRIES_PER_POINT = 16


def area(corners: Array) -> float:
    """Return the area that (K,) corners enclose, by the shoelace formula."""
    local = corners - corners[0]
    return abs(float((local.conj() * np.roll(local, -1)).imag.sum())) / 2


def contains(corners: Array, points: Array) -> Array:
    """Return whether each of (M,) points is inside: a ray from it along +x then crosses an odd number of edges."""
    starts = corners - points[:, None]
    ends = np.roll(corners, -1) - points[:, None]
    straddles_ray = (starts.imag > 0) != (ends.imag > 0)
    is_anticlockwise = (starts.conj() * ends).imag > 0
    is_ahead = is_anticlockwise == (ends.imag > starts.imag)
    return (straddles_ray & is_ahead).sum(axis=1) % 2 == 1


def distance(corners: Array, points: Array) -> Array:
    """Return the distance from each of (M,) points to the polygon. It is zero inside."""
    edge = np.roll(corners, -1) - corners
    relative = points[:, None] - corners
    along = np.clip((relative * edge.conj()).real / np.maximum(np.abs(edge) ** 2, 1e-18), 0, 1)
    return np.where(contains(corners, points), 0.0, np.abs(relative - along * edge).min(axis=1))


def spread(corners: Array, count: int) -> Array:
    """Return `count` points that are spread evenly inside, or the corners of a sliver that has no room."""
    low = complex(corners.real.min(), corners.imag.min())
    index = np.arange(_TRIES_PER_POINT * count)
    x = (0.5 + index * _R2_STEPS[0]) % 1
    y = (0.5 + index * _R2_STEPS[1]) % 1
    points = low + x * np.ptp(corners.real) + 1j * y * np.ptp(corners.imag)
    inside = points[contains(corners, points)]
    return np.resize(inside if len(inside) else corners, count)
