"""What the results of RPSFTM, two-stage estimation, IPCW and Unadjusted share."""

from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from scsmiv import _options
from scsmiv._errors import (
    DataWarning,
    IdentificationError,
    Notice,
    WeakIdentificationWarning,
)
from scsmiv._outcomes.estimand import same_start, stopping_notices
from scsmiv._outcomes.estimates import Estimates, HazardRatio
from scsmiv._outcomes.results import OutcomeResults
from scsmiv._parallel import working
from scsmiv._report.document import Document, Section, Table
from scsmiv._report.parts import Part
from scsmiv._report.tables import trial_facts
from scsmiv._results.model import Model
from scsmiv._results.saving import Saved
from scsmiv._switching import outcome_text
from scsmiv._switching.analysis import Analysis, Method
from scsmiv._switching.saved_resamples import flattened, restored
from scsmiv._types import Floats

if TYPE_CHECKING:
    from statsmodels.iolib.summary import Summary


class SwitchingResults(OutcomeResults):
    """A trial adjusted for switching, with intervals from the bootstrap.

    A method sets `_title` and `_model_name`, and gives `_assumption` and the hooks
    below. The timeline and `settings`, the plain arguments of the model's `_fit`, are
    all that is needed to make the results again; `_resamples` spares the bootstrap.
    """

    _title: ClassVar[str]

    def __init__(
        self, model: Model, analysis: Analysis, settings: dict[str, Any]
    ) -> None:
        super().__init__(model, [])
        self._analysis, self._settings = analysis, settings
        self._trial, self._resamples = analysis.trial, analysis.resamples
        found = [*self._diagnostics(), *outcome_text.diagnostics(analysis)]
        self._refits: dict[tuple[Any, ...], Self] = {}
        self._notices = (
            *self._notices,
            *self._estimand_notices(),
            *(Notice(WeakIdentificationWarning, text) for text in found),
            *analysis.resamples.notices(),
        )

    def _estimand_notices(self) -> list[Notice]:
        """Warn if the estimand is probably not the one that was meant."""
        if reason := same_start(self._timeline):  # only a saved fit gets this far
            return [Notice(DataWarning, f"Do not use these results. {reason}")]
        return stopping_notices(self._timeline)

    def _diagnostics(self) -> list[str]:
        """Say, in sentences, what casts doubt on the adjustment."""
        raise NotImplementedError

    def _facts(self) -> dict[str, str]:
        """Return the method's options and columns, by label, for the first table."""
        raise NotImplementedError

    def _own_section(self, alpha: float) -> Section:
        """Return the method's own tables and notes for the summary."""
        raise NotImplementedError

    def _further_parts(self, horizon: float) -> list[Part]:
        """Return what a report shows beyond the summary: its plots."""
        raise NotImplementedError

    @property
    def _adjustment_text(self) -> str:
        """Sentences on how the trial was adjusted, for a methods paragraph."""
        raise NotImplementedError

    def _variants(self) -> dict[str, dict[str, Any]]:
        """Return the sensitivity analyses: by label, the settings that each changes."""
        return {}

    def _method_with(self, **changes: Any) -> Method:
        """Return the same method with some of its settings changed."""
        raise NotImplementedError

    def _refit(self, n_resamples: int, **changes: Any) -> Self:
        """Fit again with other settings, and the same resamples or the first few."""
        n_resamples = min(n_resamples, self._settings["n_resamples"])
        if (key := (n_resamples, *sorted(changes.items()))) not in self._refits:
            analysis = self._analysis.by(self._method_with(**changes), n_resamples)
            settings = self._settings | changes | {"n_resamples": n_resamples}
            self._refits[key] = type(self)(self.model, analysis, settings)
        return self._refits[key]

    def _sensitivity_fits(self, n_resamples: int) -> dict[str, OutcomeResults | str]:
        fits = super()._sensitivity_fits(n_resamples)
        for label, changes in self._variants().items():
            fit = self._refit(n_resamples, **changes)
            failure = fit._analysis.failure
            fits[label] = (
                f"There is no estimate, because {failure}." if failure else fit
            )
        return fits

    @property
    def _estimates(self) -> Estimates:
        return self._analysis.estimates

    @property
    def _hazard_ratio_basis(self) -> list[str]:
        return outcome_text.adjustments(self._timeline)

    @property
    def _methods_text(self) -> str:
        own = outcome_text.own_methods(self._analysis)
        return " ".join([self._adjustment_text, *own])

    @property
    def _shared_methods_text(self) -> list[str]:
        return outcome_text.shared_methods(self._analysis)

    def _as_randomized(self, alpha: float) -> HazardRatio:
        return self._analysis.as_randomized(alpha)

    def _remarks(self, horizon: float, alpha: float = 0.05) -> list[str]:
        return outcome_text.notes(self._analysis, horizon, alpha)

    def _advice(self) -> list[str]:
        """Return the code that answers the summary's notes, which a report omits."""
        ended = self._analysis.estimates.share_ended(self._horizon(None))
        advice = "For an earlier horizon, see outcomes(horizon=...)."
        return [advice] * (ended >= outcome_text.SOME_ENDED)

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
        alpha = _options.level(alpha)
        facts = [f for f in trial_facts(self._timeline, np.inf) if f[0] != "Horizon:"]
        own, own_notes = self._own_section(alpha)
        outcomes, notes = self._outcome_section(alpha)
        if outcomes:
            notes += self._remarks(self._horizon(None), alpha) + self._advice()
        return Document(
            [Table(self._title, None, facts + self._fact_rows()), *own, *outcomes],
            [*own_notes, *notes],
            lead=[self._assumption, self._estimand, *self._warned],
        )

    def _fact_rows(self) -> list[list[str]]:
        facts = self._facts() | outcome_text.facts(self._analysis, self._settings)
        return [[f"{label}:", fact] for label, fact in facts.items() if fact]

    def _report_parts(self, horizon: float) -> list[Part]:
        tables, notes = self._own_section(0.05)
        facts = Table(self._title, None, self._fact_rows())
        return [facts, *tables, *notes, *self._further_parts(horizon)]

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
        kept = saved.resamples
        return {"resamples": restored(kept)} if kept and len(kept.failure) else {}
