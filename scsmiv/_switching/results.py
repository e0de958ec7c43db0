"""What the results of RPSFTM, two-stage estimation, IPCW and Unadjusted share."""

from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from scsmiv import _options
from scsmiv._errors import (
    IdentificationError,
)
from scsmiv._extrapolation import LifetimeData
from scsmiv._extrapolation.plan import Drawn
from scsmiv._outcomes.estimates import Estimates, HazardRatio
from scsmiv._outcomes.results import OutcomeResults
from scsmiv._parallel import working
from scsmiv._report.document import Document, Table
from scsmiv._report.parts import tables_and_notes
from scsmiv._report.tables import trial_facts
from scsmiv._results.model import Model
from scsmiv._results.saving import Saved
from scsmiv._switching.analysis import Analysis, Method
from scsmiv._switching.saved_resamples import flattened, restored
from scsmiv._types import Floats

if TYPE_CHECKING:
    from statsmodels.iolib.summary import Summary


class SwitchingResults(OutcomeResults):
    """A trial adjusted for switching, with intervals from the bootstrap.

    A method sets `_model_name` and gives `_description`, and `_method_with` if that has
    variants. The timeline and `settings`, the plain arguments of the model's `_fit`,
    are all that is needed to make the results again; `_resamples` spares the bootstrap.
    """

    def __init__(
        self, model: Model, analysis: Analysis, settings: dict[str, Any]
    ) -> None:
        super().__init__(model, [])
        self._analysis, self._settings = analysis, settings
        self._trial, self._resamples = analysis.trial, analysis.resamples
        self._refits: dict[tuple[Any, ...], Self] = {}
        self._notices = (*self._notices, *self._description.warnings())

    def _method_with(self, **changes: Any) -> Method:
        """Return the same method with some of its settings changed."""
        raise NotImplementedError

    def _variant(self, n_resamples: int, **changes: Any) -> Self:
        """Fit again with other settings, and the same resamples or the first few."""
        n_resamples = min(n_resamples, self._settings["n_resamples"])
        if (key := (n_resamples, *sorted(changes.items()))) not in self._refits:
            analysis = self._analysis.by(self._method_with(**changes), n_resamples)
            settings = self._settings | changes | {"n_resamples": n_resamples}
            self._refits[key] = type(self)(self.model, analysis, settings)
        return self._refits[key]

    def _refit(self, n_resamples: int, **changes: Any) -> Self | str:
        fit = self._variant(n_resamples, **changes)
        failure = fit._analysis.failure
        return f"There is no estimate, because {failure}." if failure else fit

    @property
    def _estimates(self) -> Estimates:
        return self._analysis.estimates

    def _lifetime_data(self) -> LifetimeData:
        drawn: Drawn = "in strata" if self._analysis.in_strata else "in arms"
        return super()._lifetime_data()._replace(drawn=drawn)

    def _as_randomized(self, alpha: float) -> HazardRatio:
        return self._analysis.as_randomized(alpha)

    @working("summary")
    def summary(self, alpha: float = 0.05) -> "Summary":
        """Summarize the fit, opening with its assumption, estimand and warnings.

        Parameters
        ----------
        alpha : float
            One minus the confidence level.

        Returns
        -------
        statsmodels.iolib.summary.Summary
            Print it, or call its ``as_html``, ``as_latex`` or ``as_csv``.
        """
        alpha, about = _options.level(alpha), self._description
        facts = trial_facts(self._timeline, None) + about.fact_rows()
        own, own_notes = tables_and_notes(about.diagnostics(alpha))
        outcomes, notes = self._outcome_section(alpha)
        if outcomes:
            notes += about.remarks(self._horizon(None), alpha)
        return Document(
            [Table(about.title, None, facts), *own, *outcomes],
            [*own_notes, *notes],
            lead=[about.assumption, self._estimand.sentence, *self._warned],
        )

    def _numbers(self) -> dict[str, Floats]:
        analysis = self._analysis
        return {
            "params": analysis.adjusted.params[0],
            "log_hazard_ratio": np.array([analysis.log_ratio]),
            "person_time": self._person_time(None),
            "first_resample": self._person_time(0),
        }

    def _person_time(self, draw: int | None) -> Floats:
        """Return each arm's adjusted time at risk, which any change would alter."""
        if draw is None or len(self._resamples.failure):
            with suppress(IdentificationError):
                rows = self._estimates.rows(draw)
                time = rows.weight * (rows.stop - rows.start)
                return np.array([time[rows.arm == arm].sum() for arm in (0, 1)])
        return np.full(2, np.nan)

    def _saved(self) -> Saved:
        return replace(super()._saved(), resamples=flattened(self._resamples))

    @classmethod
    def _kept_work(cls, saved: Saved) -> dict[str, Any]:
        # A trial that had no estimate was not resampled, but may have one now.
        kept, competes = saved.resamples, saved.timeline.competing is not None
        if not kept or not len(kept.failure):
            return {}
        return {"resamples": restored(kept, competes)}
