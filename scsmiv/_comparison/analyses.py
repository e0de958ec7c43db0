"""The analyses of one trial on one horizon, and the table of their outcomes."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from scsmiv import _options
from scsmiv._comparison.same_trial import ITT, checked_fits, differences, fullest
from scsmiv._engine.horizon import REACH
from scsmiv._errors import DataWarning, Notice
from scsmiv._outcomes.estimates import Estimates
from scsmiv._outcomes.observed import Observed
from scsmiv._outcomes.results import OutcomeResults
from scsmiv._parallel import working
from scsmiv._report.document import format_number
from scsmiv._report.times import time_span
from scsmiv._switching import outcome_text
from scsmiv._switching.results import SwitchingResults
from scsmiv._types import Floats

_OUTCOMES = (
    "hazard_ratio",
    "control_rmst",
    "treated_rmst",
    "rmst_difference",
    "control_median",
)
_NUMBERS = [name + part for name in _OUTCOMES for part in ("", "_lower", "_upper")]
_CONTRASTS = {  # the name of each, and its value under no effect
    "hazard_ratio": ("the hazard ratio", 1),
    "rmst_difference": ("the gain in restricted mean", 0),
}
_RANDOMIZATION = (
    "This analysis relies on randomization alone. It estimates the effect of "
    "assignment, with the switching that took place."
)


class ComparisonRow(NamedTuple):
    """An analysis, and what is said of it wherever it is shown."""

    fit: OutcomeResults | None  # None for the intention to treat
    estimates: Estimates | None  # None if there are no curves; a warning says why
    assumption: str
    basis: str  # how the hazard ratio differs from that of a plain Cox model
    warnings: list[str]


class Analyses:
    """The intention to treat, and then each fit.

    Attributes
    ----------
    rows : dict of ComparisonRow, by name
    base : results
        The fit whose data describe the trial.
    horizon : float
    set_by : list of str
        The analyses whose curves end at the horizon, if the user gave none.
    cut_short : list of Notice
        One for each analysis that does not reach the horizon.
    """

    @working("comparing")
    def __init__(self, fits: Any, horizon: Any) -> None:
        self.fits = checked_fits(fits)
        base = fullest(self.fits)
        unlike = {name: differences(self.fits, name, base) for name in self.fits}
        self.base = self.fits[base]
        self.timeline, self.arm_labels = self.base._timeline, self.base._arm_labels
        self.observed = Observed(self.timeline, self.base._arm)
        self.rows = {ITT: ComparisonRow(None, self.observed, _RANDOMIZATION, "", [])}
        for name, fit in self.fits.items():
            self.rows[name] = _analysis(fit, unlike[name])
        self.horizon, self.set_by = self._common_horizon(horizon)
        self.span = time_span(self.timeline, self.horizon)
        self.cut_short = [
            Notice(DataWarning, f"{name}: {gap}")
            for name, row in self.rows.items()
            for gap in self._ends_early(row)
        ]
        self._tables: dict[float, tuple[pd.DataFrame, dict[str, list[str]]]] = {}

    def _common_horizon(self, horizon: Any) -> tuple[float, list[str]]:
        if horizon is not None:
            horizon = _options.number("horizon", horizon, 0)
            last = float(self.timeline.follow_up.max())
            if horizon > last * REACH:
                raise ValueError(
                    f"horizon={horizon:g} lies after the end of the trial's follow-up, "
                    f"at {time_span(self.timeline, last)}. Give an earlier time, or "
                    "leave horizon out for the longest that every fit reaches."
                )
            return horizon, []
        # A curve that falls to 0 ends there too, as one last event may have done that.
        ends = {
            name: min(curve.end for curve in row.estimates.curves)
            for name, row in self.rows.items()
            if row.estimates is not None
        }
        end = min(ends.values())
        return end, [name for name in ends if ends[name] <= end * REACH]

    def _ends_early(self, row: ComparisonRow) -> list[str]:
        """Say which of an analysis's curves end before the horizon."""
        if row.estimates is None:
            return []
        ends = [
            f"curve of {label} ends at {self.rounded(curve.end)}"
            for label, curve in zip(self.arm_labels, row.estimates.curves, strict=True)
            if self.horizon > curve.reach * REACH
        ]
        if not ends:
            return []
        where = f"The {' and the '.join(ends)}"
        why = "" if row.fit is None else f" {row.fit._why_curves_end}"
        return [f"{where}, so there is no restricted mean to {self.span}.{why}"]

    def rounded(self, time: float) -> str:
        """Write a time to four digits, with its unit."""
        return time_span(self.timeline, float(format_number(time)))

    def table(self, alpha: float) -> pd.DataFrame:
        """Return the frame that `MethodComparison.tidy` describes."""
        return self._outcomes(alpha)[0].copy()

    def remarks(self, alpha: float) -> dict[str, list[str]]:
        """Say for each analysis why a number is missing, or what limits it."""
        return self._outcomes(alpha)[1]

    @working("comparing")
    def _outcomes(self, alpha: float) -> tuple[pd.DataFrame, dict[str, list[str]]]:
        if alpha not in self._tables:
            rows, index = self.rows.values(), pd.Index(self.rows, name="analysis")
            numbers = [_numbers(row.estimates, self.horizon, alpha) for row in rows]
            frame = pd.DataFrame(numbers, index, _NUMBERS)
            remarks = {
                n: self._remarks(self.rows[n], frame.loc[n], frame.loc[ITT])
                for n in self.rows
            }
            frame["hazard_ratio_basis"] = [row.basis for row in rows]
            frame["assumption"] = [row.assumption for row in rows]
            frame["note"] = [
                " ".join(self.rows[n].warnings + remarks[n]) for n in remarks
            ]
            frame.attrs.update(horizon=self.horizon, horizon_set_by=list(self.set_by))
            self._tables[alpha] = frame, remarks
        return self._tables[alpha]

    def _remarks(
        self, row: ComparisonRow, numbers: pd.Series, itt: pd.Series
    ) -> list[str]:
        if row.estimates is None:
            return []
        missing, remarks = numbers.isna(), self._ends_early(row)
        remarks += [
            f"The curve of {label} falls to 0 at {self.rounded(curve.end)}, and its "
            "restricted mean takes it to stay there. That may rest on one last event."
            for label, curve in zip(self.arm_labels, row.estimates.curves, strict=True)
            if curve.end * REACH < self.horizon <= curve.reach
        ]
        if missing["hazard_ratio"]:
            remarks.append("One arm has too few events to give a hazard ratio.")
        bare = [
            words
            for name, words in (
                ("hazard_ratio", "the hazard ratio"),
                ("control_rmst", "the control arm's restricted mean"),
                ("rmst_difference", "the gain in restricted mean"),
            )
            if missing[f"{name}_lower"] and not missing[name]
        ]
        if bare:
            why = row.estimates.why_no_limits
            remarks.append(f"There is no interval for {listed(bare, 'or')}. {why}")
        control = self.arm_labels[0]
        if missing["control_median"]:
            remarks.append(
                f"{control} has no median, as its curve ends above one half."
            )
        elif missing["control_median_upper"] and not missing["control_median_lower"]:
            remarks.append(
                f"The median of {control} has no upper limit, as the upper limit of "
                "its curve ends above one half."
            )
        if found := [
            words
            for name, (words, none) in _CONTRASTS.items()
            if _excludes(numbers, name, none) and not _excludes(itt, name, none)
        ]:
            remarks.append(
                f"The arms differ significantly by {listed(found)} here, but not under "
                "the intention to treat. That conclusion rests on the adjustment's "
                "assumptions, and not on randomization alone."
            )
        if isinstance(row.fit, SwitchingResults):
            remarks += outcome_text.notes(row.fit._analysis, self.horizon)
        return remarks


def listed(names: list[str], last: str = "and") -> str:
    """Join names as a sentence does: "A, B and C"."""
    if any("," in name for name in names):
        names = [f'"{name}"' for name in names]
    return f" {last} ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def _excludes(numbers: pd.Series, outcome: str, value: float) -> bool:
    return numbers[f"{outcome}_lower"] > value or numbers[f"{outcome}_upper"] < value


def _analysis(fit: OutcomeResults, unlike: list[str]) -> ComparisonRow:
    warnings = [*(n.message for n in (*fit._notices, *fit._concerns)), *unlike]
    try:
        estimates = fit._estimates
    except ValueError as error:
        estimates = None
        warnings.append(f"This fit has no outcomes. {error}")
    basis = "; ".join(fit._hazard_ratio_basis)
    return ComparisonRow(fit, estimates, fit._assumption, basis, warnings)


def _numbers(estimates: Estimates | None, horizon: float, alpha: float) -> Floats:
    """Return each of the outcomes with its limits."""
    if estimates is None:
        return np.full(len(_NUMBERS), np.nan)
    means = estimates.restricted_means(horizon, alpha)[:, [0, 2, 3]]
    # No number may stand beyond a curve's end, whatever the method would give.
    short = [horizon > curve.reach * REACH for curve in estimates.curves]
    means[[*short, any(short)]] = np.nan
    ratio, medians = estimates.hazard_ratio(alpha)[:3], estimates.medians(alpha)
    return np.vstack([ratio, means, medians[0]]).ravel()
