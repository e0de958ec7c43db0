"""The results of a plain analysis."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import ndtr

from scsmiv._cached import cached_property
from scsmiv._errors import Notice
from scsmiv._outcomes.estimates import Estimates
from scsmiv._outcomes.side_by_side import laid_out, outcome_frame
from scsmiv._report.cells import p_value
from scsmiv._report.document import Section, Table
from scsmiv._report.parts import Part
from scsmiv._report.times import time_span
from scsmiv._results.saving import Saved
from scsmiv._switching import outcome_text
from scsmiv._switching.adjusted import arm_z, logrank_z
from scsmiv._switching.results import SwitchingResults
from scsmiv._types import Floats
from scsmiv._unadjusted.estimator import PlainEstimates

_DONE = {"keep": "kept", "censor": "censored at the switch", "exclude": "excluded"}


class UnadjustedResults(SwitchingResults):
    """The results of `Unadjusted.fit`.

    The p-value of `hazard_ratio` is that of the stratified log-rank test, or Wald's if
    the formula has covariates. In `outcomes`, the columns named adjusted hold this
    analysis, and the observed hazard ratio has no covariates or strata.

    Attributes
    ----------
    model : Unadjusted
    """

    _model_name = "Unadjusted"
    _title = "Analysis with no adjustment for switching"
    _why_curves_end = "Nobody in the analysis remains at risk after that."

    @property
    def _kept(self) -> bool:
        return bool(self._settings["switchers"] == "keep")

    @property
    def _done(self) -> str:
        return _DONE[self._settings["switchers"]]

    @cached_property
    def _plain_estimates(self) -> PlainEstimates:
        return PlainEstimates(self._analysis)

    @property
    def _estimates(self) -> Estimates:
        return self._plain_estimates

    @property
    def _adjusted_arms(self) -> tuple[bool, bool]:
        return not self._kept, not self._kept

    @property
    def _scenario(self) -> str:
        return "as randomized" if self._kept else f"with the switchers {self._done}"

    @property
    def _assumption(self) -> str:
        if self._kept:
            return (
                "This analysis relies on randomization alone. It estimates the effect "
                "of assignment, with the switching that took place."
            )
        bias = "It is biased when switching depends on prognosis, as it usually does."
        if self._settings["switchers"] == "exclude":
            bias += (
                " Even if it does not, those who live longer have more time to switch."
            )
        return (
            f"With the switchers {self._done}, this analysis assumes that they would "
            f"have fared like the rest of their arm. {bias}"
        )

    @property
    def _assumption_in_brief(self) -> str:
        return (
            "randomization alone" if self._kept else "switching unrelated to prognosis"
        )

    @property
    def _logrank_pvalue(self) -> float:
        return float(2 * ndtr(-abs(logrank_z(self._trial, self._analysis.adjusted))))

    def _estimand_notices(self) -> list[Notice]:
        return []

    def _diagnostics(self) -> list[str]:
        return []

    def _fact_rows(self) -> list[list[str]]:
        model = outcome_text.facts(self._analysis, self._settings)["Outcome model"]
        return [["Switchers:", self._done], ["Outcome model:", model]]

    def _own_section(self, alpha: float) -> Section:
        trial, data, labels = (
            self._trial,
            self._analysis.adjusted,
            self._timeline.labels,
        )
        strata = "" if trial.stratum is None else f", stratified by {labels.strata}"
        tests = {f"Log-rank{strata}": logrank_z(trial, data)}
        if labels.covariates:
            tests["Wald, in the Cox model"] = arm_z(trial, data)
        rows = [
            [name, "-" if np.isnan(z) else f"{z:.2f}", p_value(2 * ndtr(-abs(z)))]
            for name, z in tests.items()
        ]
        tables = [Table("Two-sided tests of the arms", ["", "z", "p"], rows)]
        if not self._kept:
            subjects = np.bincount(trial.arm[data.rows])
            counts = zip(
                self._arm_labels, subjects, self._analysis.events()[1], strict=True
            )
            rows = [[arm, f"{n:,}", f"{events:,}"] for arm, n, events in counts]
            tables.insert(0, Table("Analysed", ["", "subjects", "events"], rows))
        return tables, []

    def _outcome_section(self, alpha: float, horizon: float | None = None) -> Section:
        if not self._kept:
            return super()._outcome_section(alpha, horizon)
        end = self._horizon(None) if horizon is None else horizon
        frame = outcome_frame({"observed": self._estimates}, np.empty(0), end, alpha)
        span = time_span(self._timeline, end)
        table, notes = laid_out(frame, self._arm_labels, span, alpha)
        return [table], notes

    def _remarks(self, horizon: float, alpha: float = 0.05) -> list[str]:
        differences = " and ".join(self._hazard_ratio_basis)
        if self._kept and differences:
            return [f"The hazard ratio is {differences}. The survival curves are not."]
        return outcome_text.model_notes(self._analysis, alpha)

    def _advice(self) -> list[str]:
        return []

    def _further_parts(self, horizon: float) -> list[Part]:
        return []

    @property
    def _methods_text(self) -> str:
        model = ", ".join(["a Cox model of the arms", *self._hazard_ratio_basis])
        who = (
            "All subjects were analysed as randomized."
            if self._kept
            else f"Subjects who left their assigned treatment were {self._done}."
        )
        test = "stratified log-rank" if self._trial.stratum is not None else "log-rank"
        return (
            f"{who} Survival is the Kaplan-Meier estimate, with Greenwood's variance. "
            f"The hazard ratio is from {model}, with Efron's handling of ties and "
            f"Wald's limits. The arms were compared by the {test} test."
        )

    @property
    def _shared_methods_text(self) -> list[str]:
        return []

    def _numbers(self) -> dict[str, Floats]:
        log_ratio = np.array([self._analysis.log_ratio])
        return {"log_hazard_ratio": log_ratio, "time_at_risk": self._person_time(None)}

    def _saved(self) -> Saved:
        return replace(super()._saved(), resamples=None)

    @classmethod
    def _kept_work(cls, saved: Saved) -> dict[str, Any]:
        return {}
