"""The hidden prognosis of simulated subjects, and the switching that it drives."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import exprel, log_ndtr, ndtr

from scsmiv import _options
from scsmiv._types import Floats, Ints


def read_hazard(given: Any) -> Floats:
    """Read the untreated hazards of the best and the worst prognosis."""
    hazard = _options.pair("hazard", given)
    if hazard[0] > hazard[1]:
        raise ValueError("hazard must be (lowest, highest), in that order.")
    return hazard


def read_follow_up(given: Any) -> Floats:
    """Read the shortest and the longest time to the data cutoff."""
    follow_up = _options.pair("follow_up", given)
    if not 0 < follow_up[0] <= follow_up[1]:
        raise ValueError(
            "follow_up must be a positive number, or (shortest, longest) in that "
            f"order, not {given!r}."
        )
    return follow_up


@dataclass(frozen=True)
class ValidPopulation:
    """A uniform prognosis V that moves the share treated alike in both arms."""

    hazard: Floats
    switching: Floats
    confounding: float

    def __post_init__(self) -> None:
        if self.switching.max() > 1:
            raise ValueError("switching gives probabilities, which cannot exceed 1.")
        limit = 2 * min(self.switching.min(), 1 - self.switching.max())
        if abs(self.confounding) > limit + 1e-12:
            raise ValueError(
                f"With switching={tuple(self.switching.tolist())}, confounding="
                f"{self.confounding:g} puts some subjects' probability of switching "
                f"outside 0 to 1. Pass confounding={limit:g}, the most that these "
                "rates allow."
            )

    @property
    def lowest_hazard(self) -> float:
        """The untreated hazard of the best prognosis."""
        return float(self.hazard[0])

    def can_switch(self, arm: int) -> bool:
        """Say whether anyone in the arm may switch."""
        return bool(self.switching[arm] > 0)

    def draw(
        self, arm: Ints, follow_up: float, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        """Draw untreated hazards, and switch times (inf if none in the study)."""
        prognosis = rng.random(arm.size)
        # Opposite signs, because a switch starts treatment in one arm and stops it
        # in the other: E[D(t) | Z, V] then has no interaction.
        shift = (1 - 2 * arm) * self.confounding * (prognosis - 0.5)
        switches = rng.random(arm.size) < self.switching[arm] + shift
        when = rng.exponential(size=arm.size)
        switch = np.where(switches & (when < follow_up), when, np.inf)
        return self.hazard[0] + np.ptp(self.hazard) * prognosis, switch

    def survival(self, times: Floats) -> Floats:
        """Average the untreated survival over the prognosis."""
        return np.exp(-self.hazard[0] * times) * exprel(-np.ptp(self.hazard) * times)


@dataclass(frozen=True)
class PaperPopulation:
    """The bivariate normal confounder U of Ying's simulation.

    ``decay`` is the rate in the first term of the paper's P(W > t | Z, U).
    """

    decay: float

    # The paper's 0.1 + 0.15 U2 is negative for 7 subjects in a million, who get 0.
    lowest_hazard = 0.0

    def can_switch(self, arm: int) -> bool:
        """Say whether anyone in the arm may switch: U is unbounded, so yes."""
        return True

    def draw(
        self, arm: Ints, follow_up: float, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        """Draw untreated hazards, and switch times (inf if none in the study)."""
        u1, u2 = rng.multivariate_normal(
            [1.5, 1.5], [[1 / 4, -1 / 6], [-1 / 6, 1 / 4]], arm.size, method="cholesky"
        ).T
        level = rng.random(arm.size)
        switch = np.full(arm.size, np.inf)
        # The printed P(W > t) is no survival function. Taking the first grid point
        # at which it is below a uniform draw clips it and makes it monotone.
        for time in np.arange(1, np.ceil(10 * follow_up)) / 10:
            staying = (
                np.exp(-self.decay * time)
                - arm * np.expm1(-0.05 * time)
                - (2 * arm - 1) * np.expm1(-(0.05 + 0.1 * u1) * time)
            )
            switch[(staying < level) & (switch > time)] = time
        return np.maximum(0.1 + 0.15 * u2, self.lowest_hazard), switch

    def survival(self, times: Floats) -> Floats:
        """Average the untreated survival over a normal hazard floored at 0."""
        mean, sd = 0.1 + 0.15 * 1.5, 0.15 * 0.5
        exponent = -mean * times + (sd * times) ** 2 / 2
        return ndtr(-mean / sd) + np.exp(exponent + log_ndtr(mean / sd - sd * times))
