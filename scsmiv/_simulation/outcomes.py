"""An open-label outcome trial, in years, in which death competes with the outcome."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy.special import exprel

from scsmiv import _options
from scsmiv._simulation.additive import Effects
from scsmiv._simulation.populations import read_follow_up, read_hazard
from scsmiv._types import Floats, Ints

_COMPETING = 0.06  # the competing hazard of the worst prognosis


@dataclass(frozen=True)
class OutcomesDesign:
    """The prognosis V is the mean of a measured and a hidden uniform variable.

    `causes` holds the effects on the outcome, and then on the competing event.
    `confounding` says how far switching follows each of the two parts of V.
    """

    allocation: float
    dropout: Floats
    causes: tuple[Effects, Effects]
    hazard: Floats
    switching: Floats
    confounding: Floats
    follow_up: Floats

    @classmethod
    def read(cls, allocation: float, dropout: Floats, **given: Any) -> Self:
        """Check the settings of this design."""
        hazard = read_hazard(given["hazard"])
        switching = _options.pair("switching", given["switching"])
        confounding = _options.pair("confounding", given["confounding"])
        if confounding.max() > 1:
            raise ValueError(
                "In the 'outcomes' design, confounding runs from 0, for switching at "
                f"random, to 1. It cannot be {confounding.max():g}."
            )
        treatment, direct = (_by_cause(x, given[x]) for x in ("treatment", "direct"))
        outcome, competing = (
            Effects.read(treatment=treatment[k], direct=direct[k]) for k in (0, 1)
        )
        remedy = "Weaken the effects, or raise the lower end of hazard."
        outcome.check(hazard[0], lambda arm: switching[arm] > 0, remedy)
        remedy = "The competing hazard starts from 0, so the effects can only raise it."
        competing.check(0.0, lambda arm: switching[arm] > 0, remedy)
        return cls(
            allocation,
            dropout,
            (outcome, competing),
            hazard,
            switching,
            confounding,
            read_follow_up(given["follow_up"]),
        )

    @property
    def constants(self) -> Floats:
        """The effects on the outcome's hazard, NaN if one changes over time."""
        return self.causes[0].constants

    def effects(self, times: Floats) -> Floats:
        """Give the cumulative effects of treatment and assignment on the outcome."""
        return self.causes[0].cumulative(times)

    def _untreated(self, prognosis: Floats) -> Floats:
        """Give the hazards of the outcome and of the competing event."""
        outcome = self.hazard[0] + np.ptp(self.hazard) * prognosis**2
        return np.array([outcome, _COMPETING * prognosis])

    def draw(self, arm: Ints, rng: np.random.Generator) -> dict[str, np.ndarray]:
        """Draw the first event ("death") and its cause, the cutoff and the switch."""
        parts, end = rng.random((2, arm.size)), self.follow_up[1]
        rate = self.switching[arm] * (1 + self.confounding @ (parts - 0.5)) / 2
        with np.errstate(divide="ignore"):  # A rate of 0 means never.
            switch = rng.exponential(size=arm.size) / rate
        cutoff = rng.uniform(self.follow_up[0], end, arm.size)
        switch[switch >= end] = np.inf
        hazards = self._untreated(parts.mean(axis=0))
        outcome, competing = (
            cause.failure_times(arm, untreated, switch, end, rng)
            for cause, untreated in zip(self.causes, hazards, strict=True)
        )
        return {
            "death": np.minimum(outcome, competing),
            "status": np.where(competing < outcome, 2, 1),
            "cutoff": cutoff,
            "switch": switch,
            "risk_score": parts[0],
        }

    def risks(self, arm: int, times: Floats) -> Floats:
        """Give an arm's risk of each cause had nobody switched, by causes and times."""
        # V has a triangular density, so each half gets its own Gaussian quadrature.
        nodes, weights = np.polynomial.legendre.leggauss(24)
        half = (nodes + 1) / 4
        untreated = self._untreated(np.append(half, 1 - half))
        free = np.tile(weights * half, 2)  # of both events, by prognosis
        risks = np.zeros((2, len(times)))
        starts = np.union1d(*(cause.starts for cause in self.causes))
        lengths = np.diff(starts, append=max(times.max(initial=0), starts[-1]))
        for start, length in zip(starts, lengths, strict=True):
            added = [c.rates[c.starts <= start][-1].sum() for c in self.causes]
            hazards = untreated + arm * np.array(added)[:, None]
            total, lived = hazards.sum(axis=0), np.clip(times - start, 0, length)
            risks += (hazards * free) @ (lived * exprel(-np.outer(total, lived)))
            free = free * np.exp(-total * length)
        return risks

    def survival(self, arm: int, times: Floats) -> Floats:
        """Give an arm's chance of being free of both events, had nobody switched."""
        return 1 - self.risks(arm, times).sum(axis=0)


def _by_cause(name: str, given: Any) -> list[Any]:
    """Read an effect on the outcome alone, or one on each cause."""
    if isinstance(given, Mapping | str) or not np.iterable(given):
        return [given, 0.0]
    if len(effects := list(given)) != 2:
        raise ValueError(
            f"{name} must be the effect on the outcome, or the pair (outcome, "
            f"competing event), not {_options.shown(given)}."
        )
    return effects
