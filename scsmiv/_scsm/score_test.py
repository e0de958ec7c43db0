"""Inference from the pooled equations: influences, and the inverted score test."""

import math
from collections.abc import Callable
from itertools import pairwise

import numpy as np
from scipy.special import ndtri

from scsmiv._cached import cached_property
from scsmiv._engine.influence import Influences, Units, point_seeds
from scsmiv._parallel import run_all, working
from scsmiv._scsm.estimator.causes import Equations, OutcomeEquations
from scsmiv._scsm.estimator.pooled_equations import RADII, refined
from scsmiv._types import Floats, Ints


@working("standard errors")
def _linearized(
    equations: Equations, beta: Floats, outputs: Ints, units: Units
) -> tuple[Floats, Floats]:
    """Return the influences on some equations, and their slopes: effects by them."""
    record, n = equations.sweep.linearize(beta, outputs), len(outputs)
    last = np.full(n, len(record.steps.time) - 1)
    seeds = point_seeds(last, np.eye(len(beta))[outputs])
    return Influences(record, units).at_fixed_beta(seeds, n)


def root_influence(equations: Equations, beta: Floats, units: Units) -> Floats:
    """Return the influences on a root, units by effects; 0 for any that is fixed."""
    free = np.arange(0, len(beta), 1 if equations.direct is None else 2)
    influence, slopes = _linearized(equations, beta, free, units)
    by_equation = np.zeros((len(free), len(beta)))
    by_equation[:, free] = -np.linalg.inv(slopes[free])
    return np.einsum("ij,jk->ik", influence, by_equation)


class ScoreTest:
    """The score test of a constant treatment effect, with any direct effect solved.

    Any effect on a competing hazard is held at its estimate, whose error counts.
    """

    def __init__(self, equations: Equations, units: Units) -> None:
        self.equations, self.units = equations, units
        self._known: dict[float, float] = {}

    def statistic(self, treatment: float) -> float:
        """Return the score over its standard error; 0 where nothing is identified."""
        if treatment not in self._known:
            self._known[treatment] = self._statistic(treatment)
        return self._known[treatment]

    @cached_property
    def _on_competing(self) -> Floats | None:
        if not isinstance(equations := self.equations, OutcomeEquations):
            return None
        influence = root_influence(equations, equations.beta, self.units)
        return influence[:, 2] - influence[:, 0]

    def _statistic(self, treatment: float) -> float:
        score, beta = self.equations.profile(treatment)
        if math.isnan(score):
            return 0.0
        # The last equation is the one that the direct effect in the weights solves.
        outputs = np.array([0, len(beta) - 1] if self.equations.direct is None else [0])
        influence, slopes = _linearized(self.equations, beta, outputs, self.units)
        if self._on_competing is not None:
            influence += np.outer(self._on_competing, slopes[2])
        first = influence[:, 0]
        if len(outputs) == 2:
            first = first - slopes[-1, 0] / slopes[-1, 1] * influence[:, 1]
        spread = math.sqrt(np.sum(first**2))
        return float(score) / spread if spread > 0 else 0.0


@working("confidence set")
def confidence_set(
    exact: ScoreTest, rough: ScoreTest, reach: float, alpha: float
) -> list[tuple[float, float]]:
    """Return the intervals of effects that the score test does not reject.

    Every effect within `reach` of zero is tried. An interval still open there is
    followed outward, and is unbounded if it has not closed at the last of `RADII`.
    """
    equations, critical = exact.equations, float(-ndtri(alpha / 2))
    radii = RADII / equations.horizon
    within = radii[: np.searchsorted(radii, reach) + 1]
    roots = [root for ring in equations.roots(reach) for root, _ in ring]
    grid = np.unique(np.concatenate([-within, within])).tolist()
    run_all(rough.statistic, grid, 16 * exact.units.n_subjects, "confidence set")

    def excess(test: ScoreTest) -> Callable[[float], float]:
        return lambda b: (0 if b in roots else abs(test.statistic(b))) - critical

    rough_excess = excess(rough)
    exact_excess = rough_excess if rough is exact else excess(exact)
    for side in (-1, 1):
        for previous, radius in pairwise(radii[len(within) - 1 :].tolist()):
            if rough_excess(side * previous) > 0:
                break
            grid.append(side * radius)
    grid = sorted({*grid, *roots})
    inside = [rough_excess(b) <= 0 for b in grid]

    def boundary(i: int) -> float:
        low, high, tolerance = grid[i], grid[i + 1], 1e-8 / equations.horizon
        end = refined(exact_excess, rough_excess, low, high, tolerance)
        # If the exact test disagrees with the rough one, err on the wide side.
        return end if math.isfinite(end) else (high if inside[i] else low)

    ends = [boundary(i) for i in range(len(grid) - 1) if inside[i] != inside[i + 1]]
    if inside[0]:
        ends.insert(0, -math.inf)
    if inside[-1]:
        ends.append(math.inf)
    return list(zip(ends[::2], ends[1::2], strict=True))
