"""The results of an RPSFTM."""

from functools import partial
from typing import TYPE_CHECKING, Any, Unpack, cast

import numpy as np
import pandas as pd

from scsmiv import _options
from scsmiv._cached import cached_property
from scsmiv._errors import Notice, WeakIdentificationWarning, announce
from scsmiv._outcomes.estimates import HazardRatio
from scsmiv._outcomes.sensitivity import checked_modifiers, checked_outcome
from scsmiv._report.document import Section
from scsmiv._report.lettering import Wording
from scsmiv._report.parts import Part, Plot
from scsmiv._rpsftm import summary
from scsmiv._rpsftm.estimator import RPSFTMEstimator
from scsmiv._rpsftm.sensitivity import ModifierRefits
from scsmiv._switching.analysis import Method
from scsmiv._switching.psi_results import PsiResults

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_REPORTED_MODIFIERS = (0.0, 0.5, 1.0, 1.5)


class RPSFTMResults(PsiResults):
    """The results of `RPSFTM.fit`.

    Attributes
    ----------
    model : RPSFTM
    """

    _model_name = "RPSFTM"
    _title = "Rank preserving structural failure time model"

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
        """Estimate the hazard ratio of treated against control, had nobody switched.

        Parameters
        ----------
        alpha : float
            One minus the confidence level.
        interval : {"bootstrap", "itt"}
            With "itt", the standard error of the log hazard ratio is the one that gives
            the p-value of the unadjusted log-rank test. It needs no resamples.

        Returns
        -------
        pandas.Series
            estimate, lower, upper, pvalue.
        """
        interval = _options.choice("interval", interval, ["bootstrap", "itt"])
        ratio = super().hazard_ratio(alpha)
        if interval == "bootstrap":
            return ratio
        if self._analysis.log_ratio * self._estimator.unadjusted_z < 0:
            message = (
                "The adjusted hazard ratio and the unadjusted log-rank test favour "
                "different arms, so the interval that matches that test has no "
                "meaning, and is NaN. Use interval='bootstrap'."
            )
            announce([Notice(WeakIdentificationWarning, message)])
        return pd.Series(self._matched(alpha)._asdict(), name=ratio.name)

    def sensitivity(
        self,
        modifier: Any = None,
        alpha: float = 0.05,
        *,
        outcome: str = "effect",
        horizon: float | None = None,
    ) -> pd.DataFrame:
        """Fit again under other effects of the treatment in controls who switch.

        Parameters
        ----------
        modifier : float or array_like, optional
            How many times as large psi is in those assigned to control; by default,
            from 0 to 2 in steps of 0.25.
        alpha : float
            One minus the confidence level.
        outcome : {"effect", "rmst", "hazard_ratio"}
            psi, the difference in restricted means, or the hazard ratio. The last two
            repeat the fit's bootstrap for each modifier.
        horizon : float, optional
            For the last two. By default the restricted means run to the last time that
            every curve reaches, and the hazard ratio uses all follow-up.

        Returns
        -------
        pandas.DataFrame
            By modifier: estimate, se, lower, upper. The se of psi is the one that its
            interval's width implies. ``attrs["tipping_point"]`` is the modifier at
            which a limit reaches no effect, and ``attrs["sign_change"]`` that at which
            the estimate does. Both are interpolated between modifiers that draw no
            warning, or are None if there is no such change.
        """
        outcome = checked_outcome(outcome, horizon)
        if horizon is not None:
            horizon = _options.number("horizon", horizon, 0)
        modifiers, alpha = checked_modifiers(modifier), _options.level(alpha)
        return self._sensitivity.table(modifiers, outcome, horizon, alpha)

    def plot_sensitivity(
        self,
        modifier: Any = None,
        ax: "Axes | None" = None,
        *,
        alpha: float = 0.05,
        outcome: str = "effect",
        horizon: float | None = None,
        **words: Unpack[Wording],
    ) -> "Axes":
        """Plot an outcome against the effect assumed in controls who switch.

        Parameters
        ----------
        modifier, alpha, outcome, horizon
            As in `sensitivity`.
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default, on a new figure.
        **words
            title, xlabel, ylabel, caption, and labels, a dict of names to replace.

        Returns
        -------
        matplotlib.axes.Axes
        """
        from scsmiv._outcomes.plots import draw_sensitivity

        table = self.sensitivity(modifier, alpha, outcome=outcome, horizon=horizon)
        shown = "psi" if outcome == "effect" else outcome
        assumed = summary.assumption(None)
        return draw_sensitivity(table, shown, self._timeline, alpha, assumed, ax, words)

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
        test = "Log-rank" if self._estimator.test == "logrank" else "Cox score"
        y = f"{test} z of the arms' untreated times"
        return draw_estimation(functions, y, alpha, self._assumption, ax, words)

    @property
    def _estimator(self) -> RPSFTMEstimator:
        return cast(RPSFTMEstimator, self._analysis.method)

    @cached_property
    def _sensitivity(self) -> ModifierRefits:
        return ModifierRefits(self._analysis, self._estimator)

    def _matched(self, alpha: float) -> HazardRatio:
        """Return the hazard ratio whose p-value is that of the intention to treat."""
        log_ratio, z = self._analysis.log_ratio, self._estimator.unadjusted_z
        with np.errstate(all="ignore"):
            se = abs(np.divide(log_ratio, z)) if log_ratio * z >= 0 else np.nan
        return HazardRatio.from_log(log_ratio, se, alpha)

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
        return summary.adjustment_text(self._estimator)

    @property
    def _psi_names(self) -> list[str]:
        return ["psi"]

    def _psi_limits(self, alpha: float) -> list[tuple[float, float]]:
        return [self._estimator.function.limits(alpha)]

    def _recensored(self, recensor: bool) -> RPSFTMEstimator:
        return self._estimator.but(recensor=recensor)

    def _in_doubt(self, method: Method) -> bool:
        return bool(cast(RPSFTMEstimator, method).concerns())

    def _diagnostics(self) -> list[str]:
        return [*self._estimator.concerns(), *self._recensoring_diagnostics()]

    def _facts(self) -> dict[str, str]:
        estimator = self._estimator
        modifier = f"{estimator.modifier:g}, which multiplies psi in controls"
        return {
            "Test": summary.test_text(estimator),
            "Search": summary.search_text(estimator),
            "Modifier": modifier * (estimator.modifier != 1),
            "Recensoring": self._recensoring_fact(),
        }

    def _own_section(self, alpha: float) -> Section:
        tables = [
            summary.exposure_table(self._trial, self._arm_labels),
            self._psi_table("Effect of the treatment", alpha),
        ]
        notes = summary.notes(self._estimator, self._matched(alpha), alpha)
        return tables, [*notes, *self._recensoring_notes()]

    def _further_parts(self, horizon: float) -> list[Part]:
        from scsmiv._rpsftm.plots import draw_untreated

        estimator = self._estimator
        parts: list[Part] = [
            Plot(self.plot_estimation, "The test statistic against psi, and its roots.")
        ]
        if len(estimator.function.roots):
            draw = partial(draw_untreated, estimator.untreated_curves(), self._timeline)
            parts.append(Plot(draw, "Each arm's survival had nobody been treated."))
        parts += self._recensoring_parts(horizon)
        if self._trial.switches[0]:
            analyses = {
                f"Modifier {k:g}": self._sensitivity.analysis(k)
                for k in sorted({*_REPORTED_MODIFIERS, estimator.modifier})
            }
            title = "If psi in controls is a multiple of that in the treated arm"
            parts += self._variant_parts(title, analyses, horizon)
        return parts
