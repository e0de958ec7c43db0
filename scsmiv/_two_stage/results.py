"""The results of two-stage estimation."""

from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
import pandas as pd

from scsmiv import _options
from scsmiv._cached import cached_property
from scsmiv._errors import IdentificationError
from scsmiv._outcomes.resampled import percentile_table, successful
from scsmiv._regression.aft import DISTRIBUTIONS
from scsmiv._report.document import Section, Table, format_number
from scsmiv._report.lettering import Wording
from scsmiv._report.parts import Part, Plot
from scsmiv._switching.coefficients import coefficient_frame, coefficient_section
from scsmiv._switching.progression import (
    NO_SWITCH,
    progression_diagnostics,
    switch_table,
)
from scsmiv._switching.psi_results import PsiResults
from scsmiv._two_stage import diagnostics
from scsmiv._two_stage.estimator import NAMES, TwoStages
from scsmiv._two_stage.g_estimation import GStage
from scsmiv._two_stage.simple import SimpleStage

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
    _title = "Two-stage estimation"
    _assumption_in_brief = "no unmeasured confounding of switching after progression"

    @property
    def switching_model(self) -> pd.DataFrame:
        """The coefficients of the first stage, by term, in each arm that switches.

        For g-estimation they are log hazard ratios of switching. For the simple method
        they are log time ratios of survival since progression, and the last is that of
        the switch. The columns are estimate, se, lower and upper (95%), and pvalue. A
        term that a model leaves out is NaN, and one on which it separates is infinite.
        """
        return coefficient_frame([stage.coefficients for stage in self._stages])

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

        alpha, said = _options.level(alpha), self._assumption
        if not self._stages:
            raise IdentificationError("Nobody switches, so there is no psi to plot.")
        if self._simple:
            fits = self._by_distribution
            return draw_distributions(fits, self._timeline, alpha, said, ax, words)
        functions = {
            self._arm_labels[stage.arm]: stage.function
            for stage in self._stages
            if isinstance(stage, GStage)
        }
        return draw_estimation(functions, "Score test, z", alpha, said, ax, words)

    @property
    def _stages(self) -> list[GStage | SimpleStage]:
        assert isinstance(self._analysis.method, TwoStages)
        return self._analysis.method.stages

    @property
    def _psi_names(self) -> list[str]:
        return [NAMES[stage.arm] for stage in self._stages]

    @property
    def _simple(self) -> bool:
        return bool(self._settings["method"] == "simple")

    @cached_property
    def _by_distribution(self) -> list[list[SimpleStage]]:
        """For each arm that switches, the simple stage under each distribution."""
        return [
            [SimpleStage(self._trial, stage.arm, name) for name in DISTRIBUTIONS]
            for stage in self._stages
        ]

    def _psi_limits(self, alpha: float) -> list[tuple[float, float]]:
        return [stage.limits(alpha) for stage in self._stages]

    def _recensored(self, recensor: bool) -> TwoStages:
        method, distribution = self._settings["method"], self._settings["distribution"]
        return TwoStages(self._trial, method, distribution, recensor)

    @property
    def _assumption(self) -> str:
        start = (
            "switches happen at progression, that the covariates at that time hold"
            if self._simple
            else "the covariates of the switching model hold"
        )
        return (
            f"Two-stage estimation assumes that {start} everything that predicts both "
            "switching and survival after progression, and that a switch multiplies "
            "the remaining life by one factor in each arm."
        )

    def _diagnostics(self) -> list[str]:
        trial, labels = self._trial, self._arm_labels
        said: list[str] = []
        for stage in self._stages:
            said += diagnostics.of_stage(trial, stage, labels[stage.arm])
        said += progression_diagnostics(trial, labels)
        return said + self._recensoring_diagnostics()

    @property
    def _first_stage(self) -> str:
        if not self._simple:
            return "g-estimation, with a grouped-time hazards model of switching"
        return (
            f"the simple method, with the {self._settings['distribution']} accelerated "
            "failure time model"
        )

    def _facts(self) -> dict[str, str]:
        labels = self._timeline.labels
        searches = [
            f"{NAMES[stage.arm]} {stage.function.searched}"
            for stage in self._stages
            if isinstance(stage, GStage)
        ]
        return {
            "Secondary baseline": f"the time of progression, {labels.progression}",
            "First stage": f"{self._first_stage}, {labels.switching}",
            "Search": "; ".join(searches),
            "Recensoring": self._recensoring_fact(),
        }

    def _own_section(self, alpha: float) -> Section:
        labels, stages = self._arm_labels, self._stages
        who = switch_table(self._trial, labels)
        if not stages:
            return [who], [NO_SWITCH]
        fits = [stage.coefficients for stage in stages]
        models, notes = coefficient_section(fits, labels, alpha)
        if self._simple:
            models.append(self._distribution_table())
        tables = [who, self._psi_table("Effect of a switch", alpha), *models]
        return tables, [self._psi_note(alpha), *notes, *self._recensoring_notes()]

    def _psi_note(self, alpha: float) -> str:
        how = "are Wald's" if self._simple else "invert the score test"
        note = (
            "A switch multiplies the remaining life by the time ratio, exp(-psi). The "
            f"limits of both {how}."
        )
        for stage, draws in zip(self._stages, self._resamples.params.T, strict=True):
            row = percentile_table(np.array(stage.psi), successful(draws), alpha)
            if np.isfinite(row).all():
                note += (
                    f" For {NAMES[stage.arm]}, in {self._arm_labels[stage.arm]}, the "
                    f"bootstrap gives {format_number(row[2], 3)} to "
                    f"{format_number(row[3], 3)}."
                )
        return note

    def _distribution_table(self) -> Table:
        rows = [
            [
                f"{self._arm_labels[stage.arm]}, {stage.distribution}",
                format_number(stage.psi, 3),
                format_number(np.exp(-stage.psi), 3),
                "-" if np.isnan(stage.aic) else f"{stage.aic:,.1f}",
            ]
            for stages in self._by_distribution
            for stage in stages
        ]
        title = "Each distribution; the lowest AIC fits best"
        return Table(title, ["", "psi", "time ratio", "AIC"], rows)

    def _further_parts(self, horizon: float) -> list[Part]:
        if not self._stages:
            return []
        plot = Plot(self.plot_estimation, "psi under each distribution.")
        if not self._simple:
            words = "The test statistic against psi, which is estimated where it is 0."
            plot = Plot(self.plot_estimation, words, len(self._stages))
        return [plot, *self._recensoring_parts(horizon)]

    @property
    def _adjustment_text(self) -> str:
        labels = self._timeline.labels
        recensored = (
            "was recensored (White and others, 1999)"
            if self._settings["recensor"]
            else "was not recensored"
        )
        return (
            "Switching was adjusted for by two-stage estimation (Latimer and others, "
            f"{2017 if self._simple else 2020}), with progression as the secondary "
            "baseline. In each arm that switched, the effect of a switch was estimated "
            f"by {self._first_stage} and the terms {labels.switching}. It was removed "
            f"from the switchers' times, and the arm {recensored}."
        )
