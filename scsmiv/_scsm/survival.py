"""Survival under a fixed treatment and assignment."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from scsmiv import _options
from scsmiv._cached import cached_property
from scsmiv._data.arms import assigned_treatments
from scsmiv._data.timeline import Coding, Timeline
from scsmiv._engine.influence import Influences, point_seeds
from scsmiv._engine.risk_sets import event_steps
from scsmiv._errors import DataWarning, Notice, announce, doubt
from scsmiv._results.intervals import critical_value
from scsmiv._scsm.analysis import StructuralCurves
from scsmiv._scsm.estimator.arrangement import arrange
from scsmiv._scsm.estimator.step_rules import BASELINE
from scsmiv._scsm.estimator.sweep import Sweep
from scsmiv._scsm.tilting import skew_of, skew_over_time, skewed
from scsmiv._types import Floats, Ints

LARGE_RISE = 0.1


class Regimes:
    """The cumulative hazard A + d B_D + z B_Z of a fit, for any d and z.

    With a competing event it is that of all causes, unless the outcome's is asked for.
    """

    def __init__(self, analysis: StructuralCurves) -> None:
        fit = analysis.fit
        trial = arrange(fit.trial.timeline, fit.published, baseline=True)
        self._sweep = sweep = Sweep(
            trial, event_steps(trial.ledger, fit.end), fit.rule, recursive=True
        )
        self.analysis, self._times, self._trial = analysis, fit.steps.time, trial
        signals = np.split(sweep.values(fit.beta), len(fit.beta) // 2)
        steps = np.vstack([values[: BASELINE + 1] for values in signals])
        self.cumulative = np.cumsum(steps, axis=1)
        self._skews: dict[tuple[float, ...], Floats] = {}

    @cached_property
    def influences(self) -> Influences:
        """The linearized curves."""
        analysis = self.analysis
        record = self._sweep.linearize(analysis.fit.beta)
        return Influences(record, analysis.units, analysis.on_beta)

    def curve(self, regime: Floats) -> Floats:
        """Return a regime's cumulative hazard at every step."""
        return np.einsum("o,ok->k", self.contrasts(regime[None])[0], self.cumulative)

    def skew(self, regime: Floats, steps: Ints) -> Floats:
        """Return that of the cumulative hazard's limits, interpolated between knots."""

        def at_knot(k: int) -> Floats:
            if (key := (k, *regime.tolist())) not in self._skews:
                seeds = point_seeds(np.array([k]), self.contrasts(regime[None]))
                influence = self.influences.of_seeds(seeds, 1)[:, 0]
                hazard, refitted = self.curve(regime)[k], partial(_hazard, regime, k)
                self._skews[key] = skew_of(self.analysis, hazard, influence, refitted)
            return self._skews[key]

        return skew_over_time(self.analysis.fit, steps, at_knot)

    def contrasts(self, regimes: Floats, outcome: bool = False) -> Floats:
        """Turn rows of dose and instrument into combinations of the outputs."""
        scaled = (regimes - self._trial.origin) / self._trial.unit
        contrasts = np.column_stack([scaled, np.ones(len(regimes))])
        other = len(self.cumulative) - contrasts.shape[1]
        return np.pad(contrasts, [(0, 0), (0, other) if outcome else (other, 0)])

    def hazard(self, regime: Floats, steps: Ints) -> tuple[Floats, Floats]:
        """Return the cumulative hazard at some steps, and its standard error."""
        contrasts = self.contrasts(regime[None])
        hazard = np.append(self.curve(regime), 0.0)
        variance = self.influences.covariance(steps, contrasts)[:, 0, 0]
        return hazard[steps], np.sqrt(np.maximum(variance, 0))

    def rises(self, regimes: Floats, names: list[str], end: float) -> list[Notice]:
        """Warn of each named regime whose survival, before it is capped, rises far."""
        cumulative, notices = self.cumulative[:, self._times <= end], []
        what = (
            "survival"
            if self.analysis.fit.all_causes is None
            else "event-free survival"
        )
        for name, contrast in zip(names, self.contrasts(regimes), strict=True):
            hazard = np.append(0.0, np.einsum("o,ok->k", contrast, cumulative))
            survival = np.exp(np.minimum(-hazard, 1))
            if (
                rise := np.max(survival - np.minimum.accumulate(survival))
            ) > LARGE_RISE:
                parts = (
                    f"The structural model's estimate of {what} {name} rises by "
                    f"{rise:.2f} or more before it is capped at 1, and true survival "
                    "cannot rise.",
                    "The trial says little about this curve: rely on the intervals, or "
                    "use earlier times.",
                )
                notices.append(doubt("survival_rises", *parts, where=name))
        return notices


def _hazard(regime: Floats, step: int, analysis: StructuralCurves) -> float:
    return float(Regimes(analysis).curve(regime)[step])


def capped_survival(hazard: Floats) -> Floats:
    """Turn a cumulative hazard, which may dip below 0, into a probability."""
    return np.exp(-np.maximum(hazard, 0))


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
        finding = (
            f"{x:g} lies outside the trial's values, {seen.min():g} to "
            f"{seen.max():g}, so this survival is extrapolated."
        )
        remedy = f"Give {name}= a value between."
        announce([Notice(DataWarning, finding, "", remedy, code="unseen_regime")])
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


def survival_table(
    regimes: Regimes,
    regime: tuple[float, float],
    index: pd.Index,
    steps: Ints,
    alpha: float,
) -> pd.DataFrame:
    """Tabulate survival, with intervals carried over from the cumulative hazard."""
    z = critical_value(alpha)
    name, end = f"under treatment={regime[0]:g}", index.to_numpy().max(initial=0)
    announce(regimes.rises(np.array([regime]), [name], end))
    hazard, se = regimes.hazard(np.array(regime), steps)
    estimate, skew = capped_survival(hazard), regimes.skew(np.array(regime), steps)
    columns = {
        "estimate": estimate,
        "se": estimate * se,
        "lower": capped_survival(hazard + skewed(z, skew) * se),
        "upper": capped_survival(hazard + skewed(-z, skew) * se),
    }
    return pd.DataFrame(columns, index)
