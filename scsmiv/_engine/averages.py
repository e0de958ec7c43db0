"""The paper's constant effects: the steps averaged over those at risk."""

from dataclasses import dataclass

import numpy as np

from scsmiv._cached import cached_property
from scsmiv._engine.horizon import sum_at_risk
from scsmiv._engine.influence import Influences
from scsmiv._engine.risk_sets import Ledger
from scsmiv._types import Floats


@dataclass(frozen=True)
class Averages:
    """The sum of R(t) dB(t) over the person-time, where R is the number at risk.

    Attributes
    ----------
    ledger : Ledger
    weight : ndarray
        By row: the case weight, with no balancing.
    times, increments : ndarray
        The steps, and outputs by steps.
    end : float
    """

    ledger: Ledger
    weight: Floats
    times: Floats
    increments: Floats
    end: float

    @cached_property
    def _exposure(self) -> Floats:
        rows = self.ledger.rows
        length = np.minimum(rows.stop, self.end) - np.minimum(rows.start, self.end)
        return length * self.weight * rows.at_risk

    @cached_property
    def step_weight(self) -> Floats:
        """The number at risk at each step, over the person-time."""
        return sum_at_risk(self.ledger, self.weight, self.times) / self._exposure.sum()

    @cached_property
    def estimate(self) -> Floats:
        """The average of each output."""
        return np.sum(self.increments * self.step_weight, axis=1)

    def influence(self, influences: Influences) -> Floats:
        """Return the influences, units by outputs: through the curve, and through R."""
        n = len(self.increments)
        on_curve = self.step_weight - np.append(self.step_weight[1:], 0)
        through_curve = influences.of_areas(np.tile(on_curve, (n, 1)), np.eye(n))

        rows = self.ledger.rows
        until = np.searchsorted(self.times, rows.stop, side="right")
        since = np.where(np.diff(rows.subject, prepend=-1), 0, np.roll(until, 1))
        own = []
        for increments, estimate in zip(self.increments, self.estimate, strict=True):
            curve = np.insert(np.cumsum(increments), 0, 0)
            gained = (curve[until] - curve[since]) * self.weight * rows.at_risk
            own.append(np.bincount(rows.subject, gained - estimate * self._exposure))
        through_risk = np.column_stack(own) / self._exposure.sum()
        return through_curve + influences.units.summed(through_risk)
