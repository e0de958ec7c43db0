"""The results of inverse probability of censoring weighting."""

from functools import partial
from typing import TYPE_CHECKING, Any, Unpack

import pandas as pd

from scsmiv import _options
from scsmiv._errors import IdentificationError
from scsmiv._ipcw.description import describe
from scsmiv._outcomes.description import Description
from scsmiv._parallel import working
from scsmiv._report.lettering import Wording
from scsmiv._switching.coefficients import coefficient_frame
from scsmiv._switching.results import SwitchingResults
from scsmiv._switching.weight_diagnostics import (
    weight_frame,
)
from scsmiv._switching.weights import Weighting

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class IPCWResults(SwitchingResults):
    """A trial censored at the switch and weighted, as `IPCW.fit` returns it.

    Attributes
    ----------
    model : IPCW
    """

    _model_name = "IPCW"

    @property
    def switching_model(self) -> pd.DataFrame:
        """The log hazard ratios of switching, by term, in each arm that switches.

        The columns are estimate, se, lower and upper (95%), and pvalue. A term that an
        arm's model leaves out is NaN, and one on which it separates is infinite.
        """
        return coefficient_frame([m.coefficients for m in self._weighting.models])

    @working("outcomes")
    def hazard_ratio(
        self, alpha: float = 0.05, *, stabilized: bool = True
    ) -> pd.Series:
        """Estimate the hazard ratio of treated versus control, had nobody switched.

        With ``competing=``, it is the outcome's cause-specific hazard ratio.

        Parameters
        ----------
        alpha : float
            One minus the confidence level.
        stabilized : bool
            Stabilized weights favour early follow-up, so they overstate an effect that
            wanes. False uses unstabilized weights, and repeats the fit's bootstrap.

        Returns
        -------
        pandas.Series
            estimate, lower, upper, pvalue.
        """
        if _options.flag("stabilized", stabilized):
            return super().hazard_ratio(alpha)
        alpha, n_resamples = _options.level(alpha), self._settings["n_resamples"]
        return self._variant(n_resamples, stabilized=False).hazard_ratio(alpha)

    def counterfactual_data(
        self, draw: int | None = None, *, stabilized: bool = True
    ) -> pd.DataFrame:
        """Return the follow-up before any switch, with its weights.

        Parameters
        ----------
        draw : int, optional
            The number of a bootstrap resample, from 0; by default, the trial itself.
        stabilized : bool
            Stabilized weights favour early follow-up, which changes a parametric fit
            that is not exactly right. So give False to extrapolate. Both kinds give the
            same Kaplan-Meier curves, since `truncate` lowers both by the same factor.

        Returns
        -------
        pandas.DataFrame
            id, arm (0 for control and 1 for treated), start, stop, event, weight. The
            standard errors of a model fitted to these rows ignore the adjustment, so
            take intervals from `draw`.
        """
        stabilized = _options.flag("stabilized", stabilized)
        rows = partial(self._analysis.rows, stabilized=stabilized)
        return self._counterfactual_frame(draw, rows)

    def weight_table(self) -> pd.DataFrame:
        """Describe each arm's weights.

        Returns
        -------
        pandas.DataFrame
            By arm. `mean`, `sd`, `min`, `1%`, `50%`, `99%` and `max` describe the
            stabilized weights of the curves, over person-time. `max_cox` is the
            greatest weight in the Cox model, and `max_untruncated` the greatest of
            either kind before truncation, which lowered those of `truncated` subjects.
            Of the `subjects`, some `never_switched`. The sum of their last unstabilized
            weights is `represented`, which should be near the number of subjects, and
            they count as an `effective_sample`. In an arm that is not adjusted, those
            two count everyone.
        """
        self._require_weights()
        return weight_frame(self._weighting)

    def plot_weights(
        self, ax: "Axes | None" = None, **words: Unpack[Wording]
    ) -> "Axes":
        """Plot the median and the range of the weights at risk, over time.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default, on a new figure.
        **words
            title, xlabel, ylabel, caption, and labels, a dict of names to replace.

        Returns
        -------
        matplotlib.axes.Axes
        """
        from scsmiv._ipcw.plots import draw_weights

        self._require_weights()
        return draw_weights(self._weighting, self._description.assumption, ax, words)

    def _require_weights(self) -> None:
        if failure := self._analysis.failure:
            raise IdentificationError(f"There are no weights, because {failure}.")

    @property
    def _weighting(self) -> Weighting:
        assert isinstance(self._analysis.method, Weighting)
        return self._analysis.method

    @property
    def _description(self) -> Description:
        return describe(self._analysis, self._settings, self.plot_weights)

    def _method_with(self, **changes: Any) -> Weighting:
        settings = self._settings | changes
        stabilized = settings.get("stabilized", True)
        return Weighting(self._trial, settings["truncate"], stabilized=stabilized)
