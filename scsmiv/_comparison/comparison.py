"""Every adjustment of a trial side by side."""

import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Unpack

import pandas as pd

from scsmiv import _options
from scsmiv._comparison.analyses import ComparedFits
from scsmiv._comparison.summary import summarize
from scsmiv._errors import announce
from scsmiv._extrapolation import Extrapolable, LifetimeData
from scsmiv._outcomes.results import OutcomeResults
from scsmiv._report.lettering import Wording

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from statsmodels.iolib.summary import Summary

    from scsmiv._extrapolation.extrapolation import Extrapolation
    from scsmiv._extrapolation.scenarios.scenario import Scenario
    from scsmiv._extrapolation.scenarios.states import PartitionedSurvival


def compare_methods(
    fits: Mapping[str, OutcomeResults], horizon: float | None = None
) -> "MethodComparison":
    """Set several adjustments for switching beside the intention to treat.

    Parameters
    ----------
    fits : dict
        From your name for each analysis to the results of `SCSM`, `RPSFTM`, `TwoStage`,
        `IPCW` or `Unadjusted` on one trial. A model may come several times.
    horizon : float, optional
        Of all the restricted means. By default it is the longest time that every fit
        reaches. A fit that ends sooner gets no restricted mean, and a warning.

    Returns
    -------
    MethodComparison
        It has ``tidy``, ``summary``, ``plot``, ``plot_survival``, ``extrapolate`` and
        ``save_report``.

    Raises
    ------
    DataError
        If the fits are of different trials, or code the arms in opposite ways.

    Examples
    --------
    >>> import scsmiv
    >>> trial = scsmiv.simulate_trial(500, design="crossover", seed=0, layout="wide")
    >>> formula = "Surv(time, event) ~ tv(Z, switch=switch) + iv(Z)"
    >>> fit = scsmiv.SCSM.from_formula(formula, trial, exclusion=True).fit(max_time=546)
    >>> list(scsmiv.compare_methods({"SCSM": fit}).tidy().index)
    ['Intention to treat', 'SCSM']
    """
    analyses = ComparedFits(fits, horizon)
    announce(analyses.cut_short)
    return MethodComparison(analyses)


class MethodComparison(Extrapolable):
    """Analyses of one trial, the intention to treat first. Made by `compare_methods`.

    Attributes
    ----------
    horizon : float
        Of all the restricted means.
    """

    def __init__(self, analyses: ComparedFits) -> None:
        self._analyses, self.horizon = analyses, analyses.horizon

    def __repr__(self) -> str:
        return self.summary().as_text()

    def _repr_html_(self) -> str:
        return self.summary().as_html()

    def tidy(self, alpha: float = 0.05) -> pd.DataFrame:
        """Tabulate the analyses.

        Parameters
        ----------
        alpha : float
            One minus the confidence level.

        Returns
        -------
        pandas.DataFrame
            By analysis, each also with _lower and _upper: hazard_ratio, control_rmst,
            treated_rmst, rmst_difference, control_median, treated_median, psi (in
            two-stage estimation, the control arm's) and psi_treated. Then pvalue, of
            the hazard ratio; logrank_pvalue, where nothing is adjusted; control_events
            and treated_events; hazard_ratio_basis, which says how a hazard ratio is not
            like for like with that of the intention to treat; the estimand; the
            assumption; and a note with the fit's warnings and the reason for any
            missing number. ``attrs`` holds "horizon", and "horizon_set_by", the
            analyses that set a default horizon.

            If events compete, or no arm has a median, there are also control_risk,
            treated_risk, risk_difference and risk_ratio, at ``attrs["risk_time"]``.
            With ``competing=`` these come first, with competing_risk_difference. The
            hazard ratio is then cause-specific, and the means and medians are of the
            time free of both events.
        """
        return self._analyses.table(_options.level(alpha))

    def summary(self, alpha: float = 0.05) -> "Summary":
        """Summarize the analyses, each with its assumption and its warnings.

        Parameters
        ----------
        alpha : float
            One minus the confidence level.

        Returns
        -------
        statsmodels.iolib.summary.Summary
        """
        return summarize(self._analyses, _options.level(alpha))

    def plot(
        self,
        ax: Any = None,
        *,
        outcome: str | None = None,
        alpha: float = 0.05,
        **wording: Unpack[Wording],
    ) -> Any:
        """Draw a forest plot of the hazard ratios and the gains in restricted mean.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, or a pair of them, optional
            Where to draw; by default, on a new figure.
        outcome : {"hazard_ratio", "rmst", "risk_difference", "risk_ratio"}, optional
            By default the first two, or with ``competing=`` the last two, which need
            rare or competing events. One Axes takes the first of those.
        alpha : float
            One minus the confidence level.
        **wording
            ``title``, ``xlabel``, ``ylabel`` and ``caption`` replace those texts.
            ``labels`` is a dict that renames arms or analyses.

        Returns
        -------
        matplotlib.axes.Axes, or an array of two
        """
        from matplotlib.axes import Axes

        from scsmiv._comparison.plots import draw_forest, forest_measures

        known = forest_measures(self._analyses)
        outcomes = list(known.values())[: 1 if isinstance(ax, Axes) else 2]
        if outcome is not None:
            outcomes = [known[_options.choice("outcome", outcome, known)]]
        return draw_forest(self._analyses, outcomes, _options.level(alpha), ax, wording)

    def plot_survival(
        self, ax: "Axes | None" = None, **wording: Unpack[Wording]
    ) -> "Axes":
        """Plot the control arm's survival under each analysis.

        With ``competing=``, it is the chance of being free of both events.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default, on a new figure.
        **wording
            ``title``, ``xlabel``, ``ylabel`` and ``caption`` replace those texts.
            ``labels`` is a dict that renames arms or analyses.

        Returns
        -------
        matplotlib.axes.Axes
        """
        from scsmiv._comparison.plots import draw_control

        return draw_control(self._analyses, ax, wording)

    def save_report(
        self,
        path: str | os.PathLike[str],
        title: str | None = None,
        *,
        extrapolation: "Extrapolation | None" = None,
        population: str | None = None,
        base_case: "Scenario | PartitionedSurvival | None" = None,
    ) -> None:
        """Write the comparison, the trial, diagnostics and sensitivity analyses.

        The report is one file, and holds no subject's id or row. Its intervals are 95%
        intervals. It fits each method again under other assumptions.

        Parameters
        ----------
        path : str or path-like
            A Word document if it ends in ".docx", and otherwise HTML with no script. If
            writing fails, a file already there is left whole.
        title : str, optional
            By default it names the arms.
        extrapolation : Extrapolation, optional
            What this comparison's `extrapolate` returned.
        population : str, optional
            Your description of the subjects, such as a subgroup's name.
        base_case : Scenario or PartitionedSurvival, optional
            It leads the lifetime results on the first page. Its overall survival must
            be that of one of the compared analyses.
        """
        from scsmiv._comparison.report import save_report

        save_report(self._analyses, path, title, extrapolation, population, base_case)

    def _lifetime_data(self) -> dict[str, LifetimeData | str]:
        return self._analyses.lifetime_data()
