"""The designs whose effects add to the hazard, as the structural model assumes."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from scsmiv._simulation.effect import Effect
from scsmiv._simulation.populations import PaperPopulation, ValidPopulation
from scsmiv._types import Floats, Ints


@dataclass(frozen=True)
class AdditiveDesign:
    """A population, and what treatment and assignment add to its hazard."""

    population: ValidPopulation | PaperPopulation
    treatment: Effect
    direct: Effect
    allocation: float
    dropout: Floats
    follow_up: float

    def __post_init__(self) -> None:
        if self.follow_up <= 0:
            raise ValueError(f"follow_up must be positive, not {self.follow_up:g}.")
        for arm, treated in product([0, 1], repeat=2):
            if treated == arm or self.population.can_switch(arm):
                self._refuse_negative_hazard(arm, treated)

    @property
    def steps(self) -> Floats:
        """The times, 0 among them, from which both effects are constant."""
        return np.union1d(self.treatment.starts, self.direct.starts)

    def _refuse_negative_hazard(self, arm: int, treated: int) -> None:
        lowest = (
            self.population.lowest_hazard
            + treated * self.treatment.rate(self.steps)
            + arm * self.direct.rate(self.steps)
        )
        if lowest.min() < -1e-12:
            raise ValueError(
                f"The effects give some subjects with Z={arm} and treatment={treated} "
                f"a negative hazard, {lowest.min():g}, from time "
                f"{self.steps[lowest.argmin()]:g}. Weaken the effects or, in the "
                "'valid' design, raise the lower end of hazard."
            )

    @property
    def constants(self) -> tuple[float, float]:
        """The effects of treatment and of assignment, NaN if one changes over time."""
        return self.treatment.constant, self.direct.constant

    def effects(self, times: Floats) -> tuple[Floats, Floats]:
        """Give the cumulative effects of treatment and of assignment."""
        return self.treatment.cumulative(times), self.direct.cumulative(times)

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


def _failure_times(
    plan: AdditiveDesign, arm: Ints, untreated: Floats, switch: Floats, budget: Floats
) -> Floats:
    """Find when each cumulative hazard reaches its budget (inf: after the study)."""
    failure = np.full(arm.size, np.inf)
    starts = plan.steps[plan.steps < plan.follow_up]
    stops = np.append(starts[1:], plan.follow_up)
    effects = plan.treatment.rate(starts), plan.direct.rate(starts)
    for start, stop, treatment, direct in zip(starts, stops, *effects, strict=True):
        change = np.clip(switch, start, stop)
        for begin, end, treated in [(start, change, arm), (change, stop, 1 - arm)]:
            hazard = untreated + treated * treatment + arm * direct
            left = budget - hazard * (end - begin)
            fails = (left < 0) & np.isinf(failure)
            wait = np.divide(budget, hazard, out=np.zeros(arm.size), where=fails)
            failure = np.where(fails, begin + wait, failure)
            budget = left
    return failure
