"""Read the quantities of a study from what an estimator returns."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from scsmiv._outcomes.side_by_side import MEAN, MEDIAN, RATIO
from scsmiv._results.intervals import COLUMNS, critical_value
from scsmiv._types import Floats

# From the names in outcomes() to those in true_effects().
ARMS = {"control": "control", "treated": "treatment", "difference": "difference"}
RISKS = ("risk", "competing_risk")
NO_INTERVAL = "The interval is missing or reversed."


class Estimate(NamedTuple):
    """One quantity from one fit. ``rejects`` is of no effect, as 0 or 1."""

    estimate: float
    se: float
    lower: float
    upper: float
    rejects: float


# A string is the reason that there is no estimate.
Quantities = Iterator[tuple[str, Estimate | str]]


def at_time(name: str, time: float) -> str:
    """Name the quantity that is a curve's value at one time."""
    return f"{name}({time:.12g})"


def read_answer(
    answer: Any, times: Floats, horizon: float | None, alpha: float, risks: bool = False
) -> Quantities:
    """Read a frame of estimates, or fitted results.

    With `risks`, they take the place of the medians. A fit with a competing event has
    them in any case.
    """
    if isinstance(answer, pd.DataFrame):
        yield from _read_frame(answer, alpha)
        return
    if not hasattr(answer, "params") and not hasattr(answer, "outcomes"):
        raise ValueError(
            "An estimator must return fitted results or a DataFrame, not "
            f"{type(answer).__name__}."
        )
    has_curves = hasattr(answer, "cumulative")
    if hasattr(answer, "params"):
        yield from _read_parameters(answer, alpha)
    if has_curves:
        yield from _read_curves(answer, times, alpha)
    if hasattr(answer, "outcomes") and (horizon is not None or not has_curves):
        yield from _read_outcomes(answer, times, horizon, alpha, not risks)
    competes = hasattr(answer, "risk") and answer._timeline.competing is not None
    if competes and has_curves:
        for name, found in _read_parameters(answer.competing, alpha):
            yield f"competing_{name}", found
    if competes or (risks and hasattr(answer, "risk")):
        for cause, time in product(RISKS[: 1 + competes], times):
            yield from _read_risks(answer, cause, time, alpha)


def _read_risks(results: Any, cause: str, time: float, alpha: float) -> Quantities:
    names = {
        arm: at_time(f"{cause}_{name}", time)
        for arm, name in (ARMS | {"ratio": "ratio"}).items()
    }
    try:
        frame = results.risk(time, alpha, competing=cause != RISKS[0])
    except ValueError as problem:
        yield from ((name, reason(problem)) for name in names.values())
        return
    for (arm, _), estimate, _, lower, upper in frame.itertuples():
        yield names[arm], _from_limits(estimate, lower, upper, alpha, arm == "ratio")


def _read_parameters(results: Any, alpha: float) -> Quantities:
    limits = results.conf_int(alpha=alpha)
    if hasattr(results, "bse"):
        frame = pd.concat([results.params, results.bse, limits], axis=1)
        yield from _read_frame(frame.set_axis(COLUMNS, axis=1), alpha)
        return
    for name, estimate in results.params.items():
        lower, upper = limits.loc[name]
        yield name, _from_limits(estimate, lower, upper, alpha)


def _read_curves(results: Any, times: Floats, alpha: float) -> Quantities:
    effects = list(results.params.index)
    for effect in [*effects, "total"] if "direct" in effects else effects:
        # One time at a time, so that one beyond the horizon costs only itself.
        for time in times:
            quantity = at_time(effect, time)
            try:
                point = results.cumulative(effect, [time], alpha=alpha)
            except ValueError as problem:
                yield quantity, reason(problem)
            else:
                yield from _read_frame(point.set_axis([quantity]), alpha)


def _read_outcomes(
    results: Any, times: Floats, horizon: float | None, alpha: float, medians: bool
) -> Quantities:
    """Read the outcomes had nobody switched. One beyond the end costs only itself."""
    names = {MEDIAN: "median_{}", RATIO: "hazard_ratio"}
    if not medians:
        del names[MEDIAN]
    if horizon is not None:
        names[MEAN] = "rmst_{}"
        if getattr(results, "max_time", None) == horizon:
            names[RATIO] = at_time("hazard_ratio", horizon)
    names |= {f"survival at {t:.12g}": at_time("survival_{}", t) for t in times}

    try:
        frame = results.outcomes(times, horizon, alpha)
    except ValueError as problem:
        for name in names.values():
            yield from ((name.format(arm), reason(problem)) for arm in ARMS.values())
        frame = _reached_outcomes(results, times, horizon, alpha)
    columns = ["adjusted", "adjusted_lower", "adjusted_upper", "note"]
    for (outcome, arm), estimate, lower, upper, note in frame[columns].itertuples():
        if outcome not in names:
            continue
        if outcome == MEDIAN and not np.isnan([lower, upper]).all():
            # A band that never falls to one half leaves the interval open.
            lower, upper = np.fmax(lower, -np.inf), np.fmin(upper, np.inf)
        found = _from_limits(estimate, lower, upper, alpha, ratio=outcome == RATIO)
        yield names[outcome].format(ARMS[arm]), note if np.isnan(estimate) else found


def _reached_outcomes(
    results: Any, times: Floats, horizon: float | None, alpha: float
) -> pd.DataFrame:
    """Ask for one outcome at a time, and keep those that the curves reach."""
    frames = [results.outcomes(alpha=alpha).drop(index=MEAN, level=0)]
    with suppress(ValueError):
        frames.append(results.outcomes(None, horizon, alpha).loc[[MEAN]])
    for time in times:
        with suppress(ValueError):
            frames.append(results.outcomes(time, None, alpha).drop(index=MEAN, level=0))
    return pd.concat(frames)


def _from_limits(
    estimate: float, lower: float, upper: float, alpha: float, ratio: bool = False
) -> Estimate | str:
    """Take the standard error from the interval, which may be missing or open."""
    if not np.isfinite(estimate):
        return "The estimate is not finite."
    if np.isnan([lower, upper]).any():
        return Estimate(estimate, np.nan, np.nan, np.nan, np.nan)
    se = (upper - lower) / (2 * critical_value(alpha))
    rejects = not lower <= (1 if ratio else 0) <= upper
    return Estimate(estimate, se if se < np.inf else np.nan, lower, upper, rejects)


def _read_frame(frame: pd.DataFrame, alpha: float) -> Quantities:
    if not set(COLUMNS) <= set(frame.columns) or not frame.index.is_unique:
        raise ValueError(
            "An estimator's frame needs one row per quantity and the columns "
            f"{', '.join(COLUMNS)}."
        )
    rows = frame.reindex(columns=[*COLUMNS, "pvalue"]).to_numpy(float, na_value=np.nan)
    for quantity, row in zip(frame.index, rows, strict=True):
        estimate, se, lower, upper, pvalue = row
        if not np.isfinite([estimate, se]).all():
            yield quantity, "The estimate or its standard error is not finite."
        elif not lower <= upper:
            yield quantity, NO_INTERVAL
        else:
            rejects = not lower <= 0 <= upper if np.isnan(pvalue) else pvalue <= alpha
            yield quantity, Estimate(estimate, se, lower, upper, rejects)


def reason(problem: Exception) -> str:
    """Write an error as the reason for a failure."""
    return f"{type(problem).__name__}: {problem}"
