"""From a fitted curve to a lifetime: the floor of population mortality, and areas."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import roots_legendre

from scsmiv import _options
from scsmiv._data.time.time_scale import unit_length
from scsmiv._extrapolation.families import Family
from scsmiv._types import Floats

CERTAIN_DEATH = 1000.0  # the yearly hazard that stands for a chance of 1
_YEARS = 2.0 ** np.arange(-15, 8, 0.25)  # between which hazards are taken to cross once


class Lifetime:
    """The options that turn a curve into a mean. `extrapolate` describes them.

    Attributes
    ----------
    horizon, discount, age : float
    year : float
        In the trial's unit of time, or NaN if that is unknown.
    chances : pandas.Series or None
        The rows of the life table from the cohort's age on.
    """

    def __init__(
        self, horizon: Any, unit: str | None, life_table: Any, age: Any, discount: Any
    ) -> None:
        self.horizon = _options.number("horizon", horizon, 0)
        self.discount = _options.number("discount", discount, 0, closed=True)
        if self.discount >= 1:
            raise ValueError(
                f"discount is a yearly rate, and must be below 1. For {discount:g}%, "
                f"write discount={self.discount / 100:g}."
            )
        if (life_table is None) != (age is None):
            raise ValueError(
                "life_table and age go together: give the yearly chances of death by "
                "age, and the cohort's age at randomization."
            )
        self.year = unit_length("years") / (unit_length(unit) or np.nan)
        if np.isnan(self.year) and (self.discount or age is not None):
            raise ValueError(
                f"{'discount' if self.discount else 'life_table'} is by the year, so "
                "the unit of time must be known. Give from_formula a time_unit such "
                'as "days", "weeks", "months" or "years"'
                + (f", in place of {unit!r}." if unit else ".")
            )
        self.age, self.chances, self.reach = np.nan, None, np.inf
        if life_table is not None:
            self.age = _options.number("age", age, 0, closed=True)
            self.chances = _from_age(life_table, self.age)
            self._set_population(self.chances)
            self.check_reach(self.horizon)

    def _set_population(self, chances: pd.Series) -> None:
        q = chances.to_numpy()
        birthdays = (chances.index.to_numpy() - self.age) * self.year
        self._birthdays = np.maximum(birthdays, 0)
        yearly = np.where(q < 1, -np.log1p(-q * (q < 1)), CERTAIN_DEATH)
        self._rates = yearly / self.year
        steps = self._rates[:-1] * np.diff(self._birthdays)
        self._so_far = np.append(0, np.cumsum(steps))
        self.reach = np.inf if q[-1] == 1 else birthdays[-1] + self.year

    def check_reach(self, time: float) -> None:
        """Refuse a time that the life table does not reach."""
        if time > self.reach * (1 + 1e-9):
            raise ValueError(
                "life_table is too short. It ends with the year before age "
                f"{self.age + self.reach / self.year:g}, but after "
                f"{time / self.year:.4g} years the cohort is "
                f"{self.age + time / self.year:.4g}. Extend it, end it with a chance "
                "of 1, or ask for an earlier time."
            )

    def population(self, times: Floats) -> tuple[Floats, Floats]:
        """Return the population's cumulative hazard, and its hazard from each time."""
        i = np.searchsorted(self._birthdays, times, "right") - 1
        rate = self._rates[i]
        return self._so_far[i] + rate * (times - self._birthdays[i]), rate

    def hazard(self, family: Family, coef: Floats, times: Floats) -> Floats:
        """Return the hazard by fit and positive time."""
        floor = 0.0 if self.chances is None else self.population(times)[1]
        return np.maximum(family.hazard(coef, times), floor)

    def cumulative_hazard(self, family: Family, coef: Floats, times: Floats) -> Floats:
        """Return it by fit and time: the integral of the larger of two hazards."""
        if self.chances is None:
            return family.cumulative_hazard(coef, times)
        fixed = np.concatenate([self._birthdays, self.year * _YEARS])
        grid = np.union1d(np.append(fixed[fixed < times.max(initial=0)], 0), times)
        own, rate = family.cumulative_hazard(coef, grid), self.population(grid[:-1])[1]
        steps = np.maximum(np.diff(own), rate * np.diff(grid))

        # Where the hazards cross within a step, split it there.
        hazard = family.hazard(coef, grid[1:])
        left, right = hazard[:, :-1] - rate[1:], hazard[:, 1:] - rate[1:]
        fit, i = np.nonzero(left * right < 0)
        if len(fit):
            ends, gaps = [grid[i + 1], grid[i + 2]], [left[fit, i], right[fit, i]]
            i += 1
            cut = _crossing(family, coef[fit], rate[i], np.array(ends), np.array(gaps))
            there = family.cumulative_hazard(coef[fit], cut[:, None])[:, 0]
            before = np.maximum(there - own[fit, i], rate[i] * (cut - grid[i]))
            after = np.maximum(own[fit, i + 1] - there, rate[i] * (grid[i + 1] - cut))
            steps[fit, i] = before + after
        total = np.hstack([own[:, :1], np.cumsum(steps, axis=1)])
        return total[:, np.searchsorted(grid, times)]

    def survival(self, family: Family, coef: Floats, times: Floats) -> Floats:
        """Return survival by fit and time."""
        return np.exp(-self.cumulative_hazard(family, coef, times))

    def discounted(self, times: Floats) -> Floats:
        """Return the present value of a unit at each time."""
        years = times / self.year if self.discount else 0 * times
        return (1 + self.discount) ** -years

    def quadrature(
        self, typical: float, end: float, order: int
    ) -> tuple[Floats, Floats]:
        """Return times and weights for the area, with a break at the data's `end`.

        The intervals grow with time, from well before a `typical` time of death.
        """
        first = min(typical, self.horizon) / 64
        edges: list[Any] = [
            [0, end, self.horizon],
            2 ** np.arange(np.log2(first), np.log2(self.horizon), 0.5),
        ]
        if self.chances is not None:
            edges.append(self._birthdays)
        cuts = np.unique(np.minimum(np.concatenate(edges), self.horizon))
        nodes, weights = roots_legendre(order)
        half = np.diff(cuts)[:, None] / 2
        times = (cuts[:-1, None] + half * (1 + nodes)).ravel()
        return times, (half * weights).ravel() * self.discounted(times)

    def median(self, family: Family, coef: Floats, typical: float) -> float:
        """Return when one fit's survival reaches one half, or NaN if it never does."""
        times = np.unique(
            np.minimum(typical * np.geomspace(1e-9, 1e6, 200), self.reach)
        )
        for _ in range(3):
            hazard = self.cumulative_hazard(family, coef[None], times)[0]
            if not hazard[0] < np.log(2) <= hazard[-1]:
                return np.nan
            i = np.argmax(hazard >= np.log(2))
            around, hazard = times[i - 1 : i + 1], hazard[i - 1 : i + 1]
            times = np.linspace(around[0] * (1 - 1e-6), around[1] * (1 + 1e-6), 200)
        return float(np.interp(np.log(2), hazard, around))


def _crossing(
    family: Family, coef: Floats, rate: Floats, ends: Floats, gaps: Floats
) -> Floats:
    """Find by false position when each fit's hazard is a rate, between two times.

    The error in the cumulative hazard is only the square of the error here.
    """
    fits = np.arange(len(rate))
    for _ in range(3):
        time = ends[0] + (ends[1] - ends[0]) * gaps[0] / (gaps[0] - gaps[1])
        gap = family.hazard(coef, time[:, None])[:, 0] - rate
        side = (gap * gaps[1] > 0).astype(int)
        ends[side, fits], gaps[side, fits] = time, gap
    return time


def _from_age(life_table: Any, age: float) -> pd.Series:
    """Check a life table, and return its rows from an age to any certain death."""
    if not isinstance(life_table, pd.Series) or life_table.index.nlevels > 1:
        raise ValueError(
            "life_table must be a pandas Series of yearly chances of death, with the "
            f'ages as its index, as in table.set_index("age")["qx"]; not '
            f"{_options.shown(life_table)}."
        )
    ages, q = (
        pd.to_numeric(pd.Series(x, dtype=object), errors="coerce").to_numpy(float)
        for x in (life_table.index, life_table.array)
    )
    table = pd.Series(q, ages).sort_index()
    if (
        not len(table)
        or not (
            np.abs(np.diff(table.index, prepend=table.index[0] - 1) - 1) < 1e-9
        ).all()
    ):
        raise ValueError(
            "The index of life_table must be ages that are one year apart, each of "
            "them once. Of a table by sex or by calendar year, choose one or average."
        )
    if len(wrong := table[~table.between(0, 1)]):
        raise ValueError(
            "life_table must hold probabilities, between 0 and 1, but it has "
            f"{wrong.iloc[0]:g} at age {wrong.index[0]:g}. Give the chance of dying "
            "within a year, and no percentage, rate or number alive."
        )
    if table.iloc[0] > 0.5 and table.iloc[-1] < table.iloc[0]:
        raise ValueError(
            f"life_table falls with age from {table.iloc[0]:g}, as chances of survival "
            "do. Give the chance of dying within a year."
        )
    if not table.index[0] <= age < table.index[-1] + 1:
        raise ValueError(
            f"life_table is too short: it has ages {table.index[0]:g} to "
            f"{table.index[-1]:g}, which do not include age={age:g}, in years."
        )
    table = table[table.index + 1 > age]
    return table[~(table == 1).shift(fill_value=False).cummax()]
