"""The results of two-stage estimation."""

from typing import TYPE_CHECKING, Any, Unpack

import pandas as pd

from scsmiv import _options
from scsmiv._errors import IdentificationError
from scsmiv._outcomes.description import Description
from scsmiv._report.arms import arm_labels
from scsmiv._report.lettering import Wording
from scsmiv._switching.coefficients import coefficient_frame
from scsmiv._switching.psi_results import PsiResults
from scsmiv._two_stage.description import describe
from scsmiv._two_stage.estimator import TwoStages
from scsmiv._two_stage.g_estimation import GStage

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class TwoStageResults(PsiResults):
    """A trial with the effect of each switch removed, as `TwoStage.fit` returns it.

    `params` has psi_control and psi_treated, for the arms that switch. A switch
    multiplies the remaining life by exp(-psi), so a negative psi is a benefit.

    Attributes
    ----------
    model : TwoStage
    """

    _model_name = "TwoStage"
    _modifier_words = (
        "Each point assumes that the true effect of a switch, psi, is that multiple of "
        "the estimate. At 0 nothing is adjusted.",
        "True psi, as a multiple of the estimate",
    )

    @property
    def switching_model(self) -> pd.DataFrame:
        """The coefficients of the first stage, by term, in each arm that switches.

        For g-estimation they are log hazard ratios of switching. For the simple method
        they are log time ratios of survival since progression, and the last is that of
        the switch. The columns are estimate, se, lower and upper (95%), and pvalue. A
        term that a model leaves out is NaN, and one on which it separates is infinite.
        """
        return coefficient_frame([stage.coefficients for stage in self._method.stages])

    def plot_estimation(
        self, ax: Any = None, *, alpha: float = 0.05, **words: Unpack[Wording]
    ) -> "Axes":
        """Plot the test statistic against psi, with a panel for each arm that switches.

        For the simple method, plot psi under each distribution, in one panel.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, or one for each panel, optional
            Where to draw; by default, on a new figure.
        alpha : float
            One minus the confidence level.
        **words
            title, xlabel, ylabel, caption, and labels, a dict of names to replace.

        Returns
        -------
        matplotlib.axes.Axes, or an array of them
        """
        from scsmiv._switching.plots import draw_estimation
        from scsmiv._two_stage.plots import draw_distributions

        alpha, said = _options.level(alpha), self._description.assumption
        if not self._method.stages:
            raise IdentificationError("Nobody switches, so there is no psi to plot.")
        if self._settings["method"] == "simple":
            fits = self._method.by_distribution
            return draw_distributions(fits, self._timeline, alpha, said, ax, words)
        functions = {
            arm_labels(self._timeline)[stage.arm]: stage.function
            for stage in self._method.stages
            if isinstance(stage, GStage)
        }
        return draw_estimation(functions, "Score test, z", alpha, said, ax, words)

    @property
    def _description(self) -> Description:
        return describe(self._psi_fit, self.plot_estimation)

    def _method_with(self, **changes: Any) -> TwoStages:
        settings, stages = self._settings | changes, self._method
        if changes.keys() - {"modifier"}:
            names = "method", "distribution", "recensor"
            stages = TwoStages(self._trial, *(settings[name] for name in names))
        return stages.modified(settings.get("modifier", 1.0))
