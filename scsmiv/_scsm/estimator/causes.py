"""The pooled equations of the outcome, when another event competes with it.

The weights are those of all causes, so the outcome's own effects enter linearly. A
beta here holds the outcome's two effects, and then those on all causes.
"""

import math
from collections.abc import Iterator

import numpy as np

from scsmiv._scsm.estimator.pooled_equations import PooledEquations
from scsmiv._scsm.estimator.step_rules import (
    DOSE_SLOPE,
    FIRST,
    INFORMATION,
    SECOND,
    SECOND_SLOPE,
)
from scsmiv._types import Floats


class OutcomeEquations:
    """They serve as `PooledEquations` do, as a function of the outcome's effect.

    Parameters
    ----------
    all_causes : PooledEquations
    root : ndarray
        Their solution. A profile holds the effect on the competing hazard as it is
        there.
    beta : ndarray, optional
        The four effects at that root, if they are known.
    """

    def __init__(
        self, all_causes: PooledEquations, root: Floats, beta: Floats | None = None
    ) -> None:
        self._all_causes, self.sweep = all_causes, all_causes.sweep
        self.horizon, self.direct = all_causes.horizon, all_causes.direct
        self.beta = self._split(root) if beta is None else beta
        self._on_competing = float(self.beta[2] - self.beta[0])
        self._known = {float(root[0]): float(self.beta[0])}
        self._profiles: dict[float, tuple[float, Floats]] = {}
        self.rough = self
        if all_causes.rough is not all_causes:
            self.rough = OutcomeEquations(all_causes.rough, root, self.beta)

    def _split(self, root: Floats) -> Floats:
        """Solve for the outcome's part of the effects on all causes."""
        beta = np.array([0.0, self.direct or 0.0, *root])
        own, whole = np.split(self.sweep.values(beta).sum(axis=1), 2)
        # The causes share what the search left over, so that they add up exactly.
        first, second = (own - whole / 2)[[FIRST, SECOND]]
        beta[0] = first / own[INFORMATION]
        if self.direct is None:
            beta[1] = (second - beta[0] * own[DOSE_SLOPE]) / own[SECOND_SLOPE]
        return beta

    def profile(self, treatment: float) -> tuple[float, Floats]:
        """Return the outcome's first score and all effects; NaN if not identified."""
        if treatment not in self._profiles:
            score, whole = self._all_causes.profile(treatment + self._on_competing)
            beta = np.array([treatment, self.beta[1], *whole])
            if not math.isnan(score):
                score = float(self.sweep.values(beta)[FIRST].sum())
            self._profiles[treatment] = score, beta
        return self._profiles[treatment]

    def roots(self, reach: float = math.inf) -> Iterator[list[tuple[float, bool]]]:
        """Yield the outcome's effect at each root for all causes, ring by ring."""
        for ring in self._all_causes.roots(reach + abs(self._on_competing)):
            for root in {root for root, _ in ring} - self._known.keys():
                whole = self._all_causes.profile(root)[1]
                self._known[root] = float(self._split(whole)[0])
            yield [(self._known[root], falls) for root, falls in ring]


Equations = PooledEquations | OutcomeEquations
