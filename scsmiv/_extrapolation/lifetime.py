"""From a fitted curve to a lifetime: population mortality, discounting and areas."""

from collections.abc import Mapping, Sequence
from typing import Any, Protocol

import numpy as np
from scipy.special import roots_legendre

from scsmiv import _options
from scsmiv._data.time.time_scale import unit_length
from scsmiv._extrapolation.population import Population
from scsmiv._types import Floats

_YEARS = 2.0 ** np.arange(-15, 8, 0.25)  # between which hazards are taken to cross once


class Hazards(Protocol):
    """Curves before population mortality, as those of a `Family`."""

    @property
    def excess(self) -> bool:
        """Whether the population's hazard is added, and is not just a floor."""

    def cumulative_hazard(self, coef: Floats, times: Floats) -> Floats:
        """Return it by fit and time."""

    def hazard(self, coef: Floats, times: Floats) -> Floats:
        """Return it by fit and positive time."""


class Lifetime:
    """The options that turn a curve into a mean. `extrapolate` describes them.

    Attributes
    ----------
    horizon, discount : float
    excess : bool
    year : float
        In the trial's unit of time, or NaN if that is unknown.
    population : Population or None
    reach : float
        The last time that the life table covers.
    """

    def __init__(self, options: Mapping[str, Any], unit: str | None) -> None:
        self.horizon = _options.number("horizon", options["horizon"], 0)
        discount = 0 if options["discount"] is None else options["discount"]
        self.discount = _options.number("discount", discount, 0, closed=True)
        if self.discount >= 1:
            raise ValueError(
                f"discount is a yearly rate, and must be below 1. For {discount:g}%, "
                f"write discount={self.discount / 100:g}."
            )
        self.excess = _options.flag("excess", options["excess"])
        table, age, sex = (options[name] for name in ("life_table", "age", "sex"))
        smr = _options.number("smr", options["smr"], 0)
        if (table is None) != (age is None):
            raise ValueError(
                "life_table and age go together: give the yearly chances of death by "
                "age, and the cohort's age at randomization."
            )
        given = {"sex": sex is not None, "smr": smr != 1, "excess": self.excess}
        if table is None and any(given.values()):
            raise ValueError(
                f"{max(given, key=given.__getitem__)} concerns the population's "
                "mortality, so it needs life_table and age."
            )
        self.year = unit_length("years") / (unit_length(unit) or np.nan)
        if np.isnan(self.year) and (self.discount or age is not None):
            raise ValueError(
                f"{'discount' if self.discount else 'life_table'} is by the year, so "
                "the unit of time must be known. Give from_formula a time_unit such "
                'as "days", "weeks", "months" or "years"'
                + (f", in place of {unit!r}." if unit else ".")
            )
        self.population, self.reach = None, np.inf
        if table is not None:
            self.population = Population(table, age, sex, smr, self.year)
            self.reach = self.population.reach
            self.check_reach(self.horizon)

    def check_reach(self, time: float) -> None:
        """Refuse a time that the life table does not reach."""
        if self.population is not None:
            self.population.check_reach(time)

    def hazard(self, curve: Hazards, coef: Floats, times: Floats) -> Floats:
        """Return the hazard by fit and positive time."""
        own = curve.hazard(coef, times)
        expected = 0.0 if self.population is None else self.population.hazard(times)
        return own + expected if curve.excess else np.maximum(own, expected)

    def cumulative_hazard(self, curve: Hazards, coef: Floats, times: Floats) -> Floats:
        """Return it by fit and time."""
        if self.population is None:
            return curve.cumulative_hazard(coef, times)
        if curve.excess:
            expected = self.population.cumulative_hazard(times)
            return curve.cumulative_hazard(coef, times) + expected
        return _floored(self.population, curve, coef, times)

    def survival(self, curve: Hazards, coef: Floats, times: Floats) -> Floats:
        """Return survival by fit and time."""
        return np.exp(-self.cumulative_hazard(curve, coef, times))

    def discounted(self, times: Floats) -> Floats:
        """Return the present value of a unit at each time."""
        years = times / self.year if self.discount else 0 * times
        return (1 + self.discount) ** -years

    def quadrature(
        self, typical: float, end: float, order: int, breaks: Sequence[float] = ()
    ) -> tuple[Floats, Floats]:
        """Return times and weights for the area, with breaks, one at the data's `end`.

        The intervals grow with time, from well before a `typical` time of death.
        """
        first = min(typical, self.horizon) / 64
        edges: list[Any] = [
            [0, end, self.horizon, *breaks],
            2 ** np.arange(np.log2(first), np.log2(self.horizon), 0.5),
        ]
        if self.population is not None:
            edges.append(self.population.breaks)
        cuts = np.unique(np.minimum(np.concatenate(edges), self.horizon))
        nodes, weights = roots_legendre(order)
        half = np.diff(cuts)[:, None] / 2
        times = (cuts[:-1, None] + half * (1 + nodes)).ravel()
        return times, (half * weights).ravel() * self.discounted(times)

    def median(self, curve: Hazards, coef: Floats, typical: float) -> float:
        """Return when one fit's survival reaches one half, or NaN if it never does."""
        times = np.unique(
            np.minimum(typical * np.geomspace(1e-9, 1e6, 200), self.reach)
        )
        for _ in range(3):
            hazard = self.cumulative_hazard(curve, coef[None], times)[0]
            if not hazard[0] < np.log(2) <= hazard[-1]:
                return np.nan
            i = np.argmax(hazard >= np.log(2))
            around, hazard = times[i - 1 : i + 1], hazard[i - 1 : i + 1]
            times = np.linspace(around[0] * (1 - 1e-6), around[1] * (1 + 1e-6), 200)
        return float(np.interp(np.log(2), hazard, around))


def _floored(
    population: Population, curve: Hazards, coef: Floats, times: Floats
) -> Floats:
    """Integrate the larger of a curve's hazard and the population's."""
    fixed = np.concatenate([population.breaks, population.year * _YEARS])
    grid = np.union1d(np.append(fixed[fixed < times.max(initial=0)], 0), times)
    own, expected = (
        curve.cumulative_hazard(coef, grid),
        population.cumulative_hazard(grid),
    )
    steps = np.maximum(np.diff(own), np.diff(expected))

    # Where the hazards cross within a step, split it there.
    hazard, inset = curve.hazard(coef, grid[1:]), 1e-6 * np.diff(grid[1:])
    left = hazard[:, :-1] - population.hazard(grid[1:-1] + inset)
    right = hazard[:, 1:] - population.hazard(grid[2:] - inset)
    fit, i = np.nonzero(left * right < 0)
    if len(fit):
        ends, gaps = [grid[i + 1], grid[i + 2]], [left[fit, i], right[fit, i]]
        i += 1
        cut = _crossing(population, curve, coef[fit], np.array(ends), np.array(gaps))
        there = curve.cumulative_hazard(coef[fit], cut[:, None])[:, 0]
        due = population.cumulative_hazard(cut)
        before = np.maximum(there - own[fit, i], due - expected[i])
        after = np.maximum(own[fit, i + 1] - there, expected[i + 1] - due)
        steps[fit, i] = before + after
    total = np.hstack([own[:, :1], np.cumsum(steps, axis=1)])
    return total[:, np.searchsorted(grid, times)]


def _crossing(
    population: Population, curve: Hazards, coef: Floats, ends: Floats, gaps: Floats
) -> Floats:
    """Find by false position when each fit's hazard is the population's.

    The error in the cumulative hazard is only the square of the error here.
    """
    fits = np.arange(len(coef))
    for _ in range(3):
        time = ends[0] + (ends[1] - ends[0]) * gaps[0] / (gaps[0] - gaps[1])
        gap = curve.hazard(coef, time[:, None])[:, 0] - population.hazard(time)
        side = (gap * gaps[1] > 0).astype(int)
        ends[side, fits], gaps[side, fits] = time, gap
    return time
