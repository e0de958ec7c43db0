"""Survival, and its restricted mean, under a fixed treatment and assignment."""

import numpy as np

from scsmiv._estimation.ledger import event_steps
from scsmiv._estimation.rules import BASELINE
from scsmiv._estimation.sweep import Sweep
from scsmiv._estimation.trial import arrange
from scsmiv._inference.analysis import Analysis
from scsmiv._inference.influence import Influences
from scsmiv._types import Floats, Ints


class Regimes:
    """The cumulative hazard A + d B_D + z B_Z of a fit, for any d and z."""

    def __init__(self, analysis: Analysis) -> None:
        fit = analysis.fit
        trial = arrange(fit.trial.timeline, fit.published, baseline=True)
        sweep = Sweep(
            trial, event_steps(trial.ledger, fit.end), fit.rule, recursive=True
        )
        self._times, self._scale = fit.steps.time, trial.scale
        self._cumulative = np.cumsum(sweep.values(fit.beta)[: BASELINE + 1], axis=1)
        on_beta = analysis.on_beta
        self._influences = Influences(
            sweep.linearize(fit.beta), analysis.units, on_beta
        )

    def _contrast(self, treatment: float, assigned: float) -> Floats:
        regime = (
            np.array([treatment, assigned]) - self._scale.origin
        ) / self._scale.unit
        return np.append(regime, 1.0)

    def hazard(
        self, treatment: float, assigned: float, steps: Ints
    ) -> tuple[Floats, Floats]:
        """Return the cumulative hazard at some steps, and its standard error."""
        contrast = self._contrast(treatment, assigned)
        hazard = np.append(np.einsum("o,ok->k", contrast, self._cumulative), 0.0)
        variance = self._influences.covariance(steps, contrast[None])[:, 0, 0]
        return hazard[steps], np.sqrt(np.maximum(variance, 0))

    def rise(self, treatment: float, assigned: float, end: float) -> float:
        """Return the most that survival, before it is capped, rises up to `end`."""
        cumulative = self._cumulative[:, self._times <= end]
        hazard = np.einsum("o,ok->k", self._contrast(treatment, assigned), cumulative)
        survival = np.exp(np.minimum(-np.append(0.0, hazard), 1))
        return float(np.max(survival - np.minimum.accumulate(survival)))

    def restricted_means(
        self, regimes: Floats, horizon: float
    ) -> tuple[Floats, Floats]:
        """Return the area under each regime's survival curve, and its influences."""
        contrasts = np.array([self._contrast(*regime) for regime in regimes])
        survival = capped_survival(np.einsum("ro,ok->rk", contrasts, self._cumulative))
        edges = np.minimum(np.append(self._times, horizon), horizon)
        areas = survival * np.diff(edges)
        return edges[0] + areas.sum(axis=1), self._influences.of_areas(
            -areas, contrasts
        )


def capped_survival(hazard: Floats) -> Floats:
    """Turn a cumulative hazard, which may dip below 0, into a probability."""
    return np.exp(-np.maximum(hazard, 0))
