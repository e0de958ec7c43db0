"""The constant treatment effect under an assumed direct effect."""

import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from scsmiv import _options
from scsmiv._cached import cached_property
from scsmiv._engine.curves import Resampling
from scsmiv._errors import (
    IdentificationError,
    Notice,
    WeakIdentificationWarning,
    announce,
)
from scsmiv._parallel import run_all
from scsmiv._results.intervals import critical_value, intervals
from scsmiv._scsm.analysis import Analysis
from scsmiv._scsm.estimator.fit import Fit, fit_given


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


def sensitivity_table(refits: Sensitivity, direct: Any, alpha: float) -> pd.DataFrame:
    """Refit at each assumed direct effect, and find where the conclusion tips."""
    z = critical_value(alpha)
    values = None if direct is None else _options.numbers("direct", direct)
    marks = {"tipping_point": refits.crossing(z), "sign_change": refits.crossing(0.0)}
    if values is None:
        reach = max(0.1 * refits.scale, *(1.5 * abs(x or 0) for x in marks.values()))
        values = np.arange(-10, 11) / 10 * reach
    estimates = run_all(refits.at, values.tolist(), refits.floats_needed, "sensitivity")
    estimate, se = np.array(estimates).reshape(-1, 2).T
    if len(failed := values[np.isnan(estimate)]):
        message = (
            f"No treatment effect could be estimated for {len(failed)} of the direct "
            f"effects, such as {failed[0]:g}; their rows are NaN. A direct effect is a "
            f"hazard per unit of time: {refits.scale:.2g} would add 1 to the "
            "cumulative hazard. Try values nearer to zero. If 0 fails too, the curve "
            "diverges: use method='stabilized', or a smaller max_time."
        )
        announce([Notice(WeakIdentificationWarning, message)])
    if refits.weak:
        message = (
            "This sensitivity analysis is weakly identified: the arms differ too "
            "little in the treatment received. Its intervals and tipping point may "
            "mislead; see confidence_set() of a fit with exclusion=True."
        )
        announce([Notice(WeakIdentificationWarning, message)])
    frame = intervals(pd.Index(values, name="direct"), estimate, se, z * se)
    frame.attrs.update(marks)
    return frame
