"""The constant treatment effect under an assumed direct effect."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from scsmiv._errors import IdentificationError
from scsmiv._estimation.fit import Fit, fit_given
from scsmiv._inference.analysis import Analysis
from scsmiv._inference.curves import Resampling


class Estimate(NamedTuple):
    """An estimate and its standard error; both NaN if there is none."""

    value: float
    se: float


class Sensitivity:
    """Refits of one trial by the exclusion-restriction equation, with an offset."""

    def __init__(self, fit: Fit) -> None:
        self._fit = fit
        # The direct effect that would add 1 to the cumulative hazard.
        self.scale = 1 / (fit.horizon * fit.trial.scale.unit[1].item())
        self.floats_needed = 100 * len(fit.trial.ledger.rows.cell)
        self._known: dict[float, Estimate] = {}

    def at(self, direct: float) -> Estimate:
        """Return the treatment effect with the direct effect fixed."""
        if direct not in self._known:
            self._known[direct] = self._refit(direct)
        return self._known[direct]

    @cached_property
    def weak(self) -> bool:
        """Whether the fit with no direct effect is weakly identified."""
        analysis = self._analysis(0.0)
        return analysis is not None and analysis.strength.weak_constant

    def _analysis(self, direct: float) -> Analysis | None:
        trial, rule = self._fit.trial, self._fit.rule._replace(exclusion=True)
        try:
            fit = fit_given(
                trial, rule, self._fit.horizon, direct * trial.scale.unit[1]
            )
        except IdentificationError:
            return None
        if fit.published and fit.end < self._fit.end:  # an average of a shorter curve
            return None
        return Analysis(fit, Resampling(0, 0))

    def _refit(self, direct: float) -> Estimate:
        analysis, unit = self._analysis(direct), self._fit.trial.scale.unit[0]
        if analysis is None:
            return Estimate(math.nan, math.nan)
        se = np.sqrt(np.sum(analysis.on_constants[:, 0] ** 2))
        return Estimate(float(analysis.constants[0] / unit), float(se / unit))

    def crossing(self, z: float) -> float | None:
        """Return the direct effect at which the limit nearer to zero is zero.

        The limit lies `z` standard errors from the estimate. It is close to linear
        in the direct effect, so the secant method finds the place in a few fits.
        """
        start = self.at(0.0)
        side = math.copysign(z, start.value)
        scale = self.scale
        before, previous, at = 0.0, start.value - side * start.se, 0.05 * scale
        for _ in range(20):
            estimate = self.at(at)
            limit = estimate.value - side * estimate.se
            if not abs(limit - previous) > 0:
                return None
            step = -limit * (at - before) / (limit - previous)
            if abs(step) < 1e-7 * scale:
                return at + step
            before, previous, at = at, limit, at + min(max(step, -scale), scale)
        return None
