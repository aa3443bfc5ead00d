"""Points of the plane as complex numbers, where a turn is a product and a length is `abs`."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def as_complex(xy: Array) -> Array:
    """View (..., 2) floats as (...) complex numbers, without a copy where the memory allows."""
    if xy.dtype == np.float32:
        return np.ascontiguousarray(xy).view(np.complex64)[..., 0]
    return np.ascontiguousarray(xy, dtype=np.float64).view(np.complex128)[..., 0]


def as_xy(z: Array) -> Array:
    """View (...) complex numbers as (..., 2) floats of the same precision."""
    return np.ascontiguousarray(z).view(z.real.dtype).reshape(*z.shape, 2)


def as_offsets(z: Array) -> Array:
    """Convert (...) complex numbers to (..., 2) float32."""
    return as_xy(z.astype(np.complex64, copy=False))


def direction(z: Array) -> Array:
    """Return unit vectors along `z`, or along the x axis where it has no length."""
    length = np.abs(z)
    return np.where(length > 1e-6, z / np.maximum(length, 1e-6), 1).astype(z.dtype, copy=False)


def turn(angle: Array) -> Array:
    """Return unit vectors at `angle` radians, as complex64."""
    angle = angle.astype(np.float32, copy=False)
    return as_complex(np.stack([np.cos(angle), np.sin(angle)], axis=-1))
