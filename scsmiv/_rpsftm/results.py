"""The results of an RPSFTM."""

from functools import partial
from typing import TYPE_CHECKING, Any, Unpack, cast

import numpy as np
import pandas as pd

from scsmiv import _options
from scsmiv._errors import Notice, WeakIdentificationWarning, announce
from scsmiv._outcomes.estimates import HazardRatio
from scsmiv._outcomes.sensitivity import Refit
from scsmiv._report.document import Section
from scsmiv._report.lettering import Wording
from scsmiv._report.parts import Part, Plot
from scsmiv._results.intervals import critical_value
from scsmiv._rpsftm import summary
from scsmiv._rpsftm.estimator import TESTS, RPSFTMEstimator
from scsmiv._switching.adjusted import arm_z, unadjusted
from scsmiv._switching.analysis import Method
from scsmiv._switching.psi_results import PsiResults

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# A z below these, without covariates and with them, is too noisy to divide by.
_NEAR_ZERO = 0.2, 0.5


class RPSFTMResults(PsiResults):
    """The results of `RPSFTM.fit`.

    Attributes
    ----------
    model : RPSFTM
    """

    _model_name = "RPSFTM"
    _title = "Rank preserving structural failure time model"
    _any_modifier_assumption = summary.assumption(None)

    def confidence_set(self, alpha: float = 0.05) -> list[tuple[float, float]]:
        """Return the values of psi that the test does not reject.

        Parameters
        ----------
        alpha : float
            One minus the confidence level.

        Returns
        -------
        list of (float, float)
            Intervals, in order. One that reaches the end of the search, which the
            summary states, is given as unbounded. Gaps narrower than 0.02 are closed.
        """
        return self._estimator.function.confidence_set(alpha)

    def hazard_ratio(
        self, alpha: float = 0.05, *, interval: str = "bootstrap"
    ) -> pd.Series:
        """Estimate the hazard ratio of treated versus control, had nobody switched.

        Parameters
        ----------
        alpha : float
            One minus the confidence level.
        interval : {"bootstrap", "itt"}
            With "itt", the standard error of the log hazard ratio is the one that gives
            the p-value of the trial as randomized: that of the log-rank test, or with
            covariates that of the same Cox model. It needs no resamples. Where that
            test's z is near 0, the limits are NaN, with a warning.

        Returns
        -------
        pandas.Series
            estimate, lower, upper, pvalue.
        """
        interval = _options.choice("interval", interval, ["bootstrap", "itt"])
        ratio = super().hazard_ratio(alpha)
        if interval == "bootstrap":
            return ratio
        matched, why = self._matched(alpha)
        if why:
            message = (
                f"{why}, so the interval that matches that test has no meaning, and is "
                "NaN. Use interval='bootstrap'."
            )
            announce([Notice(WeakIdentificationWarning, message)])
        return pd.Series(matched._asdict(), name=ratio.name)

    def plot_estimation(
        self, ax: "Axes | None" = None, *, alpha: float = 0.05, **words: Unpack[Wording]
    ) -> "Axes":
        """Plot the test statistic against psi, with its roots and its confidence set.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default, on a new figure.
        alpha : float
            One minus the confidence level.
        **words
            title, xlabel, ylabel, caption, and labels, a dict of names to replace.

        Returns
        -------
        matplotlib.axes.Axes
        """
        from scsmiv._switching.plots import draw_estimation

        functions = {"Estimation of psi": self._estimator.function}
        test = TESTS[self._estimator.test][0]
        y = f"{test} z of the arms' untreated times"
        return draw_estimation(functions, y, alpha, self._assumption, ax, words)

    @property
    def _estimator(self) -> RPSFTMEstimator:
        return cast(RPSFTMEstimator, self._analysis.method)

    def _matched(self, alpha: float) -> tuple[HazardRatio, str]:
        """Return the hazard ratio with the p-value of the trial as randomized.

        If that gives it no interval, also say why.
        """
        log_ratio, why = self._analysis.log_ratio, ""
        z = arm_z(self._trial, unadjusted(self._trial))
        test = summary.randomized_test(self._timeline)
        if log_ratio * z < 0:
            why = f"The adjusted hazard ratio and {test} favour different arms"
        elif abs(z) < _NEAR_ZERO[bool(self._timeline.labels.covariates)]:
            why = (
                f"The statistic of {test} is {z:.2f}, which is too near 0 to divide by"
            )
        se = np.nan if why else log_ratio / z
        return HazardRatio.from_log(log_ratio, se, alpha), why

    @property
    def _assumption(self) -> str:
        return summary.assumption(self._estimator.modifier)

    @property
    def _assumption_in_brief(self) -> str:
        if (modifier := self._estimator.modifier) == 1:
            return "a common treatment effect"
        return f"a treatment effect {modifier:g} times as large in controls"

    @property
    def _adjustment_text(self) -> str:
        return summary.adjustment_text(self._estimator, self._arm_labels)

    @property
    def _psi_names(self) -> list[str]:
        return ["psi"]

    def _psi_limits(self, alpha: float) -> list[tuple[float, float]]:
        return [self._estimator.function.limits(alpha)]

    def _method_with(self, **changes: Any) -> RPSFTMEstimator:
        return self._estimator.but(**changes)

    def _psi_row(self, method: Method, alpha: float) -> Refit:
        function = cast(RPSFTMEstimator, method).function
        lower, upper = function.limits(alpha)
        se = (upper - lower) / (2 * critical_value(alpha))
        psi = function.estimate
        return Refit() if np.isnan(psi) else Refit(psi, se, lower, upper)

    def _in_doubt(self, method: Method, alpha: float = 0.05) -> bool:
        return bool(cast(RPSFTMEstimator, method).concerns(alpha))

    @property
    def _has_switchers(self) -> tuple[bool, bool]:
        adjusted = any(self._trial.switches)
        return adjusted, adjusted and self._trial.crosses_over[0]

    def _variants(self) -> dict[str, dict[str, Any]]:
        tests = {"logrank": "Log-rank test", "weibull": "Weibull model (IPE)"}
        if self._timeline.labels.covariates:  # or else it is the log-rank test again
            tests["cox"] = "Cox model's test"
        return super()._variants() | {
            label: {"test": test}
            for test, label in tests.items()
            if test != self._estimator.test and any(self._trial.switches)
        }

    @property
    def _references(self) -> tuple[str, ...]:
        estimator = self._estimator
        return (
            "robins1991",
            *["branson2002"] * estimator.parametric,
            *["white1999"] * estimator.recensors,
        )

    def _diagnostics(self) -> list[str]:
        return [*self._estimator.concerns(), *self._recensoring_diagnostics()]

    def _facts(self) -> dict[str, str]:
        estimator = self._estimator
        modifier = f"{estimator.modifier:g}, which multiplies psi in controls"
        apart = estimator.recensors and self._trial.crosses_over != self._trial.switches
        apart &= not self._analysis.failure
        return {
            "Exposure": summary.exposure_text(self._timeline),
            "Test": summary.test_text(estimator),
            "Search": summary.search_text(estimator),
            "Modifier": modifier * (estimator.modifier != 1),
            "Recensoring": self._recensoring_fact() + " from the outcomes" * apart,
        }

    def _own_section(self, alpha: float) -> Section:
        tables = [
            summary.exposure_table(self._trial, self._arm_labels),
            self._psi_table("Effect of the treatment", alpha),
        ]
        notes = summary.notes(self._estimator, self._matched(alpha)[0], alpha)
        notes += summary.left_as_observed(self._estimator, self._arm_labels)
        return tables, [*notes, *self._recensoring_notes()]

    def _further_parts(self, horizon: float) -> list[Part]:
        from scsmiv._rpsftm.plots import draw_untreated

        estimator = self._estimator
        parts: list[Part] = [
            Plot(
                self.plot_estimation,
                "The test statistic of the arms' untreated times, by psi. The estimate "
                "is where it crosses 0, and the shaded confidence set is where it lies "
                "between the dotted critical values. Several crossings, or a flat "
                "curve, mean that psi is poorly determined.",
            )
        ]
        if len(estimator.function.roots):
            draw = partial(draw_untreated, estimator.untreated_curves(), self._timeline)
            words = (
                "Each arm's survival had nobody been treated. psi makes the curves "
                "agree on average. A difference in their shapes counts against the "
                "model, but agreement does not confirm it."
            )
            parts.append(Plot(draw, words))
        return parts
