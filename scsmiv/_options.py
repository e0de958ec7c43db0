"""Checks of the options that users pass."""

import difflib
from collections.abc import Iterable
from numbers import Integral, Real
from typing import Any

import numpy as np

from scsmiv._errors import DataWarning, Notice, announce
from scsmiv._types import Floats


def shown(value: Any) -> str:
    """Write a refused value, but never a table or a column of patients' data."""
    if isinstance(value, str):
        return repr(value if len(value) < 80 else f"{value[:76]}...")
    tabular = getattr(value, "ndim", 0) > 0 or isinstance(value, dict)
    if tabular or len(text := repr(value)) > 80:
        return f"a value of type {type(value).__name__}"
    return text


def choice(name: str, value: Any, allowed: Iterable[str]) -> str:
    """Return one of the allowed names, or suggest the nearest."""
    names = list(allowed)
    if isinstance(value, str) and value in names:
        return value
    near = difflib.get_close_matches(
        value if isinstance(value, str) else "", names, n=1
    )
    hint = f" Did you mean {near[0]!r}?" if near else ""
    raise ValueError(
        f"{name} must be one of {', '.join(map(repr, names))}, not {shown(value)}."
        + hint
    )


def flag(name: str, value: Any) -> bool:
    """Return True or False. Text such as "False" would otherwise count as true."""
    if isinstance(value, Integral | np.bool_) and value in (0, 1):
        return bool(value)
    raise ValueError(f"{name} must be True or False, not {shown(value)}.")


def number(
    name: str,
    value: Any,
    low: float = -np.inf,
    high: float = np.inf,
    *,
    closed: bool = False,
) -> float:
    """Return a finite number between two bounds; `closed` admits the lower one."""
    if isinstance(value, Real) and not isinstance(value, bool | np.timedelta64):
        x = float(value)
        if low < x < high or (closed and x == low):
            return x
    if high < np.inf:
        wanted = f"a number between {low:g} and {high:g}"
    elif low > -np.inf:
        wanted = f"a finite number {'of at least' if closed else 'above'} {low:g}"
    else:
        wanted = "a finite number"
    raise ValueError(f"{name} must be {wanted}, not {shown(value)}.")


def count(name: str, value: Any, least: int = 0) -> int:
    """Return a whole number of at least `least`."""
    if (
        isinstance(value, Integral)
        and not isinstance(value, bool)
        and int(value) >= least
    ):
        return int(value)
    raise ValueError(
        f"{name} must be a whole number of at least {least}, not {shown(value)}."
    )


def numbers(name: str, values: Any, least: float = -np.inf) -> Floats:
    """Return one finite number or several, none below `least`, as a flat array."""
    try:
        array = np.atleast_1d(np.asarray(values))
    except ValueError:  # lists of unequal length, refused below
        array = np.array([None])
    if array.dtype == object and all(isinstance(x, Real) for x in array.flat):
        array = array.astype(float)
    if array.ndim != 1 or array.dtype.kind not in "iuf" or not np.isfinite(array).all():
        raise ValueError(
            f"{name} must be a finite number or a flat list of them, not "
            f"{shown(values)}."
        )
    if (array < least).any():
        raise ValueError(f"{name} must be at least {least:g}, not {array.min():g}.")
    return array.astype(float)


def pair(name: str, values: Any) -> Floats:
    """Return two numbers of at least 0, given both or one that stands for both."""
    array = numbers(name, values, 0)
    if len(array) not in (1, 2):
        raise ValueError(
            f"{name} must be a number or a pair of them, not {shown(values)}."
        )
    return np.broadcast_to(array, 2)


def level(alpha: Any) -> float:
    """Return a significance level, and warn if it looks like a confidence level."""
    value = number("alpha", alpha, 0, 1)
    if value > 0.5:
        finding = (
            f"alpha={value:g} gives a {100 * (1 - value):g}% interval, as alpha is one "
            "minus the confidence level."
        )
        remedy = f"For a {100 * value:g}% interval, write alpha={1 - value:g}."
        announce([Notice(DataWarning, finding, remedy=remedy, code="large_alpha")])
    return value


def fixed_seed(seed: Any) -> int:
    """Return a seed as a whole number, so that it can be saved and used later."""
    if seed is None or isinstance(seed, np.random.Generator):
        return int(np.random.default_rng(seed).integers(2**63))
    return count("seed", seed)
