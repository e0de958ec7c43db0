"""Refits under other multiples of psi: the sensitivity analysis by modifier."""

from collections.abc import Callable
from typing import Any, NamedTuple, cast

import numpy as np
import pandas as pd

from scsmiv._errors import (
    DataWarning,
    Notice,
    announce,
    doubt,
    first_few,
)
from scsmiv._outcomes.sensitivity import Gap, Refit, nearest_crossing, sensitivity_frame
from scsmiv._parallel import working
from scsmiv._report.times import time_span
from scsmiv._results.intervals import critical_value
from scsmiv._switching.adjusted import Adjusted
from scsmiv._switching.analysis import Analysis, Method, PsiMethod
from scsmiv._types import Floats


class _Until(NamedTuple):
    """A method whose adjusted data are censored at a horizon."""

    method: Method
    horizon: float

    @property
    def observed(self) -> Adjusted:
        return self._censored(self.method.observed)

    def adjust(self, frequency: Floats) -> Adjusted:
        return self._censored(self.method.adjust(frequency))

    def _censored(self, adjusted: Adjusted) -> Adjusted:
        sets = adjusted.sets
        event = sets.event & (sets.stop <= self.horizon)
        return adjusted._replace(sets=sets._replace(event=event))


class ModifierRefits:
    """Refits of one trial, with the same options and resamples, by modifier.

    Parameters
    ----------
    analysis : Analysis
    modifier : float
        That of the analysis itself.
    method_with : callable
        Gives the method under another ``modifier=``.
    """

    def __init__(
        self,
        analysis: Analysis,
        modifier: float,
        method_with: Callable[..., Any],
    ) -> None:
        self._analysis, self._method_with = analysis, method_with
        self._methods = {modifier: cast(PsiMethod, analysis.method)}
        self._known: dict[tuple[object, ...], tuple[Refit, bool]] = {}

    def _method(self, modifier: float) -> PsiMethod:
        if modifier not in self._methods:
            self._methods[modifier] = self._method_with(modifier=modifier)
        return self._methods[modifier]

    def _repeated(self, modifier: float) -> Analysis:
        """Repeat the whole analysis with another modifier."""
        own = self._analysis
        method = self._method(modifier)
        return own if method is own.method else own.by(method)

    @working("sensitivity")
    def table(
        self, modifiers: Floats, outcome: str, horizon: float | None, alpha: float
    ) -> pd.DataFrame:
        """Return the frame that `PsiResults.sensitivity` describes."""
        values = modifiers.tolist()
        if outcome == "rmst" and horizon is None:
            horizon = self._reached(values)

        def known(modifier: float) -> tuple[Refit, bool]:
            key = modifier, outcome, horizon, alpha
            if key not in self._known:
                self._known[key] = self._refit(*key)
            return self._known[key]

        def crossing(gap: Gap) -> float | None:
            # Where psi is in doubt, it may change its sign by a jump.
            def sound(k: float) -> float:
                return np.nan if self._method(k).in_doubt(alpha) else gap(k)

            def estimate(k: float) -> float:
                return float(known(k)[0].distances(outcome)[0])

            # A refit is a step function of the modifier, so we interpolate.
            return nearest_crossing(sound, [*values, 1.0], 1.0, False, estimate)

        index = pd.Index(values, float, name="modifier")
        frame = sensitivity_frame(
            lambda modifier: known(modifier)[0], index, outcome, horizon, crossing
        )
        announce(self._notices(frame, [k for k in values if known(k)[1]], alpha))
        return frame

    def _reached(self, modifiers: list[float]) -> float:
        """Return the last time that the curves reach under every modifier."""
        trial = self._analysis.trial
        fits = [Analysis(trial, self._method(k)) for k in modifiers]
        curves = [c for fit in fits if not fit.failure for c in fit.estimates.curves]
        end = max((curve.end for curve in curves), default=trial.time.max())
        return float(min([end, *(curve.reach for curve in curves)]))

    def _refit(
        self, modifier: float, outcome: str, horizon: float | None, alpha: float
    ) -> tuple[Refit, bool]:
        """Return the outcome, and whether many of its resamples failed."""
        method = self._method(modifier)
        if outcome == "effect":
            psi, (lower, upper) = method.observed.params[0, 0], method.limits(alpha)[0]
            se = (upper - lower) / (2 * critical_value(alpha))
            return Refit() if np.isnan(psi) else Refit(psi, se, lower, upper), False
        if method.observed.failure[0]:
            return Refit(), False
        if outcome == "hazard_ratio" and horizon is not None:
            analysis = self._analysis.by(_Until(method, horizon))
        else:
            analysis = self._repeated(modifier)
        if outcome == "hazard_ratio":
            row = analysis.estimates.hazard_ratio_row(alpha)
        else:
            assert horizon is not None
            row = analysis.estimates.restricted_means(horizon, alpha)[2]
        return Refit(*row.tolist()), bool(analysis.resamples.notices())

    def _notices(
        self, frame: pd.DataFrame, unsteady: list[float], alpha: float
    ) -> list[Notice]:
        def named(modifiers: list[float]) -> str:
            return f"modifier={first_few(modifiers, '{:g}'.format)}"

        blank = frame.index[frame["estimate"].isna()]
        rootless = [k for k in blank if np.isnan(self._method(k).observed.params).any()]
        doubtful = [
            k
            for k in dict.fromkeys(frame.index)
            if k not in rootless and self._method(k).in_doubt(alpha)
        ]
        weak = {
            "no_root": (
                rootless,
                "psi has no root, so those rows are NaN.",
                "With such a modifier, the arms may differ too little in the treatment "
                "that they receive.",
            ),
            "psi_in_doubt": (
                doubtful,
                "psi is poorly determined, so those rows may mislead.",
                "Its test has several roots, or a wide confidence set, or an "
                "unexpected sign.",
            ),
            "resamples_failed": (
                unsteady,
                "many bootstrap resamples failed, so those intervals are missing or "
                "may be too narrow.",
                "",
            ),
        }
        notices = [
            doubt(code, f"With {named(modifiers)}, {finding}", why)
            for code, (modifiers, finding, why) in weak.items()
            if modifiers
        ]
        if short := [k for k in blank if k not in rootless]:
            timeline, end = self._analysis.trial.timeline, frame.attrs.get("horizon")
            reach = "" if end is None else f" to {time_span(timeline, end)}"
            finding = (
                f"With {named(short)}, the adjusted data give no estimate{reach}, so "
                "those rows are NaN."
            )
            why = (
                "A recensored curve may end before the horizon, or an arm may have no "
                "events."
            )
            notices.append(Notice(DataWarning, finding, why, code="curve_ends"))
        return notices
