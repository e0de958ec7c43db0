"""The table of an analysis's lifetime means, and its notes."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from scsmiv._extrapolation.families import LEAST_THETA, quoted
from scsmiv._extrapolation.fits import ARMS, AnalysisFits, ArmFit
from scsmiv._extrapolation.fitter import FEW_EVENTS
from scsmiv._regression.bootstrap import (
    count_failures,
    percentile_table,
    successful,
)
from scsmiv._report.cells import rounded_alike
from scsmiv._types import Floats

NO_BOOTSTRAP = "There are no intervals, as the analysis has no resamples."

_COLUMNS = ["mean", "se", "lower", "upper", "median", "beyond_data", "alive_at_horizon"]
_COLUMNS += ["loglik", "aic", "bic", "n_failed", "note"]
EVENTS_PER_PARAMETER, FEWEST_EVENTS = 5, 10


class Range(NamedTuple):
    """The least and the greatest of some means, passing over those that are missing.

    They are written to three digits of the larger, or of `scale` if that is larger.
    """

    low: float
    high: float
    scale: float = 0.0

    @classmethod
    def of(cls, means: Any, scale: float = 0.0) -> "Range":
        """Return that of any array."""
        values = pd.Series(np.ravel(means), dtype=float)
        return cls(values.min(), values.max(), scale)

    def __str__(self) -> str:
        ends = rounded_alike([self.low, self.high], max(map(abs, self)))
        return " to ".join(dict.fromkeys(ends))


def gain_ranges(means: Floats) -> tuple[Range, Range]:
    """Given means by family and arm: the gain with one family for both, or any two."""
    control, treated = means[:, 0], means[:, 1]
    scale = np.nan_to_num(Range.of(means[:, :2]).low)
    pairs = treated - control, np.subtract.outer(treated, control)
    return Range.of(pairs[0], scale), Range.of(pairs[1], scale)


def some_of(fits: AnalysisFits, names: list[str]) -> str:
    """Name some of the families that were fitted, for a sentence."""
    if len(set(names)) == len(fits.curves) > 1:
        return "every family"
    others = [name for name in fits.curves if name not in names]
    if 0 < len(others) < len(set(names)) - 3:
        return f"every family but {quoted(others)}"
    return f"the {'family' if len(set(names)) == 1 else 'families'} {quoted(names)}"


def ranked(fits: AnalysisFits, *arms: int) -> list[str]:
    """List the families that have a fit in some arms, from the lowest AIC up."""
    aic = {name: _criteria(fits, name, list(arms))[1] for name in fits.curves}
    return sorted(
        (name for name in aic if not np.isnan(aic[name])), key=aic.__getitem__
    )


def undiscounted(fits: AnalysisFits, alpha: float) -> Floats:
    """Return by family and arm the undiscounted mean, its se and its limits."""
    found = []
    for name, curves in fits.curves.items():
        means = _with_difference(fits.areas(name)[:, 2:])[:, 0]
        draws = _with_difference(np.array([c.undiscounted_draws for c in curves]))
        pairs = zip(means, map(successful, draws), strict=True)
        found.append([percentile_table(np.array(m), d, alpha) for m, d in pairs])
    return np.array(found)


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
    values = _with_difference(
        np.column_stack([fits.areas(name)[:, :2], medians, alive])
    )
    draws = _with_difference(np.array([curve.mean_draws for curve in curves]))
    rows: list[list[object]] = []
    for i, arms in enumerate([[0], [1], [0, 1]]):
        mean, beyond, median, at_horizon = values[i]
        limits = percentile_table(np.array(mean), successful(draws[i]), alpha)
        share = beyond / mean if mean else np.nan
        lost = failures([curves[a] for a in arms])
        notes = [*fit_notes(fits, name, arms), *_failure_notes(fits, name, arms)]
        if i < 2 and np.isnan(median) and not np.isnan(mean):
            notes.append("Survival does not reach one half.")
        numbers = [*limits, median, share, at_horizon, *_criteria(fits, name, arms)]
        rows.append([*numbers, sum(lost.values()), " ".join(notes)])
    return rows


def _with_difference(by_arm: Floats) -> Floats:
    return np.vstack([by_arm, by_arm[1] - by_arm[0]])


def _criteria(fits: AnalysisFits, name: str, arms: list[int]) -> list[float]:
    """Return the log-likelihood, AIC and BIC of the model that some arms need."""
    own = [fits.curves[name][a].fit for a in ([0] if fits.joint else arms)]
    n = sum(fits.arms[a].n_subjects for a in ([0, 1] if fits.joint else arms))
    loglik, p = sum(fit.loglik for fit in own), sum(len(fit.coef) for fit in own)
    return [loglik, 2 * p - 2 * loglik, p * np.log(max(n, 1)) - 2 * loglik]


def failures(curves: list[ArmFit]) -> dict[str, int]:
    """Count by reason the resamples that lack one of some curves."""
    if any(curve.fit.failure for curve in curves):
        return {}
    first, last = curves[0].failures, curves[-1].failures
    return count_failures(np.where(first != "", first, last))


def fit_notes(fits: AnalysisFits, name: str, arms: list[int]) -> list[str]:
    """Say why some arms have no fit, or what is odd about it."""
    notes = []
    for a in arms:
        curve, label = fits.curves[name][a], fits.arms[a].label
        if curve.fit.failure:
            whose = "joint fit" if fits.joint else f"fit for {label}"
            notes.append(f"There is no {whose}, as {curve.fit.failure}.")
        elif short_of_events(fits, name, a):
            notes.append(f"{label} has few events for this family.")
        if not curve.fit.failure:
            notes += _edge_notes(curve, label, fits.lifetime.population is not None)
    return list(dict.fromkeys(notes))


def _failure_notes(fits: AnalysisFits, name: str, arms: list[int]) -> list[str]:
    curves = [fits.curves[name][a] for a in arms]
    if not (lost := failures(curves)):
        return []
    reasons = "; ".join(f"{why} in {count:,}" for why, count in lost.items())
    n, failed = fits.data.n_resamples, sum(lost.values())
    notes = [f"Of {n:,} resamples, {failed:,} failed ({reasons})."]
    for a, curve in zip(arms, curves, strict=True):
        if extreme := sum(curve.beyond_limits(0.05)):
            notes.append(
                f"In {extreme:,} of those the mean of {fits.arms[a].label} lay outside "
                "its 95% interval, which is then too narrow."
            )
    return notes


def _edge_notes(curve: ArmFit, label: str, mortal: bool) -> list[str]:
    """Say where a fit has reached an edge of its family."""
    family, coef, notes = curve.fit.family, curve.coef[None], []
    if family.name == "gompertz" and curve.coef[1] < 0:
        share = np.exp(np.exp(curve.coef[0]) / curve.coef[1])
        share = f"{100 * share:.2g}%" if share > 1e-3 else "under 0.1%"
        floor = ", but for the life table" if mortal else ""
        notes.append(
            f"A negative shape leaves {share} of {label} alive for ever{floor}."
        )
    if family.at_limit(coef)[0]:
        what = "death is certain by" if curve.coef[-1] > 0 else "nobody dies before"
        notes.append(
            f"The likelihood of {label} is highest as Q grows in size without bound, "
            f"so this is the limiting curve, at Q = {curve.coef[-1]:g}. In it, {what} "
            "a fixed time."
        )
    if family.cure:
        nobody = np.count_nonzero(family.natural(curve.draws)[:, 0] < LEAST_THETA)
        if family.natural(coef)[0, 0] < LEAST_THETA:
            notes.append(f"Nobody in {label} is cured.")
        elif nobody:
            notes.append(f"Nobody in {label} is cured in {nobody:,} of the resamples.")
    return notes


def short_of_events(fits: AnalysisFits, name: str, arm: int) -> bool:
    """Whether an arm has too few events for a family."""
    fit, own = fits.curves[name][arm].fit, fits.arms[arm].n_events
    used = sum(each.n_events for each in fits.arms) if fits.joint else own
    few = own < FEWEST_EVENTS or used < EVENTS_PER_PARAMETER * len(fit.coef)
    return few or (fit.failure == FEW_EVENTS and not fits.joint)
