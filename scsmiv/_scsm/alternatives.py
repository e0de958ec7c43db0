"""The treatment effect under three assumptions, and what each says of the switchers."""

import math
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from scsmiv._data.arms import assigned_treatments
from scsmiv._data.timeline import Timeline
from scsmiv._errors import IdentificationError, Notice, doubt, sentences
from scsmiv._report.arms import arm_label, control_first
from scsmiv._report.cells import Cell, Interval, format_number, percent
from scsmiv._report.document import Section, Table
from scsmiv._report.times import per_time
from scsmiv._results.intervals import critical_value
from scsmiv._scsm.analysis import StructuralCurves
from scsmiv._scsm.assumptions import LOOKS_THE_SAME
from scsmiv._scsm.selection import FEW_EVENTS, AsTreated, Effect, Slopes
from scsmiv._types import Flags, Floats

EXCLUSION, NO_INTERACTION = "exclusion restriction", "no interaction"
EQUAL_SELECTION = "equal selection"
_ASSUMES = {
    EXCLUSION: "Being assigned to an arm has no effect apart from the treatment taken.",
    NO_INTERACTION: "If the sicker patients start the treatment in one arm, then the "
    "healthier ones stop it in the other.",
    EQUAL_SELECTION: "Switchers differ from those who stay by the same hazard in both "
    "arms.",
}
_SWITCHERS = {  # by whether the treatment is binary
    True: (
        "controls who took the treatment were {} the other controls",
        "patients in the treated arm who stopped it, or had not started, were {} those "
        "on it",
    ),
    False: (
        "controls on higher doses were {} the other controls",
        "patients in the treated arm on lower doses were {} the others",
    ),
}


@dataclass(frozen=True)
class Row:
    """What follows from one assumption, in the user's units. NaN is not identified.

    `excess` is the switchers' hazard less that of those who stayed, on the same
    treatment: in controls, and then in the treated arm.
    """

    treatment: float = math.nan
    se: float = math.nan
    direct: float = math.nan
    excess: Floats = field(default_factory=lambda: np.full(2, np.nan))
    excess_se: Floats = field(default_factory=lambda: np.full(2, np.nan))
    notices: tuple[Notice, ...] = ()


def _unidentified(name: str, why: str) -> Row:
    finding = f"Under {name}, the treatment effect is not identified: {why}."
    return Row(notices=(doubt("row_not_identified", finding),))


class Alternatives:
    """The three rows, by the stabilized method whatever the fit's method is."""

    def __init__(self, analysis: StructuralCurves) -> None:
        self._analysis, self._timeline = analysis, analysis.observed
        trial = analysis.stabilized.trial
        self._unit = trial.unit
        self._as_treated = AsTreated(trial, analysis.fit.horizon)
        self._arms = list(control_first(self._timeline))
        self._has_arms = assigned_treatments(self._timeline) is not None
        self.rows = {
            EXCLUSION: self._fitted(EXCLUSION),
            NO_INTERACTION: self._fitted(NO_INTERACTION),
            EQUAL_SELECTION: self._equal_selection(),
        }

    def _row(self, effect: Effect, direct: float) -> Row:
        se = float(np.linalg.norm(effect.influence))
        treatment, se, direct = np.divide(
            [effect.estimate, se, direct], self._unit[[0, 0, 1]]
        )
        return Row(treatment, se, direct)

    def _with_excess(
        self, row: Row, effect: Effect, weighting: Effect, slopes: Slopes
    ) -> Row:
        influence = slopes.given(weighting) - effect.influence[:, None]
        se = np.sqrt(np.sum(influence**2, axis=0) + slopes.unseen)
        excess = (slopes.estimate - effect.estimate)[self._arms] * [1, -1]
        unit = self._unit[0]
        return replace(row, excess=excess / unit, excess_se=se[self._arms] / unit)

    def _fitted(self, name: str) -> Row:
        exclusion = name == EXCLUSION
        what = "the treatment received" if exclusion else "how much they switch"
        try:
            other = self._analysis.pooled(exclusion)
        except IdentificationError:
            return _unidentified(name, f"the arms differ too little in {what}")
        beta, influence = other.fit.beta, other.on_effects
        effect = Effect(beta[0], influence[:, 0])
        row, notices = self._row(effect, beta[1]), []
        if other.strength.weak_constant:
            finding = (
                f"Under {name}, the treatment effect is weakly identified: the arms "
                f"differ too little in {what}."
            )
            so = "Its interval may be too narrow."
            notices.append(doubt("row_weak", finding, so))
        if (quiet := other.strength.quiet_arm) is not None:
            finding = (
                f"Few or none switch in the arm {arm_label(self._timeline, quiet)}, so "
                "no interaction means that switching in the other arm is unrelated to "
                "prognosis."
            )
            notices.append(doubt("row_one_way", finding))
        row = replace(row, notices=tuple(notices))
        if not self._has_arms:
            return row
        weighting = Effect(beta[-2], influence[:, -2])
        slopes = self._as_treated.slopes(weighting.estimate)
        return self._with_excess(row, effect, weighting, slopes)

    def _named(self, flagged: Flags) -> str:
        """Name the arms that are flagged, by their order in the instrument."""
        if np.all(flagged):
            return "each arm"
        return f"the arm {arm_label(self._timeline, int(np.argmax(flagged)))}"

    def _equal_selection(self) -> Row:
        name = EQUAL_SELECTION
        if not self._has_arms:
            return _unidentified(
                name, "switchers are defined only for two arms with a treatment each"
            )
        if (found := self._as_treated.equal_selection()) is None:
            if not (alike := np.isnan(self._as_treated.slopes(0.0).estimate)).any():
                return _unidentified(name, "its equation has no solution")
            return _unidentified(
                name,
                f"{self._named(alike)} has no switchers before the horizon, and so no "
                "excess hazard either",
            )
        weighting, slopes = found
        influence = slopes.given(weighting).mean(axis=1)
        effect = Effect(slopes.estimate.mean(), influence)
        direct = self._as_treated.direct(effect.estimate, weighting.estimate)
        row = self._row(effect, direct)
        unseen = slopes.unseen.sum() / 4
        se = math.hypot(row.se, math.sqrt(unseen) / self._unit[0])
        both = slopes._replace(unseen=np.full(2, unseen))
        row = self._with_excess(replace(row, se=se), effect, weighting, both)
        if not slopes.few.any():
            return row
        finding = (
            f"Under {name}, the treatment effect is weakly identified: the switchers "
            f"of {self._named(slopes.few)} would be expected to have fewer than "
            f"{FEW_EVENTS:g} events."
        )
        return replace(row, notices=(doubt("row_weak", finding),))

    @property
    def notices(self) -> list[Notice]:
        """Why some figures are missing or cannot be relied on."""
        return [notice for row in self.rows.values() for notice in row.notices]

    def frame(self, alpha: float) -> pd.DataFrame:
        """Return the frame that `SCSMResults.assumptions` describes."""
        z, rows = critical_value(alpha), self.rows
        columns = ["treatment", "se", "lower", "upper", "direct"]
        frame = pd.DataFrame(
            [
                [
                    r.treatment,
                    r.se,
                    *_limits(r.treatment, z * r.se),
                    r.direct,
                    *r.excess,
                ]
                for r in rows.values()
            ],
            pd.Index(list(rows), name="assumption"),
            [*columns, "control_switchers", "treated_switchers"],
        )
        frame.attrs["notes"] = {
            name: sentences(*(notice.message for notice in row.notices))
            for name, row in rows.items()
            if row.notices
        }
        return frame

    def section(self, alpha: float) -> Section:
        """Return the tables for a summary or a report, and the notes on them."""
        z, timeline = critical_value(alpha), self._timeline
        numbers: list[list[Cell]] = [
            [
                name,
                Interval(row.treatment, *_limits(row.treatment, z * row.se)),
                format_number(row.direct, 3),
            ]
            for name, row in self.rows.items()
        ]
        words = [
            [f"{name}:", sentences(_ASSUMES[name], _implied(row, timeline, z))]
            for name, row in self.rows.items()
        ]
        header = ["", f"treatment ({percent(alpha)} interval)", "direct"]
        tables = [
            Table(
                f"Three assumptions: hazard added {per_time(timeline)}", header, numbers
            ),
            Table(
                "What each assumes, and what it implies of the switchers", None, words
            ),
        ]
        given = ", given the covariates" if timeline.covariates.size else ""
        guide = (
            "The data cannot choose among the three assumptions, so judge which "
            "account of the switchers is believable. Sicker means a higher hazard on "
            f"the same treatment{given}. For scale, the whole trial's hazard is "
            f"{format_number(self._as_treated.hazard, 2)} {per_time(timeline)}. Equal "
            "selection is scsmiv's own sensitivity analysis, and has not been "
            "peer-reviewed."
        )
        if self._analysis.fit.published:
            guide = sentences(guide, "All three rows use the stabilized method.")
        if self._analysis.fit.rule.exclusion:  # any other fit has said so already
            guide = sentences(guide, LOOKS_THE_SAME)
        return tables, [guide, *self.notices]


def _limits(estimate: float, reach: float) -> tuple[float, float]:
    return estimate - reach, estimate + reach


def _implied(row: Row, timeline: Timeline, z: float) -> str:
    """Say how the switchers must have differed from those who stayed."""
    coding = timeline.labels.treatment
    binary, said = bool(coding and coding.levels), []
    unit = per_time(timeline) if binary else f"{per_time(timeline)} and unit of dose"
    for who, excess, se in zip(
        _SWITCHERS[binary], row.excess, row.excess_se, strict=True
    ):
        if math.isnan(excess):
            continue
        if abs(excess) < 0.01 * se or abs(excess) < 1e-9 * abs(row.treatment):
            said.append(who.format("no sicker than"))
            continue
        than = "sicker than" if excess > 0 else "healthier than"
        size = Interval(abs(excess), *_limits(abs(excess), z * se))
        said.append(f"{who.format(than)}, by {size} {unit}")
    return f"At this estimate, {'; and '.join(said)}." if said else ""
