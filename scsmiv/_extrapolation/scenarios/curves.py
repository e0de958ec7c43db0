"""A scenario's two curves: the chosen fits, with any waning of the effect."""

from typing import Any

import numpy as np

from scsmiv import _options
from scsmiv._cached import cached_property
from scsmiv._extrapolation.families import NO_SURVIVOR, Family
from scsmiv._extrapolation.scenarios.frames import areas_under
from scsmiv._extrapolation.workbooks.records import Endpoint
from scsmiv._types import Floats

# The steps of the integral over the time of waning, for the estimate and for a draw.
_STEPS, _STEPS_OF_DRAWS = 8000, 200


def checked_waning(waning: Any) -> tuple[float, float] | None:
    """Return when the effect begins to wane, and when it has gone."""
    if waning is None:
        return None
    example = "as in waning=(36, 60), or waning=(36, 36) for a step"
    if np.size(times := _options.numbers("waning", waning, 0)) != 2:
        raise ValueError(
            "waning must be two times, at which the effect begins to wane and at which "
            f"it has gone, {example}; not {_options.shown(waning)}."
        )
    start, stop = times.tolist()
    if start > stop:
        raise ValueError(
            f"waning cannot end at {stop:g}, before it begins at {start:g}. Both are "
            f"times since randomization, with the earlier first: ({stop:g}, {start:g})."
        )
    return start, stop


class ChosenCurves:
    """Survival in both arms of an endpoint.

    `draws` is a slice of the resamples, or None for the estimate. A resample in which
    a fit failed is NaN.
    """

    def __init__(self, endpoint: Endpoint) -> None:
        self.endpoint, self.fits, self.waning = endpoint, endpoint.fits, endpoint.waning
        self.lifetime = endpoint.fits.lifetime
        self.chosen = [self.fits.curves[f][a] for a, f in enumerate(endpoint.families)]

    def without_waning(self) -> "ChosenCurves":
        """Return the curves as they were fitted."""
        return ChosenCurves(self.endpoint._replace(waning=None))

    def _fit(self, arm: int, draws: slice | None) -> tuple[Family, Floats]:
        curve = self.chosen[arm]
        return curve.fit.family, curve.coef[None] if draws is None else curve.draws[
            draws
        ]

    def survival(self, times: Floats, draws: slice | None = None) -> Floats:
        """Return it by arm, draw and time."""
        hazard = self.lifetime.cumulative_hazard
        control = hazard(*self._fit(0, draws), times)
        if self.waning is None:
            return np.exp(-np.array([control, hazard(*self._fit(1, draws), times)]))
        start, stop = np.minimum(self.waning, times.max(initial=0))
        before = hazard(*self._fit(1, draws), np.minimum(times, start))
        after = control - hazard(*self._fit(0, draws), np.array([stop]))
        treated = before + self._while_waning(times, draws) + after * (times > stop)
        # A cumulative hazard stops at its cap, where the hazard itself is enormous.
        treated += NO_SURVIVOR * ((control >= NO_SURVIVOR - 1) & (times > start))
        return np.exp(-np.array([control, treated]))

    def _waned(self, times: Floats) -> Floats:
        """Return the control arm's share in the treated arm's hazard."""
        start, stop = self.waning or (np.inf, np.inf)
        if start == stop:
            return np.where(times >= start, 1.0, 0.0)
        return np.clip((times - start) / (stop - start), 0, 1)

    def _blended(
        self, own: list[Floats], population: Floats, share: Floats | float
    ) -> Floats:
        """Mix the families' hazards, or their integrals, and add the population's.

        One arm may be an excess over that, and the other have it as a floor.
        """
        control, treated = (
            hazard + population * curve.fit.family.excess
            for hazard, curve in zip(own, self.chosen, strict=True)
        )
        return np.maximum((1 - share) * treated + share * control, population)

    def _while_waning(self, times: Floats, draws: slice | None) -> Floats:
        """Integrate the treated arm's hazard from the start of waning to its end."""
        assert self.waning is not None
        start, stop = self.waning
        last = min(stop, times.max(initial=0))
        if last <= start:
            return np.zeros(1)
        # The steps are shortest at first, since hazards bend most near time 0.
        shares = np.linspace(0, 1, _STEPS if draws is None else _STEPS_OF_DRAWS) ** 2
        asked = np.clip(times, start, last)
        grid = np.union1d(np.minimum(start + (last - start) * shares, last), asked)
        fits = [self._fit(arm, draws) for arm in (0, 1)]
        own = [np.diff(family.cumulative_hazard(coef, grid)) for family, coef in fits]
        population = self.lifetime.population
        expected = population.cumulative_hazard(grid) if population else 0 * grid
        share = self._waned((grid[:-1] + grid[1:]) / 2)
        steps = self._blended(own, np.diff(expected), share)
        total = np.pad(np.cumsum(steps, axis=1), [(0, 0), (1, 0)])
        return total[:, np.searchsorted(grid, asked)]

    def hazard_ratio(self, times: Floats, draws: slice | None = None) -> Floats:
        """Return that of treated versus control, by draw and time. It is NaN at 0."""
        times = np.where(times > 0, times, np.nan)
        fits, share = [self._fit(arm, draws) for arm in (0, 1)], self._waned(times)
        own = [family.hazard(coef, times) for family, coef in fits]
        population = self.lifetime.population
        expected = population.hazard(np.nan_to_num(times)) if population else 0 * times
        with np.errstate(all="ignore"):
            control, treated = (self._blended(own, expected, w) for w in (1.0, share))
            ratio = np.where(share == 1, 1.0, treated / control)
        failed = np.any([np.isnan(coef).any(axis=1) for _, coef in fits], axis=0)
        return np.where(failed[:, None], np.nan, ratio)

    @property
    def bends(self) -> list[float]:
        """The times at which a curve is not smooth."""
        population = self.lifetime.population
        return [*(self.waning or ()), *(population.breaks if population else ())]

    @cached_property
    def areas(self) -> Floats:
        """The means by arm and draw, the estimate first: discounted, and not."""
        means = []
        for arm, curve in enumerate(self.chosen):
            estimate = self.fits.areas(self.endpoint.families[arm])[arm, [0, 2]]
            drawn = np.column_stack([curve.mean_draws, curve.undiscounted_draws])
            means.append(np.vstack([estimate, drawn]))
        if self.waning is not None:
            # One rule for both curves makes the gain exactly 0 if they are the same.
            gain = areas_under(self._gap, self.fits, self.bends)[0]
            means[1] = means[0] + gain
        return np.array(means)

    def _gap(self, times: Floats, draws: slice | None) -> Floats:
        return np.diff(self.survival(times, draws), axis=0)
