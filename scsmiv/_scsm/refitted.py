"""The outcomes of a fit whose derivative has broken down, with bootstrap limits."""

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, TypeVar

import numpy as np
import pandas as pd

from scsmiv._curve import Curve, steps_at
from scsmiv._engine.refits import percentiles
from scsmiv._outcomes.estimates import HazardRatio
from scsmiv._results.intervals import COLUMNS
from scsmiv._scsm.analysis import StructuralCurves
from scsmiv._scsm.bootstrap import resampled
from scsmiv._scsm.estimator.fit import StructuralFit
from scsmiv._scsm.outcomes import StructuralEstimates, arm_estimates
from scsmiv._scsm.survival import Regimes, capped_survival
from scsmiv._types import Floats

if TYPE_CHECKING:
    from scsmiv._outcomes.resampled import BootstrapEstimates

Result = TypeVar("Result")


def _of_resamples(
    analysis: StructuralCurves, read: Callable[[Regimes], Result]
) -> list[Result]:
    observed = analysis.observed

    def of_fit(fit: StructuralFit, frequency: Floats) -> Result:
        drawn = replace(observed, weight=observed.weight * frequency[observed.subject])
        return read(Regimes(StructuralCurves(fit, analysis.resampling, drawn)))

    return resampled(analysis.fit, analysis.resampling, of_fit)


def survival_table(
    regimes: Regimes, regime: tuple[float, float], index: pd.Index, alpha: float
) -> pd.DataFrame:
    """Tabulate survival under one regime. A resample is level from where it stops."""

    def survival(fit: Regimes) -> Floats:
        steps = steps_at(fit.analysis.times, index.to_numpy(float))
        return capped_survival(np.append(fit.curve(np.array(regime)), 0.0)[steps])

    draws = np.reshape(_of_resamples(regimes.analysis, survival), (-1, len(index)))
    return pd.DataFrame(percentiles(survival(regimes), draws, alpha), index, COLUMNS)


class RefittedEstimates(StructuralEstimates):
    """The same estimates, with the uncertainty of the resamples' own curves."""

    def __init__(self, regimes: Regimes) -> None:
        super().__init__(regimes)
        self._known: dict[float, BootstrapEstimates] = {}
        if not self._analysis.resampling.n_draws:
            self.why_no_limits = self._bootstrap(self._end).why_no_limits

    def _bootstrap(self, horizon: float) -> "BootstrapEstimates":
        """Return the resamples' curves, with their hazard ratios to a horizon."""
        from scsmiv._outcomes.resampled import BootstrapEstimates  # slow to import

        def read(regimes: Regimes) -> tuple[tuple[Curve, Curve], float]:
            own = StructuralEstimates(regimes)
            control, treated = (curve._replace(end=self._end) for curve in own.curves)
            return (control, treated), own._cox(min(horizon, own._end))[0].log_ratio

        if horizon not in self._known:
            found = _of_resamples(self._analysis, read)
            self._known[horizon] = BootstrapEstimates(
                self.curves,
                self.n_subjects,
                self._cox(horizon)[0].log_ratio,
                [curves for curves, _ in found],
                np.array([log_ratio for _, log_ratio in found]),
                self.rows,
                self.lifetime_rows,
            )
        return self._known[horizon]

    def survival(self, times: Floats, alpha: float) -> Floats:
        """Return the arms and their difference, by times, by estimate, se, limits."""
        return self._bootstrap(self._end).survival(times, alpha)

    def risks(self, times: Floats, alpha: float, competing: bool = False) -> Floats:
        """Return the same of the risks, and their ratio."""
        return self._bootstrap(self._end).risks(times, alpha, competing)

    def correlation(self, times: Floats) -> float:
        """Return that of the arms' survival, each at its own of two times."""
        return self._bootstrap(self._end).correlation(times)

    def restricted_means(
        self, horizon: float, alpha: float, rows: tuple[int, ...] = (0, 1, 2)
    ) -> Floats:
        """Return the areas before the projection, with the limits of those after it."""
        table = self._bootstrap(self._end).restricted_means(horizon, alpha)
        means = self._means(horizon)
        table[:, 0] = estimate = np.append(means, np.diff(means))
        table[:, 2] = np.minimum(table[:, 2], estimate)
        table[:, 3] = np.maximum(table[:, 3], estimate)
        return table

    def hazard_ratio(self, alpha: float, horizon: float | None = None) -> HazardRatio:
        """Return the hazard ratio to a horizon, which by default is the fit's."""
        return self._bootstrap(horizon or self._end).hazard_ratio(alpha)

    def log_hazard_ratio(self, horizon: float) -> tuple[float, float]:
        """Return its logarithm, and the standard error of that."""
        own = self._bootstrap(horizon)
        ratio, se, *_ = own.hazard_ratio_row(0.05)
        return own.log_ratio, float(se / ratio)


def estimates_of(regimes: Regimes) -> StructuralEstimates:
    """Return the adjusted arms, or raise a ValueError that says why there are none."""
    estimates = arm_estimates(regimes)
    return RefittedEstimates(regimes) if regimes.analysis.broken else estimates
