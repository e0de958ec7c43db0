"""Run every estimator on one simulated trial, keeping what went wrong."""

import threading
import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from scsmiv._simulation.estimators import Estimator
from scsmiv._types import Floats

# Python's warning filters belong to the process. Threads must take turns, or one
# fit's warnings would be counted against another.
_ONE_AT_A_TIME = threading.RLock()

_COLUMNS = ["estimate", "se", "lower", "upper"]


class Estimate(NamedTuple):
    """One quantity from one fit. ``rejects`` is of the null that it is 0."""

    estimate: float
    se: float
    lower: float
    upper: float
    rejects: bool


@dataclass(frozen=True)
class Fit:
    """What one estimator made of one trial. A string is the reason for a failure."""

    seed: int
    estimates: dict[str, Estimate | str]
    warned: list[str]
    error: str | None = None

    def get(self, quantity: str) -> Estimate | str:
        """Give the estimate of a quantity, or the reason that there is none."""
        return self.estimates.get(quantity, self.error or "Not reported.")


def curve_point(effect: str, time: float) -> str:
    """Name the quantity that is a curve's value at one time."""
    return f"{effect}({time:.12g})"


def replicate(
    simulate: Callable[[int], pd.DataFrame],
    estimators: Mapping[str, Estimator],
    times: Floats,
    alpha: float,
    seed: int,
) -> dict[str, Fit]:
    """Draw the trial of this seed and give it to each estimator."""
    with _ONE_AT_A_TIME:
        trial = simulate(seed)
        if not isinstance(trial, pd.DataFrame):
            raise ValueError(
                f"design must return a DataFrame, not {type(trial).__name__}."
            )
        # Copies, so that an estimator that edits its data cannot affect the next.
        return {
            name: _fit(estimator, trial.copy(), times, alpha, seed)
            for name, estimator in estimators.items()
        }


def _fit(
    estimator: Estimator, trial: pd.DataFrame, times: Floats, alpha: float, seed: int
) -> Fit:
    estimates, error = {}, None
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            answer = estimator(trial)
            if isinstance(answer, pd.DataFrame):
                estimates = dict(_read_frame(answer, alpha))
            else:
                estimates = dict(_read_results(answer, times, alpha))
        except Exception as problem:
            error = _reason(problem)
    # Deprecations are about the code, and say nothing of this trial.
    about_code = (DeprecationWarning, PendingDeprecationWarning, FutureWarning)
    warned = {
        w.category.__name__ for w in caught if not issubclass(w.category, about_code)
    }
    return Fit(seed, estimates, sorted(warned), error)


def _read_results(
    results: Any, times: Floats, alpha: float
) -> Iterator[tuple[str, Estimate | str]]:
    if not hasattr(results, "params"):
        raise ValueError(
            "An estimator must return fitted results or a DataFrame, not "
            f"{type(results).__name__}."
        )
    constants = pd.concat(
        [results.params, results.bse, results.conf_int(alpha=alpha)], axis=1
    )
    yield from _read_frame(constants.set_axis(_COLUMNS, axis=1), alpha)
    effects = list(constants.index)
    for effect in [*effects, "total"] if "direct" in effects else effects:
        # One time at a time, so that one beyond the horizon costs only itself.
        for time in times:
            quantity = curve_point(effect, time)
            try:
                point = results.cumulative(effect, [time], alpha=alpha)
            except ValueError as problem:
                yield quantity, _reason(problem)
            else:
                yield from _read_frame(point.set_axis([quantity]), alpha)


def _read_frame(
    frame: pd.DataFrame, alpha: float
) -> Iterator[tuple[str, Estimate | str]]:
    if not set(_COLUMNS) <= set(frame.columns) or not frame.index.is_unique:
        raise ValueError(
            "An estimator's frame needs one row per quantity and the columns "
            f"{', '.join(_COLUMNS)}."
        )
    rows = frame.reindex(columns=[*_COLUMNS, "pvalue"]).to_numpy(float, na_value=np.nan)
    for quantity, row in zip(frame.index, rows, strict=True):
        estimate, se, lower, upper, pvalue = row
        if not np.isfinite([estimate, se]).all():
            yield quantity, "The estimate or its standard error is not finite."
        elif not lower <= upper:
            yield quantity, "The interval is missing or reversed."
        else:
            rejects = not lower <= 0 <= upper if np.isnan(pvalue) else pvalue <= alpha
            yield quantity, Estimate(estimate, se, lower, upper, rejects)


def _reason(problem: Exception) -> str:
    return f"{type(problem).__name__}: {problem}"
