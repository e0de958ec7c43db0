"""The results of inverse probability of censoring weighting."""

from functools import partial
from typing import TYPE_CHECKING, Any, Unpack

import pandas as pd

from scsmiv import _options
from scsmiv._errors import IdentificationError
from scsmiv._report.document import Section
from scsmiv._report.lettering import Wording
from scsmiv._report.parts import Part, Plot
from scsmiv._switching.coefficients import coefficient_frame
from scsmiv._switching.model_text import (
    covariates_text,
    for_report,
    option_facts,
    shared_sentences,
)
from scsmiv._switching.progression import baseline_name, nothing_removed
from scsmiv._switching.results import SwitchingResults
from scsmiv._switching.weight_diagnostics import (
    weight_frame,
    weight_section,
    weight_warnings,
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
    _title = "Inverse probability of censoring weighting"
    _assumption_in_brief = "no unmeasured confounding of switching"
    _references = ("robins2000",)
    _why_curves_end = "Nobody who has not switched remains at risk after that."

    @property
    def switching_model(self) -> pd.DataFrame:
        """The log hazard ratios of switching, by term, in each arm that switches.

        The columns are estimate, se, lower and upper (95%), and pvalue. A term that an
        arm's model leaves out is NaN, and one on which it separates is infinite.
        """
        return coefficient_frame([m.coefficients for m in self._weighting.models])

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
        return draw_weights(self._weighting, self._assumption, ax, words)

    def _require_weights(self) -> None:
        if failure := self._analysis.failure:
            raise IdentificationError(f"There are no weights, because {failure}.")

    @property
    def _weighting(self) -> Weighting:
        assert isinstance(self._analysis.method, Weighting)
        return self._analysis.method

    @property
    def _assumption(self) -> str:
        return (
            "IPCW assumes that the covariates of the switching model hold everything "
            "that predicts both switching and survival, and positivity: that patients "
            "of every kind have some chance of not switching."
        )

    def _diagnostics(self) -> list[str]:
        return weight_warnings(self._weighting, self._arm_labels)

    @property
    def _truncation(self) -> str:
        share = self._settings["truncate"]
        return f"truncated at their {share:g} quantile" if share else "not truncated"

    def _facts(self) -> dict[str, str]:
        timeline = self._timeline
        clock = f"on the time since {baseline_name(timeline)}"
        return {
            "Progression": timeline.labels.progression or "",
            "Switching model": f"{timeline.labels.switching}, {clock}",
            **option_facts(timeline),
            "Weights": f"stabilized, {self._truncation}",
        }

    def _own_section(self, alpha: float) -> Section:
        return weight_section(self._weighting, self._arm_labels, alpha)

    def _report_parts(self, horizon: float) -> list[Part]:
        return for_report(super()._report_parts(horizon), self._timeline)

    def _further_parts(self, horizon: float) -> list[Part]:
        if self._analysis.failure or not self._weighting.models:
            return []
        words = (
            "The stabilized weights of those who have not switched. Lines are medians, "
            "and bands run from the least weight to the greatest. Weights far above 1 "
            "mean that a few subjects stand for many."
        )
        return [Plot(self.plot_weights, words)]

    def _method_with(self, **changes: Any) -> Weighting:
        return Weighting(self._trial, (self._settings | changes)["truncate"])

    def _variants(self) -> dict[str, dict[str, Any]]:
        return {
            f"Truncated at the {share:g} quantile" if share else "Not truncated": {
                "truncate": share
            }
            for share in (None, 0.99, 0.95)
            if self._weighting.models and share != self._settings["truncate"]
        }

    @property
    def _shared_methods_text(self) -> list[str]:
        own = shared_sentences(self._timeline) if self._weighting.models else []
        return own + super()._shared_methods_text

    @property
    def _adjustment_text(self) -> str:
        timeline = self._timeline
        if not self._weighting.models:
            return nothing_removed(self._trial)
        return (
            "In each adjusted arm, subjects were censored at their first switch, and "
            "the others were weighted by the inverse probability of not having "
            "switched (Robins and Finkelstein, 2000). That probability came from a "
            "grouped-time proportional hazards model in the arm, on the time since "
            f"{baseline_name(timeline)}, with {covariates_text(timeline)}. "
            "The weights were stabilized by the probability "
            f"of not having switched since randomization, and {self._truncation}."
        )
