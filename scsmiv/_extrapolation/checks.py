"""What the data say against a fitted curve, as numbers. `notices` words them."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import gammaincc

from scsmiv._extrapolation.fits import FEW_LEFT, AnalysisFits, ArmData
from scsmiv._extrapolation.fitter import by_arm, perturbed
from scsmiv._types import Floats

Pair = tuple[str, str]  # the control arm's family and the treated arm's

MANY_UNCURED = 0.1  # the share alive at the data's end at which they hide any cure
_PLATEAU = 1 / 3  # the late rate of events, as a share of the rate over all follow-up
_LATE = np.array([0.5, 0.6, 0.7])  # shares of follow-up, after which to look for one
_SEVERAL = 3  # resamples
_RARE = 1e-3  # the chance of so few events, if the curve were right


class Deaths(NamedTuple):
    """Those seen in a period and those that a curve expects, in units of patients."""

    seen: float
    expected: float

    @property
    def too_few(self) -> bool:
        """Whether under half of them were seen, and beyond chance."""
        rare = gammaincc(self.seen + 1, max(self.expected, 0)) < _RARE
        return bool(rare and self.seen < self.expected / 2)


def _deaths(
    arm: ArmData, since: float, cumulative: Callable[[Floats], Floats]
) -> Deaths:
    """Count the deaths after a time, and what a cumulative hazard expects."""
    events, start = arm.tally.events, cumulative(np.array([since]))[0]
    expected = sum(
        weight[0] @ (cumulative(np.maximum(time[0], since)) - start)
        for time, weight in arm.tally
    )
    seen = events.weight[events.time > since].sum()
    weight = arm.usual_weight(since)
    return Deaths(seen / weight, float(expected) / weight)


def plateaus(arm: ArmData) -> list[float]:
    """Return some late times from which the Kaplan-Meier curve is nearly flat."""
    if not arm.n_events or arm.last_survival < FEW_LEFT:
        return []

    def rate(since: float) -> float:
        seen, lived = _deaths(arm, since, lambda times: times)
        return seen / lived if lived > 0 else np.nan

    return [since for since in _LATE * arm.end if rate(since) < _PLATEAU * rate(0.0)]


def misses(fits: AnalysisFits, name: str, a: int, since: float) -> bool:
    """Whether a curve expects far more events after a time than its arm had."""
    curve = fits.curves[name][a]

    def cumulative(times: Floats) -> Floats:
        family = curve.fit.family
        return fits.lifetime.cumulative_hazard(family, curve.coef[None], times)[0]

    return _deaths(fits.arms[a], since, cumulative).too_few


def population_deaths(fits: AnalysisFits, a: int) -> Deaths:
    """Set the population's mortality beside all of an arm's follow-up."""
    population = fits.lifetime.population
    if population is None:
        return Deaths(0.0, 0.0)
    return _deaths(fits.arms[a], 0.0, population.cumulative_hazard)


def uncured_alive(fits: AnalysisFits, name: str, a: int) -> float:
    """Return the share of the uncured whom the disease has spared by the data's end."""
    curve, end = fits.curves[name][a], np.array([fits.arms[a].end])
    family = curve.fit.family
    if not family.cure:
        return np.nan
    hazard = family.uncured.cumulative_hazard(curve.coef[None, 1:], end)
    return float(np.exp(-hazard[0, 0]))


class Shift(NamedTuple):
    """A gain, what it is when both arms' data end together, and whether that matters.

    It does if the change exceeds the gain's standard error, and a tenth of either mean.
    """

    gain: float
    at_one_end: float
    matters: bool


def shifts(fits: AnalysisFits, pairs: list[Pair]) -> dict[Pair, Shift]:
    """Measure what the arms' unequal ends alone do to the gain, if they differ."""
    found = {}
    if (cut := fits.at_one_end) is None:
        return {}
    for pair in pairs:
        (means, se), other = _means(fits, pair), _means(cut, pair)[0]
        gain, at_one_end = means[1] - means[0], other[1] - other[0]
        if abs(change := at_one_end - gain) >= 0:  # and so both have a fit
            found[pair] = Shift(gain, at_one_end, abs(change) > max(se, *means / 10))
    return found


def _means(fits: AnalysisFits, pair: Pair) -> tuple[Floats, float]:
    """Return both means, and their difference's error from the information alone."""
    means, slopes = [], []
    for a, name in enumerate(pair):
        fit = fits.curves[name][a].fit
        if fit.failure:
            return np.full(2, np.nan), np.nan
        coef = np.vstack([fit.coef, *perturbed(fit, 1e-3)])
        own = by_arm(fit.family, coef)[a if fits.joint else 0]
        areas = fits.areas_of(fit.family, own, a, 4)[:, 0]
        means.append(areas[0])
        slopes.append(np.subtract(*np.split(areas[1:], 2)) / 2e-3)
    together = fits.joint and pair[0] == pair[1]
    parts = slopes[1] - slopes[0] if together else np.concatenate(slopes)
    return np.array(means), float(np.linalg.norm(parts))


def dropped_a_tail(fits: AnalysisFits, name: str, a: int) -> bool:
    """Whether as many failed curves lie beyond one 95% limit as that tail holds."""
    curve = fits.curves[name][a]
    return max(curve.beyond_limits(0.05)) >= max(0.025 * len(curve.draws), _SEVERAL)
