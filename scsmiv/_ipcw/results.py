"""The results of inverse probability of censoring weighting."""

from typing import TYPE_CHECKING, Unpack

import pandas as pd

from scsmiv._cached import cached_property
from scsmiv._errors import IdentificationError
from scsmiv._report.document import Section
from scsmiv._report.lettering import Wording
from scsmiv._report.parts import Part, Plot
from scsmiv._switching import weight_diagnostics as diagnostics
from scsmiv._switching.coefficients import (
    Coefficients,
    coefficient_frame,
    coefficient_section,
)
from scsmiv._switching.progression import (
    NO_SWITCH,
    progression_diagnostics,
    switch_table,
)
from scsmiv._switching.results import SwitchingResults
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
    _title = "Inverse probability of censoring weighting"
    _assumption_in_brief = "no unmeasured confounding of switching"
    _why_curves_end = "Nobody who has not switched remains at risk after that."

    @property
    def switching_model(self) -> pd.DataFrame:
        """The log hazard ratios of switching, by term, in each arm that switches.

        The columns are estimate, se, lower and upper (95%), and pvalue. A term that an
        arm's model leaves out is NaN, and one on which it separates is infinite.
        """
        return coefficient_frame(self._coefficients)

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
            they count as an `effective_sample`.
        """
        self._require_weights()
        return self._weights.copy()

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
        return draw_weights(self._weighting, self._assumption, ax, words)

    def _require_weights(self) -> None:
        if failure := self._analysis.failure:
            raise IdentificationError(f"There are no weights, because {failure}.")

    @property
    def _weighting(self) -> Weighting:
        assert isinstance(self._analysis.method, Weighting)
        return self._analysis.method

    @cached_property
    def _coefficients(self) -> list[Coefficients]:
        return [model.coefficients for model in self._weighting.models]

    @cached_property
    def _weights(self) -> pd.DataFrame:
        return diagnostics.weight_frame(self._weighting)

    @property
    def _assumption(self) -> str:
        return (
            "IPCW assumes that the covariates of the switching model hold everything "
            "that predicts both switching and survival, and that no kind of patient "
            "always switches."
        )

    def _diagnostics(self) -> list[str]:
        trial, labels, found = self._trial, self._arm_labels, []
        for model, fit in zip(self._weighting.models, self._coefficients, strict=True):
            label = labels[model.arm]
            found += diagnostics.always_switching(trial, model, label)
            found += fit.diagnostics(label)
            if not self._analysis.failure:
                found += diagnostics.weight_diagnostics(
                    self._weights.iloc[model.arm], label
                )
        if self._analysis.failure and all(f.converged for f in self._coefficients):
            found.append(
                "The model that stabilizes the weights does not converge, so nothing "
                "is estimated. Use fewer covariates in the formula."
            )
        return found + progression_diagnostics(trial, labels)

    @property
    def _clock(self) -> str:
        return "randomization" if self._timeline.progression is None else "progression"

    @property
    def _truncation(self) -> str:
        share = self._settings["truncate"]
        return f"truncated at their {share:g} quantile" if share else "not truncated"

    def _facts(self) -> dict[str, str]:
        labels = self._timeline.labels
        return {
            "Progression": labels.progression or "",
            "Switching model": f"{labels.switching}, on the time since {self._clock}",
            "Weights": f"stabilized, {self._truncation}",
        }

    def _own_section(self, alpha: float) -> Section:
        labels = self._arm_labels
        tables, notes = coefficient_section(self._coefficients, labels, alpha)
        tables.insert(0, switch_table(self._trial, labels))
        if not self._weighting.models:
            return tables, [NO_SWITCH]
        if not self._analysis.failure:
            capped = self._settings["truncate"] is not None
            tables.append(diagnostics.weight_table(self._weights, labels, capped))
            notes.append(diagnostics.POSITIVITY)
        return tables, notes

    def _further_parts(self, horizon: float) -> list[Part]:
        if self._analysis.failure or not self._weighting.models:
            return []
        return [
            Plot(self.plot_weights, "The median and range of the weights over time.")
        ]

    @property
    def _adjustment_text(self) -> str:
        return (
            "Subjects were censored at their first switch, and the others were "
            "weighted by the inverse probability of not having switched (Robins and "
            "Finkelstein, 2000). That probability came from a grouped-time "
            "proportional hazards model in each arm that switched, on the time since "
            f"{self._clock}, with the terms {self._timeline.labels.switching}. The "
            f"weights were stabilized, and {self._truncation}."
        )
