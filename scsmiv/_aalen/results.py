"""The results of Aalen's model."""

from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
import pandas as pd

from scsmiv import _options
from scsmiv._aalen.estimator import AalenCurves
from scsmiv._data.checks.event_codes import censored_codes_note
from scsmiv._parallel import working
from scsmiv._report.document import Document, Table
from scsmiv._report.lettering import Wording
from scsmiv._report.tables import (
    constant_table,
    curve_table,
    trial_facts,
)
from scsmiv._report.times import round_times
from scsmiv._results.curves import CurveResults, SupremumTest
from scsmiv._results.intervals import critical_value, intervals
from scsmiv._results.model import Model
from scsmiv._types import Floats

if TYPE_CHECKING:
    from statsmodels.iolib.summary import Summary

_CAUSE_SPECIFIC = (
    "The effects are on the outcome's cause-specific hazard, which is its rate among "
    "those who are free of both events. They are not differences in risk."
)


class AalenResults(CurveResults):
    """A fitted additive hazards model. Made by `Aalen.fit`.

    Terms are named "Intercept", "treatment" for ``tv()``, and as patsy names the
    covariates. A method that takes a term defaults to the first after the intercept.
    The constant effects are the curves' slopes averaged over those at risk, with
    robust standard errors. With competing=, they are on the outcome's own hazard.

    Attributes
    ----------
    model : Aalen
    """

    _curves: AalenCurves

    def __init__(self, model: Model, curves: AalenCurves) -> None:
        fit = curves.fit
        super().__init__(model, curves, list(fit.terms), list(fit.notices))

    def _term(self, term: str | None) -> str:
        if term is None:
            return self._names[min(1, len(self._names) - 1)]
        coding = self._timeline.labels.treatment
        if coding is not None and term == coding.name and term not in self._names:
            return "treatment"
        return _options.choice("term", term, self._names)

    def _contrast(self, effect: str) -> Floats:
        return super()._contrast(self._term(effect))

    def cumulative(
        self,
        term: str | None = None,
        times: Any = None,
        alpha: float = 0.05,
        band: str = "pointwise",
    ) -> pd.DataFrame:
        """Return a cumulative coefficient.

        Parameters
        ----------
        term : str, optional
        times : float or array_like, optional
            By default every event time, or 200 of them if there are over 5,000.
        alpha : float
            One minus the confidence level.
        band : {"pointwise", "simultaneous"}

        Returns
        -------
        pandas.DataFrame
            By time: estimate, se, lower, upper, robust_se. `se` is the martingale
            standard error, except with weights or clusters, where only the robust
            one is valid. Pointwise intervals use `se`; a simultaneous band is robust.
        """
        term, timeline = self._term(term), self._timeline
        robust = self._cumulative(term, times, alpha, band)
        se = robust["se"].to_numpy()
        if timeline.cluster is None and np.ptp(timeline.weight) == 0:
            se = self._curves.martingale_se(self._contrast(term), self._steps(times)[1])
        estimate, half_width = robust["estimate"].to_numpy(), critical_value(alpha) * se
        if band == "simultaneous":
            half_width = np.maximum(half_width, robust["upper"].to_numpy() - estimate)
        frame = intervals(robust.index, estimate, se, half_width)
        return frame.assign(robust_se=robust["se"].to_numpy())

    def test_null(self, term: str | None = None) -> SupremumTest:
        """Test that a term has no effect at any time.

        Parameters
        ----------
        term : str, optional

        Returns
        -------
        SupremumTest
        """
        return self._test(self._term(term), constant=False)

    def test_constant(self, term: str | None = None) -> SupremumTest:
        """Test that a term's effect on the hazard does not change with time.

        Parameters
        ----------
        term : str, optional

        Returns
        -------
        SupremumTest
        """
        return self._test(self._term(term), constant=True)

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
        alpha, timeline = _options.level(alpha), self._timeline
        times, curves = round_times(self.max_time), []
        ratio = ", and the survival ratio exp(-B)" if timeline.competing is None else ""
        for term in self._names[1:] or self._names:
            title = f"Cumulative effect B of {term}{ratio}"
            curve = self.cumulative(term, times, alpha)
            curves.append(curve_table(title, curve, timeline, alpha))
        facts = trial_facts(timeline, self.max_time)
        tests, notes = self._test_section()
        if timeline.competing is not None:
            notes.append(_CAUSE_SPECIFIC)
        if censored := censored_codes_note(timeline.labels):
            notes.append(censored)
        # The supremum tests keep their place, which programs may rely on.
        tables = [
            Table("Aalen's additive hazards model", None, facts),
            constant_table(self.tidy(alpha), timeline, alpha),
            curves[0],
            *tests,
            *curves[1:],
        ]
        return Document(tables, notes, self._warned)

    @working("plotting")
    def plot(
        self,
        term: str | None = None,
        ax: Any = None,
        *,
        alpha: float = 0.05,
        band: str = "pointwise",
        **wording: Unpack[Wording],
    ) -> Any:
        """Plot cumulative coefficients, each with its band and constant-effect line.

        Parameters
        ----------
        term : str, optional
            By default, every term after the intercept.
        ax : matplotlib.axes.Axes or sequence of them, optional
            One for each term, or one for all. By default, a new figure.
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

        terms = (self._names[1:] or self._names) if term is None else [self._term(term)]
        curves = {
            t: (self.cumulative(t, None, alpha, band), self.params[t]) for t in terms
        }
        assumption = (
            "Aalen's model assumes that effects add to the hazard. They are causal "
            "only if nothing else affects both the term and survival."
        )
        return draw_effects(
            curves, self._timeline, self.max_time, alpha, band, assumption, ax, wording
        )
