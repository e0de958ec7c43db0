"""Aalen's model: a checked trial, and the options of its fit."""

from typing import Any

from scsmiv._aalen.estimator import AalenCurves, fit_aalen, term_names
from scsmiv._aalen.results import AalenResults
from scsmiv._errors import announce
from scsmiv._results.curves import checked_horizon, checked_resampling
from scsmiv._results.model import Model


class Aalen(Model):
    """Aalen's additive hazards model. Make one with `from_formula`.

    References
    ----------
    Martinussen T, Scheike TH. Dynamic Regression Models for Survival Data. Springer,
    2006.

    Examples
    --------
    >>> import scsmiv
    >>> trial = scsmiv.simulate_trial(1600, seed=0)
    >>> model = scsmiv.Aalen.from_formula("Surv(time, event) ~ tv(treatment)", trial)
    >>> list(model.fit().params.index)
    ['Intercept', 'treatment']
    """

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: Any,
        subset: Any = None,
        *,
        id: str | None = None,
        changes: Any = None,
        weights: Any = None,
        cluster: Any = None,
        censoring: str | None = None,
        time_unit: str | None = None,
        data_unit: str | None = None,
        missing: str = "drop",
        eval_env: Any = 0,
    ) -> "Aalen":
        """Read and check a trial.

        Parameters
        ----------
        formula : str
            As for `SCSM`, with no ``iv()``; ``tv()`` is optional.
        data : DataFrame
        subset : array_like, optional
        id, changes, weights, cluster, censoring
            As for `SCSM.from_formula`.
        time_unit, data_unit, missing, eval_env
            Likewise.

        Returns
        -------
        Aalen
        """
        return cls._read(locals(), instrumented=False)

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
