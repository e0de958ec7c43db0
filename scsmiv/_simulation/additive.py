"""The designs whose effects add to the hazard, as the structural model assumes."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from scsmiv import _options
from scsmiv._simulation.populations import PaperPopulation, ValidPopulation
from scsmiv._types import Floats, Ints


@dataclass(frozen=True)
class AdditiveDesign:
    """A population, and what treatment and assignment add to its hazard.

    They add ``rates[k, 0]`` and ``rates[k, 1]`` from ``starts[k]`` to the next start.
    """

    population: ValidPopulation | PaperPopulation
    starts: Floats
    rates: Floats
    allocation: float
    dropout: Floats
    follow_up: float

    def __post_init__(self) -> None:
        if self.follow_up <= 0:
            raise ValueError(f"follow_up must be positive, not {self.follow_up:g}.")
        for arm, treated in product([0, 1], repeat=2):
            lowest = self.population.lowest_hazard + self.rates @ [treated, arm]
            possible = treated == arm or self.population.can_switch(arm)
            if possible and lowest.min() < -1e-12:
                raise ValueError(
                    f"The effects give some subjects with Z={arm} and treatment="
                    f"{treated} a negative hazard, {lowest.min():g}, from time "
                    f"{self.starts[lowest.argmin()]:g}. Weaken the effects or, in the "
                    "'valid' design, raise the lower end of hazard."
                )

    @property
    def constants(self) -> Floats:
        """The effects of treatment and of assignment, NaN if one changes over time."""
        return np.where(np.ptp(self.rates, axis=0) == 0, self.rates[0], np.nan)

    def effects(self, times: Floats) -> Floats:
        """Give the cumulative effects of treatment and of assignment."""
        lengths = np.diff(self.starts, append=np.inf)
        return (np.clip(times[:, None] - self.starts, 0, lengths) @ self.rates).T

    def survival(self, arm: int, times: Floats) -> Floats:
        """Give an arm's survival had nobody switched."""
        treatment, direct = self.effects(times)
        return self.population.survival(times) * np.exp(-arm * (treatment + direct))

    def draw(self, arm: Ints, rng: np.random.Generator) -> dict[str, np.ndarray]:
        """Draw the times of death, cutoff and switch (inf: not in the study)."""
        untreated, switch = self.population.draw(arm, self.follow_up, rng)
        budget = rng.exponential(size=arm.size)
        return {
            "death": _failure_times(self, arm, untreated, switch, budget),
            "cutoff": np.full(arm.size, self.follow_up),
            "switch": switch,
        }


def read_effects(**effects: Any) -> tuple[Floats, Floats]:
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
    return starts, np.column_stack(columns)


def _failure_times(
    plan: AdditiveDesign, arm: Ints, untreated: Floats, switch: Floats, budget: Floats
) -> Floats:
    """Find when each cumulative hazard reaches its budget (inf: after the study)."""
    failure = np.full(arm.size, np.inf)
    during = plan.starts < plan.follow_up
    starts, rates = plan.starts[during], plan.rates[during]
    stops = np.append(starts[1:], plan.follow_up)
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
