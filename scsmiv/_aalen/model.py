"""Aalen's model: a checked trial, and the options of its fit."""

from typing import Any

from scsmiv._aalen.estimator import AalenCurves, fit_aalen, term_names
from scsmiv._aalen.results import AalenResults
from scsmiv._data.reading import read_trial
from scsmiv._errors import announce
from scsmiv._results.curves import checked_horizon, checked_resampling
from scsmiv._results.misplaced import check_options
from scsmiv._results.model import Model


class Aalen(Model):
    """Aalen's additive hazards model. Make one with `from_formula`.

    Examples
    --------
    >>> import scsmiv
    >>> trial = scsmiv.simulate_trial(1600, seed=0)
    >>> model = scsmiv.Aalen.from_formula("Surv(time, event) ~ tv(treatment)", trial)
    >>> list(model.fit().params.index)
    ['Intercept', 'treatment']
    """

    _further_options = (
        "id", "changes", "weights", "cluster", "censoring", "time_unit", "missing",
        "eval_env",
    )  # fmt: skip

    @classmethod
    def from_formula(
        cls, formula: str, data: Any, subset: Any = None, **options: Any
    ) -> "Aalen":
        """Read and check a trial.

        Parameters
        ----------
        formula : str
            As for `SCSM`, with no ``iv()``; ``tv()`` is optional.
        data : DataFrame
        subset : array_like, optional
        **options
            Those of `SCSM.from_formula`, except `exclusion`.

        Returns
        -------
        Aalen
        """
        check_options(Aalen, options)
        timeline = read_trial(formula, data, subset, instrumented=False, **options)
        announce(timeline.notices)
        return cls(timeline)

    @property
    def exog_names(self) -> list[str]:
        """The names of the terms."""
        return list(term_names(self._timeline))

    def fit(
        self, max_time: float | None = None, *, n_resamples: int = 1000, seed: Any = 0
    ) -> AalenResults:
        """Estimate the cumulative coefficients.

        Parameters
        ----------
        max_time : float, optional
            The horizon; by default, the last event time with 10 subjects at risk, in
            each group if the first term has two values.
        n_resamples : int
            Draws for supremum tests and simultaneous bands, made on first use.
        seed : int or numpy.random.Generator
            The source of those draws.

        Returns
        -------
        AalenResults
        """
        resampling = checked_resampling(n_resamples, seed)
        fit = fit_aalen(self._timeline, checked_horizon(max_time))
        announce(fit.notices)
        return AalenResults(self, AalenCurves(fit, resampling))
