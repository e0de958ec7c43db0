"""The results of the structural cumulative survival model."""

from copy import copy
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
import pandas as pd

from scsmiv import _options
from scsmiv._cached import cached_property
from scsmiv._engine.curves import covariance_of
from scsmiv._errors import announce, doubt, sentences
from scsmiv._extrapolation import LifetimeData
from scsmiv._outcomes.description import Description
from scsmiv._outcomes.estimand import stopping_notices
from scsmiv._outcomes.results import OutcomeResults
from scsmiv._outcomes.sensitivity import checked_outcome
from scsmiv._parallel import working
from scsmiv._report.lettering import Wording
from scsmiv._results.curves import CurveResults, SupremumTest
from scsmiv._results.model import Model
from scsmiv._scsm import assumptions, refitted, survival
from scsmiv._scsm.alternatives import Alternatives
from scsmiv._scsm.analysis import StructuralCurves
from scsmiv._scsm.comparison import Comparison
from scsmiv._scsm.competing import exchanged
from scsmiv._scsm.description import describe
from scsmiv._scsm.draws import how_drawn
from scsmiv._scsm.interaction import InteractionTest
from scsmiv._scsm.limits import curve_limits
from scsmiv._scsm.outcomes import StructuralEstimates
from scsmiv._scsm.sensitivity import StructuralSensitivity
from scsmiv._scsm.summary import summarize
from scsmiv._scsm.survival import Regimes
from scsmiv._scsm.verdict import (
    Identification,
    identification,
    identification_notices,
    plot_caveat,
    uncompared_notices,
)
from scsmiv._types import Floats, Ints

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from statsmodels.iolib.summary import Summary

_NULLS = {
    "treatment": "the treatment has no effect at any time",
    "direct": "assignment has no direct effect (the exclusion restriction)",
    "total": "treatment and assignment together have no effect",
}


class SCSMResults(CurveResults, OutcomeResults):
    """A fitted structural cumulative survival model. Made by `SCSM.fit`.

    The effects are "treatment", "direct" (absent with ``exclusion=True``) and, for
    curves and tests, their sum "total". Each is hazard added: below zero is a benefit.
    With a dose or a numeric instrument, "total" adds one unit of each.
    With competing=, they are on the outcome's cause-specific hazard.
    Inference is computed on first use and kept.

    Attributes
    ----------
    model : SCSM
    method : str
    """

    _curves: StructuralCurves
    _model_name = "SCSM"

    def __init__(
        self, model: Model, analysis: StructuralCurves, settings: dict[str, Any]
    ) -> None:
        fit = analysis.fit
        notices = [
            *stopping_notices(analysis.observed),
            *uncompared_notices(fit),
            *fit.notices,
            *identification_notices(analysis),
        ]
        names = [name for name in analysis.contrasts if name != "total"]
        super().__init__(model, analysis, names, notices)
        self.method, self._settings = settings["method"], settings
        if self.model._weighting is not None:
            from scsmiv._scsm.subsequent import therapy_words
            from scsmiv._switching.weight_diagnostics import weight_warnings

            words = therapy_words(self._timeline)
            self._notices += (*weight_warnings(self.model._weighting, words),)

    @cached_property
    def competing(self) -> "SCSMResults":
        """The effects on the hazard of the competing event, with Surv(competing=).

        They are the results of the same fit with the two events exchanged. Each effect
        adds up with the outcome's to that on the first event of either kind.
        """
        return exchanged(self.model)._fit(**self._settings)

    @property
    def average_effects(self) -> pd.DataFrame:
        """The paper's constant effects, the curves' slopes averaged over those at risk.

        A frame by effect, of estimate and se. Under ``method="published"`` these are
        `params` and `bse`.
        """
        if self._curves.fit.published:
            return self.tidy()[["estimate", "se"]]
        rows = self._rows(self._names)
        estimate = rows @ self._curves.averages.estimate
        se = np.sqrt(np.diag(covariance_of(rows, self._curves.on_averages)))
        index = pd.Index(self._names, name="effect")
        return pd.DataFrame({"estimate": estimate, "se": se}, index)

    @working("standard errors")
    def cumulative(
        self,
        effect: str = "treatment",
        times: Any = None,
        alpha: float = 0.05,
        band: str = "pointwise",
    ) -> pd.DataFrame:
        """Return a cumulative effect B(t).

        Unless an event competes, exp(-B) is the ratio of survival.

        Parameters
        ----------
        effect : {"treatment", "direct", "total"}
        times : float or array_like, optional
            Up to `max_time`. By default every event time, or if there are over 5,000,
            200 of them evenly spaced by rank. Standard errors are exact at any time.
        alpha : float
            One minus the confidence level.
        band : {"pointwise", "simultaneous"}
            A simultaneous band covers the whole curve at once.

        Returns
        -------
        pandas.DataFrame
            By time: estimate, se, lower, upper. With ``exclusion=False`` and the
            stabilized method, the limits of "treatment" and "direct" are wider than
            the standard error implies where the trial has little information.
        """
        return self._cumulative(effect, times, alpha, band)

    def test_null(self, effect: str = "treatment") -> SupremumTest:
        """Test that an effect is zero at all times.

        Parameters
        ----------
        effect : {"treatment", "direct", "total"}
            For "direct" this is the test of the exclusion restriction. It also rejects
            when no interaction fails, which looks the same.

        Returns
        -------
        SupremumTest
        """
        test = self._test(effect, constant=False)
        caveat = assumptions.LOOKS_THE_SAME if effect == "direct" else ""
        return replace(test, _caveat=caveat)

    def test_constant(self, effect: str = "treatment") -> SupremumTest:
        """Test that an effect on the hazard does not change with time.

        Parameters
        ----------
        effect : {"treatment", "direct", "total"}

        Returns
        -------
        SupremumTest
        """
        return self._test(effect, constant=True)

    def test_interaction(self) -> InteractionTest:
        """Test the assumption of no interaction on the formula's covariates.

        If prognosis changes the treatment received alike in both arms, then so should
        a prognostic score of the covariates. The fit adjusts for them, so a rejection
        warns that hidden causes probably act in the same way.

        Returns
        -------
        InteractionTest
            With `statistic`, `pvalue` and `null`.

        Raises
        ------
        ValueError
            If the formula has no covariates.
        """
        if (found := self._curves.interaction) is None:
            raise ValueError(
                "test_interaction() needs a baseline covariate that predicts the "
                "outcome, and the formula has none. Add one, as in "
                f"'{self._timeline.labels.formula} + risk_score', and fit again."
            )
        return found[0]

    @working("assumptions")
    def assumptions(self, alpha: float = 0.05) -> pd.DataFrame:
        """Set three assumptions side by side, with what each implies of the switchers.

        The rows are the "exclusion restriction" (no direct effect), "no interaction"
        (prognosis changes treatment alike in both arms) and "equal selection"
        (switchers are equally much sicker in both arms). The last is our own
        sensitivity analysis. All are stabilized constant effects, whatever the fit's
        `method` and `exclusion`.

        Parameters
        ----------
        alpha : float
            One minus the confidence level.

        Returns
        -------
        pandas.DataFrame
            By assumption: the constant `treatment` effect, with se, lower and upper;
            the `direct` effect; and `control_switchers` and `treated_switchers`, the
            hazard of an arm's switchers less that of those who stayed, on the same
            treatment. Above zero, the switchers were sicker.

        Warns
        -----
        WeakIdentificationWarning
            Of each row that is weak, or NaN as it is not identified.
            ``attrs["notes"]`` holds those reasons by row.
        """
        frame = self._alternatives.frame(alpha)
        announce(self._alternatives.notices)
        return frame

    def confidence_set(self, alpha: float = 0.05) -> list[tuple[float, float]]:
        """Return the constant treatment effects that the score test does not reject.

        Unlike the Wald interval, it keeps its level when identification is weak. It
        rests on the stabilized method's pooled equations, whatever the fit's method.

        Parameters
        ----------
        alpha : float
            One minus the confidence level.

        Returns
        -------
        list of (float, float)
            Disjoint intervals in order. The outer ends may be infinite.
        """
        return self._curves.confidence_set(_options.level(alpha))

    def identification(self, alpha: float = 0.05) -> Identification:
        """Judge whether the trial can identify the treatment effect.

        Parameters
        ----------
        alpha : float
            One minus the level of the strength's intervals.

        Returns
        -------
        Identification
            The verdict in words, and the strength over time.
        """
        return identification(self._curves, alpha)

    @working("sensitivity")
    def sensitivity(
        self,
        direct: Any = None,
        alpha: float = 0.05,
        *,
        modifier: Any = None,
        outcome: str = "effect",
        horizon: float | None = None,
    ) -> pd.DataFrame:
        """Estimate an outcome under assumed direct effects, or assumed modifiers.

        This assumes nothing about who switches. At a direct effect of 0, or a modifier
        of 1, it is the fit with ``exclusion=True``.

        Parameters
        ----------
        direct : float or array_like, optional
            Constant direct effects, as hazard per unit of time. By default, a range
            around zero that holds the tipping point.
        alpha : float
            One minus the confidence level.
        modifier : float or array_like, optional
            In place of `direct`: how many times as large the effect of treatment is in
            subjects assigned to control as in those assigned to treatment.
        outcome : {"effect", "rmst", "hazard_ratio"}
            The constant treatment effect, the difference in restricted means, or the
            hazard ratio. The last two compare the arms had nobody switched, so they
            include the assumed direct effect.
        horizon : float, optional
            Of the restricted means or the hazard ratio; by default, `max_time`.

        Returns
        -------
        pandas.DataFrame
            By assumed value: estimate, se, lower, upper. ``attrs["tipping_point"]`` is
            the value at which the interval reaches no effect, so that the conclusion
            changes, and ``attrs["sign_change"]`` that at which the estimate does.
            Either is None if none is found. ``attrs["weakly_identified"]`` lists the
            values whose refits cannot be relied on.
        """
        outcome = checked_outcome(outcome, horizon)
        end = None if outcome == "effect" else self._horizon(horizon)
        return self._sensitivity.table(direct, modifier, outcome, end, alpha)

    @working("survival")
    def survival(
        self,
        times: Any = None,
        treatment: float = 0,
        assigned: float | None = None,
        alpha: float = 0.05,
    ) -> pd.DataFrame:
        """Estimate survival had everyone kept to one treatment and assignment.

        The estimate need not fall steadily, and is not made to: that would bias it.
        It and its limits are capped at 1. A rise of over 0.1 draws a warning. With
        competing=, it is the chance of being free of both events.

        Parameters
        ----------
        times : float or array_like, optional
            As in `cumulative`.
        treatment : float
            0 or 1, or a dose.
        assigned : float, optional
            The value of the instrument; by default, `treatment`.
        alpha : float
            One minus the confidence level. Intervals are made on the log scale.

        Returns
        -------
        pandas.DataFrame
            By time: estimate, se, lower, upper.
        """
        regime = survival.checked_regime(
            self._timeline, treatment, assigned, self.model.exclusion
        )
        index, steps = self._steps(times)
        if self._curves.broken:
            return refitted.survival_table(self._regimes, regime, index, alpha)
        return survival.survival_table(self._regimes, regime, index, steps, alpha)

    @working("comparing")
    def compare(self) -> Comparison:
        """Set the model, with and without the exclusion restriction, beside Aalen's.

        Returns
        -------
        Comparison
            With the analyses by intention to treat, as treated and per protocol.
        """
        return Comparison(self._curves)

    @working("summary")
    def summary(self, alpha: float = 0.05) -> "Summary":
        """Summarize the fit, for printing or as HTML or LaTeX.

        Parameters
        ----------
        alpha : float
            One minus the confidence level.

        Returns
        -------
        statsmodels.iolib.summary.Summary
        """
        alpha = _options.level(alpha)
        outcomes = self._outcome_section(alpha)
        estimand = [self._estimand.sentence] if outcomes[0] else []
        return summarize(
            self, self._curves, self._alternatives, estimand, outcomes, alpha
        )

    @working("plotting")
    def plot(
        self,
        effect: str | None = None,
        ax: Any = None,
        *,
        alpha: float = 0.05,
        band: str = "pointwise",
        **wording: Unpack[Wording],
    ) -> Any:
        """Plot the cumulative effects, each with its band and constant-effect line.

        Each panel has its own scale, as the total is far better known than its parts.

        Parameters
        ----------
        effect : {"treatment", "direct", "total"}, optional
            By default, all.
        ax : matplotlib.axes.Axes or sequence of them, optional
            One for each effect, or one for all. By default, a new figure.
        alpha : float
            One minus the confidence level.
        band : {"pointwise", "simultaneous"}
        **wording
            ``title``, ``xlabel``, ``ylabel`` and ``caption`` replace those texts.
            ``labels`` is a dict that renames arms or curves.

        Returns
        -------
        matplotlib.axes.Axes or ndarray of them
        """
        from scsmiv._report.plots import draw_effects

        curves = {
            f"{name.capitalize()} effect": (
                self.cumulative(name, None, alpha, band),
                float(self._contrast(name) @ self._curves.constants),
            )
            for name in (
                self._effects
                if effect is None
                else [_options.choice("effect", effect, _NULLS)]
            )
        }
        caption = sentences(
            plot_caveat(self._curves),
            self._description.assumption,
            assumptions.LOOKS_THE_SAME if "Direct effect" in curves else "",
        )
        return draw_effects(
            curves, self._timeline, self.max_time, alpha, band, caption, ax, wording
        )

    @working("plotting")
    def plot_goodness_of_fit(
        self,
        effect: str = "treatment",
        ax: "Axes | None" = None,
        *,
        test: str = "constant",
        **wording: Unpack[Wording],
    ) -> "Axes":
        """Plot the process of a supremum test over 50 draws of it under the null.

        Parameters
        ----------
        effect : {"treatment", "direct", "total"}
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default, on a new figure.
        test : {"constant", "null"}
        **wording
            ``title``, ``xlabel``, ``ylabel`` and ``caption`` replace those texts.
            ``labels`` is a dict that renames arms or curves.

        Returns
        -------
        matplotlib.axes.Axes
        """
        from scsmiv._scsm.plots import draw_process

        constant = _options.choice("test", test, ["constant", "null"]) == "constant"
        process, null = self._process(effect, constant), self._null(effect, constant)
        quantity = (
            "Departure from a constant effect" if constant else "Cumulative effect"
        )
        quantity += ", scaled" if self._curves.weighted else ""
        return draw_process(
            process,
            null,
            quantity,
            self._timeline,
            self.max_time,
            self._description.assumption,
            ax,
            wording,
        )

    def plot_identification(
        self, ax: Any = None, *, alpha: float = 0.05, **wording: Unpack[Wording]
    ) -> Any:
        """Plot each arm's treated share over time, and the strength.

        Parameters
        ----------
        ax : matplotlib.axes.Axes or sequence of two, optional
            By default, a new figure.
        alpha : float
            One minus the level of the strength's band.
        **wording
            ``title``, ``xlabel``, ``ylabel`` and ``caption`` replace those texts.
            ``labels`` is a dict that renames arms or curves.

        Returns
        -------
        matplotlib.axes.Axes or ndarray of them
        """
        from scsmiv._scsm.plots import draw_identification

        strength = self.identification(alpha).strength
        return draw_identification(
            strength,
            self.model.exclusion,
            self._timeline,
            self.max_time,
            alpha,
            self._description.assumption,
            ax,
            wording,
        )

    @working("sensitivity")
    def plot_sensitivity(
        self,
        direct: Any = None,
        ax: "Axes | None" = None,
        *,
        alpha: float = 0.05,
        modifier: Any = None,
        outcome: str = "effect",
        horizon: float | None = None,
        **wording: Unpack[Wording],
    ) -> "Axes":
        """Plot an outcome against the assumed direct effect, or the modifier.

        Parameters
        ----------
        direct : array_like, optional
            As in `sensitivity`.
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default, on a new figure.
        alpha : float
            One minus the confidence level.
        modifier, outcome, horizon
            As in `sensitivity`.
        **wording
            ``title``, ``xlabel``, ``ylabel`` and ``caption`` replace those texts.
            ``labels`` is a dict that renames arms or curves.

        Returns
        -------
        matplotlib.axes.Axes
        """
        from scsmiv._outcomes.plots import draw_sensitivity

        table = self.sensitivity(
            direct, alpha, modifier=modifier, outcome=outcome, horizon=horizon
        )
        assumption = assumptions.varied(modifier is not None, self._timeline)
        return draw_sensitivity(
            table, outcome, self._timeline, alpha, assumption, ax, wording
        )

    @property
    def _description(self) -> Description:
        methods = self.sensitivity, self.plot, self.plot_identification
        return describe(self, self._curves, lambda: self._alternatives, *methods)

    def _refit(self, n_resamples: int, **changes: Any) -> OutcomeResults | str:
        ((name, value),) = changes.items()
        analysis = self._sensitivity.analysis(name, value)
        if analysis is None or analysis.end < self.max_time:
            return "There is no estimate, because the curve diverges."
        model = copy(self.model)
        model._exclusion = True
        return type(self)(model, analysis, self._settings | {"n_resamples": 0})

    @property
    def _ratio_horizon(self) -> float:
        return self.max_time

    @cached_property
    def _estimates(self) -> StructuralEstimates:
        estimates = refitted.estimates_of(self._regimes)
        estimates.goes_on = self._settings["max_time"] is None
        changed = {arm for arm, _ in self._estimand.key}
        estimates.leave_as_observed(self._observed, sorted({0, 1} - changed))
        return estimates

    def _lifetime_data(self) -> LifetimeData:
        data = super()._lifetime_data()
        if self._curves.broken:  # the draws of an extrapolation come from it
            finding = (
                "The published method's derivative has broken down, so its "
                "extrapolation has no resamples and no intervals."
            )
            why = doubt("no_lifetime_draws", finding, "", "Prefer method='stabilized'.")
            data = data._replace(n_resamples=0, warnings=[*data.warnings, why])
        return data._replace(drawn=how_drawn(self._timeline), pooled=True)

    def _numbers(self) -> dict[str, Floats]:
        curves, steps = self._curves, np.arange(len(self._curves.times))
        return {
            "params": self.params.to_numpy(),
            "bse": self.bse.to_numpy(),
            "times": curves.times,
            **{
                name: curves.estimate(self._contrast(name), steps)
                for name in self._names
            },
        }

    @cached_property
    def _alternatives(self) -> Alternatives:
        return Alternatives(self._curves)

    @cached_property
    def _sensitivity(self) -> StructuralSensitivity:
        return StructuralSensitivity(self._curves)

    @cached_property
    def _regimes(self) -> Regimes:
        return Regimes(self._curves)

    @property
    def _effects(self) -> list[str]:
        return self._names if self.model.exclusion else [*self._names, "total"]

    def _contrast(self, effect: str) -> Floats:
        if self.model.exclusion and str(effect) == "direct":
            raise ValueError(
                "This fit has exclusion=True, which fixes the direct effect at zero. "
                "Fit with exclusion=False to estimate or test it."
            )
        return super()._contrast(effect)

    def _limits(
        self, contrast: Floats, steps: Ints, se: Floats, alpha: float
    ) -> tuple[Floats, Floats]:
        return curve_limits(self._curves, contrast, steps, se, alpha)

    def _null(self, effect: str, constant: bool) -> str:
        if constant:
            return f"the {effect} effect is constant over time"
        labels = self._timeline.labels
        in_units = any(
            c and not c.levels for c in (labels.treatment, labels.instrument)
        )
        if effect == "total" and in_units and not self.model.exclusion:
            return "one unit of treatment plus one of the instrument has no effect"
        return _NULLS[effect]
