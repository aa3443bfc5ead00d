"""Checks of the operator's arguments. Each error names its argument."""

import math
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from dsr_ros.planar import Array


def parameter(name: str, value: float, high: float) -> None:
    """Refuse a value that is not a finite number from 0 to `high`."""
    if not isinstance(value, Real) or not math.isfinite(value) or not 0 <= float(value) <= high:
        bounds = "of at least 0" if math.isinf(high) else f"from 0 to {high:g}"
        raise ValueError(f"{name} must be a finite number {bounds}, not {value!r}")


def numbers(name: str, value: ArrayLike, ndim: int) -> Array:
    """Return `value` as a numeric array with `ndim` axes."""
    try:
        array = np.asarray(value)
    except ValueError:
        raise ValueError(f"{name} must be a rectangular array of numbers") from None
    if array.dtype.kind not in "iuf":
        raise ValueError(f"{name} must hold numbers, not {array.dtype}")
    if array.ndim != ndim:
        raise ValueError(f"{name} must be {ndim}-dimensional, but has the shape {array.shape}")
    return array


def labels(name: str, value: ArrayLike) -> Array:
    """Return `value` as a (P, K) array of whole numbers from 0."""
    array = numbers(name, value, 2)
    whole = array.dtype.kind != "f" or (np.isfinite(array).all() and (array == np.floor(array)).all())
    largest = array.max(initial=0)
    if not whole or array.min(initial=0) < 0 or largest >= 2**63:
        raise ValueError(f"{name} must hold whole numbers from 0")
    return array.astype(np.int16 if largest < 2**14 else np.int64)  # short labels sort faster


def energies(name: str, value: ArrayLike) -> Array:
    """Return `value` as (P, K) float64, with +inf for whatever is not finite."""
    array = numbers(name, value, 2).astype(np.float64)
    array[~np.isfinite(array)] = np.inf
    return array


def same_shape(name: str, array: Array, other_name: str, other: Array) -> None:
    """Refuse an array that does not pair up with another."""
    if array.shape != other.shape:
        raise ValueError(f"{name} must have one value for each of {other_name}: got {array.size} for {other.size}")
