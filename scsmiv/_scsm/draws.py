"""Random draws of a cumulative hazard, whose percentiles are those of the limits."""

import numpy as np

from scsmiv._data.timeline import Timeline
from scsmiv._extrapolation.plan import Drawn, Plan
from scsmiv._scsm.analysis import StructuralCurves
from scsmiv._scsm.survival import Regimes, capped_survival
from scsmiv._scsm.tilting import is_large, skewed
from scsmiv._types import Floats

_TINY = 1e-300


def how_drawn(timeline: Timeline) -> Drawn:
    """Say how a fit is drawn. One that an earlier release saved keeps its own draws."""
    return "by signs" if timeline.labels.first_format < 4 else "in arms"


def random_signs(analysis: StructuralCurves, draws: slice) -> Floats:
    """Return a sign for each draw and unit. Draw k depends only on the seed and k."""
    seed, n = analysis.resampling.seed, analysis.units.n_units
    numbers = range(draws.start, draws.stop)
    seeds = (np.random.SeedSequence(seed, spawn_key=(k,)) for k in numbers)
    return np.array([np.random.default_rng(s).choice([-1.0, 1.0], n) for s in seeds])


def multipliers_of(analysis: StructuralCurves, draws: slice) -> Floats:
    """Return by draw and unit how often the bootstrap draws it, less 1.

    Draw k is then resample k of any other model of the same subjects, to first order.
    """
    timeline = analysis.observed
    if how_drawn(timeline) == "by signs":
        return random_signs(analysis, draws)
    plan = Plan(timeline, draws.stop, analysis.resampling.seed)
    multipliers = plan.frequency(draws) - 1
    if timeline.cluster is not None:
        return multipliers
    return np.ascontiguousarray(multipliers[:, analysis.fit.trial.order])


class HazardDraws:
    """The draws under one regime.

    Each perturbs the units' weights to first order. Unless the trial is large, it is
    then skewed at each time like the limits of survival, and moved until its area is
    skewed like the limits of the restricted mean, on which a lifetime mean most rests.

    Parameters
    ----------
    regimes : Regimes
    regime : ndarray
        The dose and the instrument.
    on_mean, mean_skew : ndarray
        The influences on the restricted mean to the curve's end, and its limits' skew.
    """

    def __init__(
        self, regimes: Regimes, regime: Floats, on_mean: Floats, mean_skew: Floats
    ) -> None:
        self._regimes, self._regime = regimes, regime
        self._on_mean, self._mean_skew = on_mean, mean_skew
        self._curve, fit = regimes.curve(regime), regimes.analysis.fit
        self._steps = np.arange(len(self._curve))
        self._lasts = np.diff(fit.steps.time, append=fit.end)
        self._skewed = not is_large(fit) and bool(on_mean.any())
        if self._skewed:
            self._se = np.maximum(regimes.hazard(regime, self._steps)[1], _TINY)
            self._skew = regimes.skew(regime, self._steps)

    def _change(self, multipliers: Floats) -> Floats:
        regimes = self._regimes
        change = regimes.influences.perturbed(multipliers.T.copy(), self._steps)
        return np.einsum("o,kob->bk", regimes.contrasts(self._regime[None])[0], change)

    def _area(self, hazards: Floats) -> Floats:
        return np.sum(capped_survival(hazards) * self._lasts, axis=-1)

    def of(self, multipliers: Floats) -> Floats:
        """Return the hazards that some multipliers give: draws by steps."""
        change = self._change(multipliers)
        if not self._skewed:
            return self._curve + change
        hazards = self._curve + self._se * skewed(change / self._se, self._skew)
        se = np.linalg.norm(self._on_mean)
        u = self._on_mean / se
        deviate = np.sum(multipliers * u, axis=1)
        wanted = self._area(self._curve) + se * skewed(deviate, self._mean_skew)
        # One unit along this raises the area by about a standard error.
        direction = self._change(u[None])
        for _ in range(4):
            gap = np.clip((wanted - self._area(hazards)) / se, -1, 1)
            hazards += gap[:, None] * direction
        return hazards
