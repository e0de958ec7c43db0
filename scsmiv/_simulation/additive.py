"""The designs whose effects add to the hazard, as the structural model assumes."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import product
from typing import Any, NamedTuple, Self

import numpy as np

from scsmiv import _options
from scsmiv._simulation.populations import PaperPopulation, ValidPopulation
from scsmiv._types import Floats, Ints


class Effects(NamedTuple):
    """What treatment and assignment add to a hazard.

    They add ``rates[k, 0]`` and ``rates[k, 1]`` from ``starts[k]`` to the next start.
    """

    starts: Floats
    rates: Floats

    @classmethod
    def read(cls, **effects: Any) -> Self:
        """Read constants, or mappings from times to the effect from then on."""
        steps = []
        for name, value in effects.items():
            given = value if isinstance(value, Mapping) else {0.0: value}
            times = _options.numbers(f"The times of {name}", list(given), 0)
            if 0 not in times:
                raise ValueError(f"{name} must give the effect from time 0: {value!r}.")
            rates = np.array([_options.number(name, rate) for rate in given.values()])
            steps.append((np.sort(times), rates[np.argsort(times)]))
        starts = np.unique(np.concatenate([times for times, _ in steps]))
        columns = [x[np.searchsorted(times, starts, "right") - 1] for times, x in steps]
        return cls(starts, np.column_stack(columns))

    def check(
        self, untreated: float, can_switch: Callable[[int], bool], remedy: str
    ) -> None:
        """Refuse effects that take the lowest untreated hazard below 0."""
        for arm, treated in product([0, 1], repeat=2):
            lowest = untreated + self.rates @ [treated, arm]
            if (treated == arm or can_switch(arm)) and lowest.min() < -1e-12:
                raise ValueError(
                    f"The effects give some subjects with Z={arm} and treatment="
                    f"{treated} a negative hazard, {lowest.min():g}, from time "
                    f"{self.starts[lowest.argmin()]:g}. {remedy}"
                )

    @property
    def constants(self) -> Floats:
        """The effects of treatment and of assignment, NaN if one changes over time."""
        return np.where(np.ptp(self.rates, axis=0) == 0, self.rates[0], np.nan)

    def cumulative(self, times: Floats) -> Floats:
        """Give the cumulative effects of treatment and of assignment."""
        lengths = np.diff(self.starts, append=np.inf)
        return (np.clip(times[:, None] - self.starts, 0, lengths) @ self.rates).T

    def failure_times(
        self,
        arm: Ints,
        untreated: Floats,
        switch: Floats,
        follow_up: float,
        rng: np.random.Generator,
    ) -> Floats:
        """Draw when each cumulative hazard uses up its budget (inf: too late)."""
        budget, failure = rng.exponential(size=arm.size), np.full(arm.size, np.inf)
        during = self.starts < follow_up
        starts, rates = self.starts[during], self.rates[during]
        stops = np.append(starts[1:], follow_up)
        for start, stop, (treatment, direct) in zip(starts, stops, rates, strict=True):
            change = np.clip(switch, start, stop)
            for begin, end, treated in [(start, change, arm), (change, stop, 1 - arm)]:
                hazard = untreated + treated * treatment + arm * direct
                left = budget - hazard * (end - begin)
                fails = (left < 0) & np.isinf(failure)
                wait = np.divide(budget, hazard, out=np.zeros(arm.size), where=fails)
                failure = np.where(fails, begin + wait, failure)
                budget = left
        return failure


@dataclass(frozen=True)
class AdditiveDesign:
    """A population, and what treatment and assignment add to its hazard."""

    population: ValidPopulation | PaperPopulation
    added: Effects
    allocation: float
    dropout: Floats
    follow_up: float

    def __post_init__(self) -> None:
        if self.follow_up <= 0:
            raise ValueError(f"follow_up must be positive, not {self.follow_up:g}.")
        self.added.check(
            self.population.lowest_hazard,
            self.population.can_switch,
            "Weaken the effects or, in the 'valid' design, raise the lower end of "
            "hazard.",
        )

    @property
    def constants(self) -> Floats:
        """The effects of treatment and of assignment, NaN if one changes over time."""
        return self.added.constants

    def effects(self, times: Floats) -> Floats:
        """Give the cumulative effects of treatment and of assignment."""
        return self.added.cumulative(times)

    def survival(self, arm: int, times: Floats) -> Floats:
        """Give an arm's survival had nobody switched."""
        treatment, direct = self.effects(times)
        return self.population.survival(times) * np.exp(-arm * (treatment + direct))

    def draw(self, arm: Ints, rng: np.random.Generator) -> dict[str, np.ndarray]:
        """Draw the times of death, cutoff and switch (inf: not in the study)."""
        end = self.follow_up
        untreated, switch = self.population.draw(arm, end, rng)
        return {
            "death": self.added.failure_times(arm, untreated, switch, end, rng),
            "cutoff": np.full(arm.size, end),
            "switch": switch,
        }
