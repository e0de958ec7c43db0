"""The score equation of a Cox model whose one covariate is the arm.

It needs only each arm's number at risk and of events, which may be fractions. So it
also serves a method that gives curves, and no patients. Arrays are arms by times.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from scsmiv._types import Floats

_LARGEST = 20.0  # of the log of a hazard ratio


class TwoArmCox(NamedTuple):
    """The equation, at its root. `log_ratio` is NaN if an arm has no events."""

    at_risk: Floats
    events: Floats
    log_ratio: float

    @classmethod
    def solve(cls, at_risk: Floats, events: Floats) -> "TwoArmCox":
        """Find the root, with Breslow's handling of ties."""

        def score(log_ratio: float) -> float:
            return float(np.sum(cls(at_risk, events, log_ratio)._terms))

        if not score(-_LARGEST) > 1e-7 > -1e-7 > score(_LARGEST):
            return cls(at_risk, events, np.nan)
        return cls(at_risk, events, brentq(score, -_LARGEST, _LARGEST, xtol=1e-13))

    @property
    def _share(self) -> Floats:
        """The treated arm's expected share of the events at each time."""
        treated = np.exp(self.log_ratio) * self.at_risk[1]
        return treated / np.maximum(self.at_risk[0] + treated, 1e-300)

    @property
    def _terms(self) -> Floats:
        return self.events[1] - self._share * self.events.sum(axis=0)

    @property
    def information(self) -> float:
        """The inverse of the model-based variance of the log ratio."""
        share = self._share
        return float(np.sum(share * (1 - share) * self.events.sum(axis=0)))

    def derivatives(self) -> tuple[Floats, Floats]:
        """Differentiate the log ratio in the steps of the hazards, and in log(at risk).

        The events are the number at risk times the step of the hazard.
        """
        share, terms = self._share, self._terms / self.information
        by_step = self.at_risk * np.array([-share, 1 - share]) / self.information
        return by_step, terms * np.array([share, 1 - share])
