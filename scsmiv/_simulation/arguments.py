"""Checks of the numbers that users pass to the simulator."""

from numbers import Integral
from typing import Any

import numpy as np

from scsmiv._types import Floats


def as_count(value: Any, name: str) -> int:
    """Read a positive whole number."""
    if isinstance(value, bool) or not isinstance(value, Integral) or value < 1:
        raise ValueError(f"{name} must be a positive integer, not {value!r}.")
    return int(value)


def as_number(value: Any, name: str) -> float:
    """Read one finite number."""
    numbers = _finite(value)
    if numbers is None or numbers.ndim:
        raise ValueError(f"{name} must be a finite number, not {value!r}.")
    return float(numbers)


def as_share(value: Any, name: str) -> float:
    """Read a number strictly between 0 and 1."""
    share = as_number(value, name)
    if not 0 < share < 1:
        raise ValueError(f"{name} must lie strictly between 0 and 1, not {value!r}.")
    return share


def as_pair(value: Any, name: str) -> Floats:
    """Read two non-negative numbers, or one that stands for both."""
    numbers = _finite(value)
    if numbers is None or numbers.shape not in [(), (2,)] or (numbers < 0).any():
        raise ValueError(
            f"{name} must be a non-negative number or a pair of them, not {value!r}."
        )
    return np.broadcast_to(numbers, 2)


def as_times(value: Any, name: str) -> Floats:
    """Read a time, or a sequence of times."""
    numbers = _finite(value)
    if numbers is None or numbers.ndim > 1 or (numbers < 0).any():
        raise ValueError(f"{name} must be finite, non-negative numbers, not {value!r}.")
    return np.atleast_1d(numbers)


def _finite(value: Any) -> Floats | None:
    """Convert to an array, or to None if that would not hold finite numbers."""
    try:
        numbers = np.asarray(value, dtype=float)
    except (TypeError, ValueError):
        return None
    return numbers if np.isfinite(numbers).all() else None
