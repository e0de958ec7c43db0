"""The results of an RPSFTM."""

from typing import TYPE_CHECKING, Any, Unpack

import pandas as pd

from scsmiv import _options
from scsmiv._errors import announce, doubt
from scsmiv._outcomes.description import Description
from scsmiv._report.lettering import Wording
from scsmiv._rpsftm.description import assumption, describe, matched_ratio
from scsmiv._rpsftm.estimator import TESTS
from scsmiv._switching.analysis import Method
from scsmiv._switching.psi_results import PsiResults

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class RPSFTMResults(PsiResults):
    """The results of `RPSFTM.fit`.

    Attributes
    ----------
    model : RPSFTM
    """

    _model_name = "RPSFTM"
    _modifier_words = assumption(None), None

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
        return self._method.function.confidence_set(alpha)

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
        matched, why = matched_ratio(self._analysis, alpha)
        if why:
            finding = (
                f"{why}, so the interval that matches that test has no meaning, and is "
                "NaN."
            )
            announce([doubt("unmatched", finding, "", "Use interval='bootstrap'.")])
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

        functions = {"Estimation of psi": self._method.function}
        test = TESTS[self._method.test][0]
        said = self._description.assumption
        y = f"{test} z of the arms' untreated times"
        return draw_estimation(functions, y, alpha, said, ax, words)

    @property
    def _description(self) -> Description:
        return describe(self._psi_fit, self.plot_estimation)

    def _method_with(self, **changes: Any) -> Method:
        return self._method.but(**changes)
