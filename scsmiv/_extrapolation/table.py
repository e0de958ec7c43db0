"""The table of an analysis's lifetime means, its notes, and the warnings."""

import numpy as np
import pandas as pd

from scsmiv._errors import DataWarning, Notice, WeakIdentificationWarning
from scsmiv._extrapolation.fits import ARMS, AnalysisFits, ArmFit
from scsmiv._extrapolation.fitter import FEW_EVENTS
from scsmiv._regression.bootstrap import (
    MANY_FAILED,
    count_failures,
    percentile_table,
    successful,
)
from scsmiv._report.times import time_span
from scsmiv._types import Floats

NO_BOOTSTRAP = "There are no intervals, as the analysis has no resamples."

_COLUMNS = ["mean", "se", "lower", "upper", "median", "beyond_data", "alive_at_horizon"]
_COLUMNS += ["loglik", "aic", "bic", "n_failed", "note"]
_EVENTS_PER_PARAMETER, _FEWEST_EVENTS = 5, 10
_LONGEST_LIFE = 120  # years
_LONGEST_RATIO = 200  # of the horizon to follow-up, if the unit is unknown


def tabulate(fits: AnalysisFits, alpha: float) -> pd.DataFrame:
    """Return the frame that `Extrapolation.tidy` describes."""
    rows = [row for name in fits.curves for row in _rows(fits, name, alpha)]
    index = pd.MultiIndex.from_tuples(
        [(name, arm) for name in fits.curves for arm in ARMS], names=["family", "arm"]
    )
    return pd.DataFrame(rows, index, _COLUMNS)


def _rows(fits: AnalysisFits, name: str, alpha: float) -> list[list[object]]:
    curves, lifetime = fits.curves[name], fits.lifetime
    medians = [
        lifetime.median(curve.fit.family, curve.coef, arm.typical)
        for curve, arm in zip(curves, fits.arms, strict=True)
    ]
    alive = [fits.survival_of(c, np.array([lifetime.horizon]))[0] for c in curves]
    values = _with_difference(np.column_stack([fits.areas(name), medians, alive]))
    draws = _with_difference(np.array([curve.mean_draws for curve in curves]))
    rows: list[list[object]] = []
    for i, arms in enumerate([[0], [1], [0, 1]]):
        mean, beyond, median, at_horizon = values[i]
        limits = percentile_table(np.array(mean), successful(draws[i]), alpha)
        share = beyond / mean if mean else np.nan
        failures = _failures([curves[a] for a in arms])
        notes = _notes(fits, name, arms, failures)
        if i < 2 and np.isnan(median) and not np.isnan(mean):
            notes.append("Survival does not reach one half.")
        numbers = [*limits, median, share, at_horizon, *_criteria(fits, name, arms)]
        rows.append([*numbers, sum(failures.values()), " ".join(notes)])
    return rows


def _with_difference(by_arm: Floats) -> Floats:
    return np.vstack([by_arm, by_arm[1] - by_arm[0]])


def _criteria(fits: AnalysisFits, name: str, arms: list[int]) -> list[float]:
    """Return the log-likelihood, AIC and BIC of the model that some arms need."""
    own = [fits.curves[name][a].fit for a in ([0] if fits.joint else arms)]
    n = sum(fits.arms[a].n_subjects for a in ([0, 1] if fits.joint else arms))
    loglik, p = sum(fit.loglik for fit in own), sum(len(fit.coef) for fit in own)
    return [loglik, 2 * p - 2 * loglik, p * np.log(max(n, 1)) - 2 * loglik]


def _failures(curves: list[ArmFit]) -> dict[str, int]:
    """Count by reason the resamples that lack one of some curves."""
    if any(curve.fit.failure for curve in curves):
        return {}
    first, last = curves[0].failures, curves[-1].failures
    return count_failures(np.where(first != "", first, last))


def _notes(
    fits: AnalysisFits, name: str, arms: list[int], failures: dict[str, int]
) -> list[str]:
    notes, n = [], fits.data.n_resamples
    for a in arms:
        curve, label = fits.curves[name][a], fits.arms[a].label
        if curve.fit.failure:
            whose = "joint fit" if fits.joint else f"fit for {label}"
            notes.append(f"There is no {whose}, as {curve.fit.failure}.")
        elif _short_of_events(fits, name, a):
            notes.append(f"{label} has few events for this family.")
        if name == "gompertz" and curve.coef[1] < 0:
            share = np.exp(np.exp(curve.coef[0]) / curve.coef[1])
            share = f"{100 * share:.2g}%" if share > 1e-3 else "under 0.1%"
            floor = ", but for the life table" * (fits.lifetime.chances is not None)
            notes.append(
                f"A negative shape leaves {share} of {label} alive for ever{floor}."
            )
    if failed := sum(failures.values()):
        reasons = "; ".join(f"{why} in {count:,}" for why, count in failures.items())
        notes.append(f"Of {n:,} resamples, {failed:,} failed ({reasons}).")
    return list(dict.fromkeys(notes))


def _short_of_events(fits: AnalysisFits, name: str, arm: int) -> bool:
    fit, own = fits.curves[name][arm].fit, fits.arms[arm].n_events
    used = sum(each.n_events for each in fits.arms) if fits.joint else own
    few = own < _FEWEST_EVENTS or used < _EVENTS_PER_PARAMETER * len(fit.coef)
    return few or (fit.failure == FEW_EVENTS and not fits.joint)


def _named(fits: AnalysisFits, names: list[str]) -> str:
    if len(names) == len(fits.curves) > 1:
        return "every family"
    labels = [fits.curves[name][0].fit.family.label for name in names]
    return f"the {'family' if len(names) == 1 else 'families'} {'; '.join(labels)}"


def analysis_notices(fits: AnalysisFits) -> list[Notice]:
    """Warn of events at time 0, of few events, and of many failed resamples."""
    notices = []
    for a, arm in enumerate(fits.arms):
        if arm.n_at_zero:
            message = (
                f"{arm.label} has events at time 0, where a curve has no density. They "
                f"are taken to be at {time_span(fits.data.timeline, arm.instant)}, "
                "half the time of the arm's next event."
            )
            notices.append(Notice(DataWarning, message))
        if few := [name for name in fits.curves if _short_of_events(fits, name, a)]:
            message = (
                f"{arm.label} has {arm.events_text}, "
                f"too few for {_named(fits, few)}. A curve needs about "
                f"{_EVENTS_PER_PARAMETER} for each parameter, and {_FEWEST_EVENTS} in "
                "an arm. With fewer, neither its mean nor its interval is reliable."
            )
            notices.append(Notice(WeakIdentificationWarning, message))
    most = MANY_FAILED * fits.data.n_resamples
    if many := [n for n, c in fits.curves.items() if sum(_failures(c).values()) > most]:
        message = (
            f"More than {MANY_FAILED:.0%} of the resamples failed for "
            f"{_named(fits, many)}. The intervals rest on the others, and so may be "
            "too narrow. A mean that most resamples lack has no interval."
        )
        notices.append(Notice(WeakIdentificationWarning, message))
    return notices


def horizon_notices(fits: AnalysisFits) -> list[Notice]:
    """Warn of a horizon that looks as if it were in another unit than the trial's."""
    timeline, horizon = fits.data.timeline, fits.lifetime.horizon
    last, years = timeline.follow_up.max(), horizon / fits.lifetime.year
    if horizon < 0.999 * last:
        what = f"lies within the trial's follow-up of {time_span(timeline, last)}"
    elif years > _LONGEST_LIFE:
        what = f"is {years:,.0f} years"
    elif np.isnan(years) and horizon > _LONGEST_RATIO * last:
        what = f"is {horizon / last:,.0f} times the trial's follow-up"
    else:
        return []
    message = (
        f"The horizon of {time_span(timeline, horizon)} {what}. Is it in another "
        "unit? It must be in that of the trial's times."
    )
    return [Notice(DataWarning, message)]
