"""How a saved file is refused, and the check of its header against a pattern."""

import math
from typing import Any, NamedTuple

VAST = 1e100  # the square of a number of this size is still far from overflow


class Damage(ValueError):
    """What is wrong with a file, as a clause."""


def require(holds: Any, otherwise: str) -> None:
    """Refuse the file unless something holds."""
    if not holds:
        raise Damage(otherwise)


class OrNone(NamedTuple):
    """The pattern of a value that may be null."""

    pattern: Any


def conform(value: Any, pattern: Any, place: str = "header") -> Any:
    """Check a value from JSON against a pattern, and return it with tuples for lists.

    A pattern is a type, of which `int` stands for a count and `float` for a finite
    number; a list of one pattern, for any length; a tuple of patterns, for that
    length; a dict of patterns, for those keys; or `OrNone`.
    """
    wrong = f"its {place} has a value of the wrong kind"
    if isinstance(pattern, OrNone):
        return None if value is None else conform(value, pattern.pattern, place)
    if isinstance(pattern, dict):
        require(isinstance(value, dict), wrong)
        for key in pattern:
            require(key in value, f"its {place} lacks {key!r}")
        require(len(value) == len(pattern), f"its {place} has an unknown entry")
        return {k: conform(value[k], p, f"{place}.{k}") for k, p in pattern.items()}
    if isinstance(pattern, list | tuple):
        require(isinstance(value, list), wrong)
        parts = pattern * len(value) if isinstance(pattern, list) else pattern
        require(len(parts) == len(value), wrong)
        return tuple(conform(v, p, place) for v, p in zip(value, parts, strict=True))
    require(type(value) is pattern, wrong)
    require(pattern is not int or value >= 0, wrong)
    require(pattern is not float or math.isfinite(value), wrong)
    return value
