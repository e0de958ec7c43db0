"""The results of two-stage estimation."""

from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
import pandas as pd

from scsmiv import _options
from scsmiv._cached import cached_property
from scsmiv._errors import IdentificationError
from scsmiv._outcomes.resampled import percentile_table, successful
from scsmiv._outcomes.sensitivity import Refit
from scsmiv._regression.aft import DISTRIBUTIONS
from scsmiv._report.cells import format_number
from scsmiv._report.document import Section, Table
from scsmiv._report.lettering import Wording
from scsmiv._report.parts import Part, Plot
from scsmiv._results.intervals import critical_value
from scsmiv._switching.analysis import Method
from scsmiv._switching.coefficients import coefficient_frame, coefficient_section
from scsmiv._switching.model_text import (
    covariates_text,
    for_report,
    option_facts,
    shared_sentences,
)
from scsmiv._switching.progression import baseline_name, nothing_removed, switch_table
from scsmiv._switching.psi_results import PsiResults
from scsmiv._two_stage import diagnostics
from scsmiv._two_stage.estimator import NAMES, TwoStages
from scsmiv._two_stage.g_estimation import GStage
from scsmiv._two_stage.simple import SimpleStage

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MUCH_WORSE = 10.0  # an AIC this far above the best has almost no support
_NAMED = {
    "weibull": "Weibull",
    "lognormal": "log-normal",
    "loglogistic": "log-logistic",
    "exponential": "exponential",
}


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
    # Early deaths alone estimate the hazard ratio well, until most events are lost.
    _many_lost = 0.5
    _any_modifier_assumption = (
        "Each point assumes that the true effect of a switch, psi, is that multiple of "
        "the estimate. At 0 nothing is adjusted."
    )
    _modifier_axis = "True psi, as a multiple of the estimate"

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
    def _two_stages(self) -> TwoStages:
        assert isinstance(self._analysis.method, TwoStages)
        return self._analysis.method

    @property
    def _stages(self) -> list[GStage | SimpleStage]:
        return self._two_stages.stages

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
        return self._two_stages.limits(alpha)

    def _method_with(self, **changes: Any) -> TwoStages:
        settings, stages = self._settings | changes, self._two_stages
        if changes.keys() - {"modifier"}:
            options = (
                settings[name] for name in ("method", "distribution", "recensor")
            )
            stages = TwoStages(self._trial, *options)
        return stages.modified(settings.get("modifier", 1.0))

    def _psi_row(self, method: Method, alpha: float) -> Refit:
        assert isinstance(method, TwoStages)
        psi, (lower, upper) = method.observed.params[0, 0], method.limits(alpha)[0]
        se = (upper - lower) / (2 * critical_value(alpha))
        return Refit() if np.isnan(psi) else Refit(psi, se, lower, upper)

    def _in_doubt(self, method: Method, alpha: float = 0.05) -> bool:
        assert isinstance(method, TwoStages)
        searched = [stage for stage in method.stages if isinstance(stage, GStage)]
        return method.modifier > 0 and any(s.concerns("psi", alpha) for s in searched)

    def _variants(self) -> dict[str, dict[str, Any]]:
        """Return the shared variants, and the simple method's other distributions."""
        return super()._variants() | {
            f"{_NAMED[name].capitalize()} first stage": {"distribution": name}
            for name in DISTRIBUTIONS
            if self._simple and self._stages and name != self._settings["distribution"]
        }

    @property
    def _references(self) -> tuple[str, ...]:
        recensored = self._settings["recensor"] and any(self._trial.switches)
        return f"latimer{2017 if self._simple else 2020}", *["white1999"] * recensored

    @property
    def _assumption(self) -> str:
        start = (
            f"switches happen at {baseline_name(self._timeline)}, that the covariates "
            "at that time hold"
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
        return said + self._recensoring_diagnostics()

    @property
    def _first_stage(self) -> str:
        if not self._simple:
            return (
                "two-stage g-estimation, with a grouped-time hazards model of switching"
            )
        return (
            f"the simple method, with the {_NAMED[self._settings['distribution']]} "
            "accelerated failure time model"
        )

    def _facts(self) -> dict[str, str]:
        labels, baseline = self._timeline.labels, baseline_name(self._timeline)
        if labels.eligible is None:
            baseline = "the time of progression"
        searches = [
            f"psi in {self._arm_labels[stage.arm]} {stage.function.searched}"
            for stage in self._stages
            if isinstance(stage, GStage)
        ]
        return {
            "Secondary baseline": f"{baseline}, {labels.progression}",
            "First stage": f"{self._first_stage}, {labels.switching}",
            **option_facts(self._timeline),
            "Search": "; ".join(searches),
            "Recensoring": self._recensoring_fact(),
        }

    def _own_section(self, alpha: float) -> Section:
        labels, stages = self._arm_labels, self._stages
        who = switch_table(self._trial, labels)
        if not stages:
            return [who], [nothing_removed(self._trial)]
        fits = [stage.coefficients for stage in stages]
        models, notes = coefficient_section(fits, labels, alpha)
        if self._simple:
            models.append(self._distribution_table())
        if not self._simple and any(np.isinf(fit.estimate).any() for fit in fits):
            notes.append(
                "An infinite coefficient marks a group that always switches at once, "
                "or never does. Such a group adds nothing to the test of psi."
            )
        if self._timeline.labels.adjust is not None:  # courses are then to be expected
            for stage in stages:
                notes += diagnostics.returns(self._trial, stage.arm, labels[stage.arm])
        tables = [who, self._psi_table("Effect of a switch", alpha), *models]
        return tables, [self._psi_note(alpha), *notes, *self._recensoring_notes()]

    def _psi_note(self, alpha: float) -> str:
        how = "are Wald's" if self._simple else "invert the score test"
        note = (
            "A switch multiplies the remaining life by the time ratio, exp(-psi). The "
            f"limits of both {how}."
        )
        if not self._simple and np.isneginf(self._limits_array(alpha)[:, 0]).any():
            note += (
                " A lower limit is unbounded: too few events are left for the test to "
                "reject even a very large benefit."
            )
        for stage, draws in zip(self._stages, self._resamples.params.T, strict=True):
            row = percentile_table(np.array(stage.psi), successful(draws), alpha)
            if np.isfinite(row).all():
                note += (
                    f" For psi in {self._arm_labels[stage.arm]}, the "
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

    def _findings(self) -> list[str]:
        found, own = super()._findings(), self._settings["distribution"]
        for stages in self._by_distribution if self._simple else []:
            aic = pd.Series([stage.aic for stage in stages], DISTRIBUTIONS)
            if (excess := aic[own] - aic.min()) > MUCH_WORSE:
                best, used = (
                    stages[DISTRIBUTIONS.index(x)] for x in (aic.idxmin(), own)
                )
                found.append(
                    f"In {self._arm_labels[best.arm]}, the first stage's {_NAMED[own]} "
                    f"distribution fits poorly: its AIC is {excess:,.1f} above that of "
                    f"the {_NAMED[best.distribution]}, under which psi is "
                    f"{format_number(best.psi, 3)} in place of "
                    f"{format_number(used.psi, 3)}."
                )
        return found

    def _report_parts(self, horizon: float) -> list[Part]:
        words = {
            f"{arm}, {code}": f"{arm}, {name}"
            for arm in self._arm_labels
            for code, name in _NAMED.items()
        }
        return for_report(super()._report_parts(horizon), self._timeline, words)

    def _further_parts(self, horizon: float) -> list[Part]:
        if self._simple or not self._stages:
            return []
        words = (
            "The score statistic at each psi. The estimate is where it crosses 0, and "
            "the 95% confidence set is shaded. Crossings far apart, or a set with no "
            "end, mean that psi is poorly determined."
        )
        return [Plot(self.plot_estimation, words, len(self._stages))]

    @property
    def _shared_methods_text(self) -> list[str]:
        own = shared_sentences(self._timeline, not self._simple) if self._stages else []
        return own + super()._shared_methods_text

    @property
    def _adjustment_text(self) -> str:
        timeline, terms = self._timeline, covariates_text(self._timeline)
        if not self._stages:
            return nothing_removed(self._trial)
        if self._simple:
            method = "simple two-stage estimation (Latimer and others, 2017)"
            stage = (
                f"from the {_NAMED[self._settings['distribution']]} accelerated "
                "failure time "
                f"model of the remaining life, with the switch and {terms} as they "
                "were at the secondary baseline."
            )
        else:
            method = "two-stage g-estimation (Latimer and others, 2020)"
            stage = (
                "as the value at which the remaining life, had nobody switched, was "
                "unrelated to switching by the score test of its martingale residual. "
                "The switching model was a grouped-time proportional hazards model "
                f"with {terms}."
            )
        recensored = (
            "was recensored (White and others, 1999)"
            if self._settings["recensor"]
            else "was not recensored"
        )
        return (
            f"Switching was adjusted for by {method}, with {baseline_name(timeline)} "
            "as the secondary baseline. In each adjusted arm in which anyone switched, "
            f"the effect of a switch was estimated {stage} The effect was removed from "
            f"the switchers' times, and the arm {recensored}."
        )
