"""The analyses of one trial on one horizon, and the table of their outcomes."""

import copy
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from scsmiv import _options
from scsmiv._comparison import measures
from scsmiv._comparison.measures import SUFFIXES, Measure, interval, with_limits
from scsmiv._comparison.same_trial import ITT, checked_fits, differences, fullest
from scsmiv._curve import REACH
from scsmiv._errors import DataWarning, Notice, doubt
from scsmiv._extrapolation import LifetimeData
from scsmiv._outcomes import estimand
from scsmiv._outcomes.described import DescribedFit, described
from scsmiv._outcomes.description import RANDOMIZATION
from scsmiv._outcomes.estimates import Estimates
from scsmiv._outcomes.observed import Observed
from scsmiv._outcomes.risk_tables import leads_with_risks, risk_time
from scsmiv._parallel import working
from scsmiv._report.arms import arm_labels
from scsmiv._report.cells import Note, Phrase, written
from scsmiv._report.times import rounded_span, time_span

_OUTCOMES = "hazard_ratio control_rmst treated_rmst rmst_difference control_median"
_COLUMNS = [
    *(name + part for name in _OUTCOMES.split() for part in SUFFIXES),
    *("hazard_ratio_basis", "assumption", "note", "estimand"),
    *("pvalue", "logrank_pvalue", "control_events", "treated_events"),
    *(n + part for n in ("treated_median", "psi", "psi_treated") for part in SUFFIXES),
]


class ComparisonRow(NamedTuple):
    """An analysis, and what is said of it wherever it is shown."""

    fit: DescribedFit | None  # None for the intention to treat
    estimates: Estimates | None  # None if there are no curves; a warning says why
    assumption: str
    basis: str  # how the hazard ratio differs from that of a plain Cox model
    estimand: str
    warnings: list[Notice]


class ComparedFits:
    """The intention to treat, and then each fit.

    Attributes
    ----------
    rows : dict of ComparisonRow, by name
    base : DescribedFit
        The fit whose data describe the trial.
    horizon : float
    set_by : list of str
        The analyses whose curves end at the horizon, if the user gave none.
    competes : bool
    risk_time : float or None
        The time of the risks, if events compete or are rare. The risks then lead.
    ratio, gain : Measure
    tested : list of Measure
        The contrasts by which the analyses are checked against each other.
    cut_short : list of Notice
        One for each analysis that does not reach the horizon.
    """

    @working("comparing")
    def __init__(self, fits: Any, horizon: Any) -> None:
        self.fits = checked_fits(fits)
        base = fullest(self.fits)
        unlike = {name: differences(self.fits, name, base) for name in self.fits}
        self.base = self.fits[base]
        self.timeline, self.arm_labels = (
            self.base.timeline,
            arm_labels(self.base.timeline),
        )
        # The intention to treat is resampled as the first fit with the most resamples.
        every = [fit.settings for fit in self.fits.values()]
        most = max(every, key=lambda settings: settings["n_resamples"])
        self.n_resamples, self._seed = most["n_resamples"], most["seed"]
        self._unlike = unlike
        self.observed = Observed(
            self.timeline, self.base.arm, n_resamples=self.n_resamples, seed=self._seed
        )
        aim = estimand.sentence(self.timeline, (False, False))
        self.rows = {
            ITT: ComparisonRow(None, self.observed, RANDOMIZATION, "", aim, [])
        }
        for name, fit in self.fits.items():
            self.rows[name] = _row(fit, unlike[name])
        self.horizon, self.set_by = self._common_horizon(horizon)
        self.span = time_span(self.timeline, self.horizon)
        self.competes, self.risk_time = self.timeline.competing is not None, None
        if leads_with_risks(*filter(None, (r.estimates for r in self.rows.values()))):
            self.risk_time = risk_time(self.timeline, self.horizon)
        self.ratio, self.gain = measures.ratio_and_gain(self.competes)
        self.tested = [self.ratio, self.gain]
        if self.competes:
            self.tested = [measures.RISK_DIFFERENCE, self.ratio]
        self.cut_short = [
            Notice(DataWarning, f"{name}: {gap}", code="curve_ends")
            for name, row in self.rows.items()
            for gap in self._ends_early(row)
        ]
        self.tables: dict[float, tuple[pd.DataFrame, dict[str, list[Note]]]] = {}

    def for_report(self) -> "ComparedFits":
        """Return a copy with the costly diagnostics too, and its words made anew."""
        other = copy.copy(self)
        other.rows, other.tables = dict(self.rows), {}
        other.fits = {name: described(fit.results) for name, fit in self.fits.items()}
        other.span = time_span(self.timeline, self.horizon)
        for name, fit in other.fits.items():
            other.rows[name] = _row(fit, self._unlike[name] + fit.about.doubts())
        return other

    def lifetime_data(self) -> dict[str, LifetimeData | str]:
        """Return each analysis's rows for an extrapolation, or why it has none."""
        if self.competes:
            self.base.lifetime_data()  # which refuses, and says what to do
        rows, aim = self.observed.lifetime_rows, self.rows[ITT].estimand
        found: dict[str, LifetimeData | str] = {
            ITT: LifetimeData(
                rows, self.n_resamples, self.timeline, aim, [], self._seed
            )
        }
        for name, fit in self.fits.items():
            try:
                found[name] = fit.lifetime_data()
            except ValueError as error:
                found[name] = str(error)
        return found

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
        why = "" if row.fit is None else f" {row.fit.about.why_curves_end}"
        return [f"{where}, so there is no restricted mean to {self.span}.{why}"]

    def rounded(self, time: float) -> str:
        """Write a time to four digits, with its unit."""
        return rounded_span(self.timeline, time, 4)

    def table(self, alpha: float) -> pd.DataFrame:
        """Return the frame that `MethodComparison.tidy` describes."""
        return self._outcomes(alpha)[0].copy()

    def remarks(self, alpha: float) -> dict[str, list[Note]]:
        """Say for each analysis why a number is missing, or what limits it."""
        return self._outcomes(alpha)[1]

    @working("comparing")
    def _outcomes(self, alpha: float) -> tuple[pd.DataFrame, dict[str, list[Note]]]:
        if alpha not in self.tables:
            found = [self._record(row, alpha) for row in self.rows.values()]
            risks = [column for column in found[0] if column not in _COLUMNS]
            columns = risks + _COLUMNS if self.competes else _COLUMNS + risks
            frame = pd.DataFrame(found, pd.Index(self.rows, name="analysis"), columns)
            remarks, notes = {}, []
            for name, row in self.rows.items():
                remarks[name] = self._remarks(
                    row, frame.loc[name], frame.loc[ITT], alpha
                )
                said = [*row.warnings, *remarks[name], *self.limits(name)]
                notes.append(" ".join(written(said)))
            frame["note"] = notes
            frame.attrs.update(horizon=self.horizon, horizon_set_by=list(self.set_by))
            if risks:
                frame.attrs["risk_time"] = self.risk_time
            self.tables[alpha] = frame, remarks
        return self.tables[alpha]

    def limits(self, name: str) -> list[str]:
        """Return a fit's own remarks on its intervals."""
        fit, estimates, *_ = self.rows[name]
        if fit is None or estimates is None:
            return []
        return written(fit.about.remarks(self.horizon, 0.05), for_report=True)

    def _record(self, row: ComparisonRow, alpha: float) -> dict[str, Any]:
        fit, estimates = row.fit, row.estimates
        record: dict[str, Any] = {"hazard_ratio_basis": row.basis}
        record |= {"assumption": row.assumption, "estimand": row.estimand}
        if estimates is None:
            return record
        record |= measures.contrasts(estimates, self.horizon, alpha)
        if self.risk_time is not None:
            record |= measures.risks(estimates, self.risk_time, alpha)
        medians = estimates.medians(alpha)
        limited = {"control_median": medians[0], "treated_median": medians[1]}
        if fit is None:
            record["logrank_pvalue"] = self.observed.logrank_pvalue
        else:
            for name, psi in fit.about.psi(alpha):
                limited["psi" if name == "psi_control" else name] = psi
            if fit.about.logrank_pvalue is not None:
                record["logrank_pvalue"] = fit.about.logrank_pvalue()
        record["control_events"], record["treated_events"] = self._events(row)
        return record | with_limits(limited)

    def _events(self, row: ComparisonRow) -> list[int]:
        """Count each arm's real events that the hazard ratio rests on."""
        fit, estimates, *_ = row
        timeline, arm = (fit or self.base).timeline, (fit or self.base).arm
        outcome = timeline.cause_specific().event[timeline.last]
        if estimates and estimates.has_patients:
            rows = estimates.rows(None)
            counted = rows.event & (rows.weight > 0) & outcome[rows.subject]
            return np.bincount(rows.arm[counted], minlength=2).tolist()
        counted = outcome & (timeline.follow_up <= (fit.ratio_end if fit else np.inf))
        if fit is not None and timeline.subsequent is not None:
            counted &= np.isinf(timeline.subsequent)
        return np.bincount(arm[counted], minlength=2).tolist()

    def _remarks(
        self, row: ComparisonRow, numbers: pd.Series, itt: pd.Series, alpha: float
    ) -> list[Note]:
        if row.estimates is None:
            return []
        missing, remarks = numbers.isna(), list[Note](self._ends_early(row))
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
                ("risk_difference", "the risk difference"),
                ("hazard_ratio", f"the {self.ratio.name}"),
                ("control_rmst", "the control arm's restricted mean"),
                ("rmst_difference", f"the {self.gain.name}"),
            )
            if missing.get(f"{name}_lower") and not missing[name]
        ]
        if bare:
            finding = f"There is no interval for {listed(bare, 'or')}."
            remarks.append(doubt("no_interval", finding, *row.estimates.why_no_limits))
        control, said = self.arm_labels[0], ""
        if missing["control_median"]:
            said = f"{control} has no median, as its curve ends above one half."
        elif missing["control_median_upper"] and not missing["control_median_lower"]:
            said = (
                f"The median of {control} has no upper limit, as the upper limit of "
                "its curve ends above one half."
            )
        if said and not self.competes:  # a report that leads with risks has no medians
            remarks.append(said if self.risk_time is None else Phrase(said, ()))
        if row.fit is not None and row.fit.estimand.key:
            same = itt.to_dict() | with_limits(
                {"hazard_ratio": row.fit.as_randomized(alpha)[:3]}
            )
            remarks += _rests_on_adjustment(self.tested, numbers, same)
        return remarks


def listed(names: list[str], last: str = "and") -> str:
    """Join names as a sentence does: "A, B and C"."""
    if any("," in name for name in names):
        names = [f'"{name}"' for name in names]
    return f" {last} ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def _rests_on_adjustment(tested: list[Measure], adjusted: Any, same: Any) -> list[str]:
    """Say if the arms differ significantly only once they are adjusted."""
    found = []
    for column, name, none, _ in tested:
        before, after = interval(same, column), interval(adjusted, column)
        differ = after.lower > none or after.upper < none
        if differ and before.lower <= none <= before.upper:
            found.append(f"the {name}")
    if not found:
        return []
    return [
        f"The arms differ significantly by {listed(found)} here, but not in the same "
        "analysis of the trial as randomized. That conclusion rests on the "
        "adjustment's assumptions, and not on randomization alone."
    ]


def _row(fit: DescribedFit, more: list[Notice]) -> ComparisonRow:
    about, warnings = fit.about, fit.warnings + more
    if fit.estimates is None:
        warnings.append(doubt("no_outcomes", "This fit has no outcomes.", fit.failure))
    basis, aim = "; ".join(about.basis), fit.estimand.sentence
    return ComparisonRow(fit, fit.estimates, about.assumption, basis, aim, warnings)
