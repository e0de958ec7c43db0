"""The tables of survival under a fixed regime."""

from typing import Any

import numpy as np
import pandas as pd

from scsmiv import _options
from scsmiv._errors import DataWarning, Notice, WeakIdentificationWarning, announce
from scsmiv._inference.survival import Regimes, capped_survival
from scsmiv._results.tables import critical_value, intervals
from scsmiv._timeline.arms import assigned_treatments
from scsmiv._timeline.timeline import Coding, Timeline
from scsmiv._types import Floats, Ints

LARGE_RISE = 0.1


def _value(name: str, value: Any, seen: Floats, coding: Coding | None) -> float:
    """Read a label or a number, which must be one that the trial has seen."""
    levels = coding.levels if coding else None
    if levels and isinstance(value, str):
        return float(levels.index(_options.choice(name, value, levels)))
    if levels:
        if isinstance(value, bool | np.bool_) or _options.number(name, value) in (0, 1):
            return float(value)
        raise ValueError(f"{name} must be 0 or 1, or one of {levels}, not {value!r}.")
    x, low, high = _options.number(name, value), min(seen.min(), 0), max(seen.max(), 0)
    if not low <= x <= high:
        raise ValueError(
            f"{name} must be between {low:g} and {high:g}, as the trial says nothing "
            f"of {x:g}."
        )
    if not seen.min() <= x <= seen.max():
        message = (
            f"{name}={x:g} lies outside the trial's values, {seen.min():g} to "
            f"{seen.max():g}, so this survival is extrapolated. Give a value between."
        )
        announce([Notice(DataWarning, message)])
    return x


def checked_regime(
    timeline: Timeline, treatment: Any, assigned: Any, exclusion: bool
) -> tuple[float, float]:
    """Return the dose and the instrument's value that the user means."""
    labels, z = timeline.labels, timeline.instrument
    dose = _value("treatment", treatment, timeline.treatment, labels.treatment)
    if assigned is not None:
        return dose, _value("assigned", assigned, z, labels.instrument)
    if exclusion:  # assignment does not matter
        return dose, float(z.min())
    arms = assigned_treatments(timeline)
    if arms is not None and dose in arms:
        return dose, float(z.max() if dose == arms[1] else z.min())
    if dose in z:
        return dose, dose
    raise ValueError(
        f"No arm was assigned the dose {dose:g}, and assignment has a direct effect in "
        "this fit. Say which arm is meant with assigned=."
    )


def unswitched(timeline: Timeline) -> Floats:
    """Return the dose and instrument of the control arm, then of the treated arm."""
    arms, z = assigned_treatments(timeline), timeline.instrument
    if arms is None:
        raise ValueError(
            "'Each arm had nobody switched' has no meaning here: it needs two arms, "
            "each starting on one dose. Use survival(treatment=..., assigned=...) for "
            "the regimes that you want."
        )
    return np.column_stack([arms, [z.min(), z.max()]])[np.argsort(arms)]


def _warn_of_rises(regimes: Regimes, asked: Any, end: float) -> None:
    for dose, assigned in asked:
        if (rise := regimes.rise(dose, assigned, end)) > LARGE_RISE:
            message = (
                f"Estimated survival under treatment={dose:g} rises by {rise:.2f} or "
                "more before it is capped at 1, which no survival can. The trial says "
                "little about this regime: rely on the intervals, or use earlier times."
            )
            announce([Notice(WeakIdentificationWarning, message)])


def survival_table(
    regimes: Regimes,
    regime: tuple[float, float],
    index: pd.Index,
    steps: Ints,
    alpha: float,
) -> pd.DataFrame:
    """Tabulate survival, with intervals carried over from the cumulative hazard."""
    z = critical_value(alpha)
    _warn_of_rises(regimes, [regime], index.to_numpy().max(initial=0))
    hazard, se = regimes.hazard(*regime, steps)
    estimate = capped_survival(hazard)
    columns = {
        "estimate": estimate,
        "se": estimate * se,
        "lower": capped_survival(hazard + z * se),
        "upper": capped_survival(hazard - z * se),
    }
    return pd.DataFrame(columns, index)


def rmst_table(
    regimes: Regimes, arms: Floats, horizon: float, alpha: float
) -> pd.DataFrame:
    """Tabulate the two arms' restricted means and their difference."""
    z, rows = critical_value(alpha), np.array([[1, 0], [0, 1], [-1, 1]])
    _warn_of_rises(regimes, arms, horizon)
    means, influence = regimes.restricted_means(arms, horizon)
    se = np.sqrt(np.sum(np.einsum("ij,kj->ik", influence, rows) ** 2, axis=0))
    index = pd.Index(["control", "treated", "difference"], name="arm")
    return intervals(index, rows @ means, se, z * se)
