"""Influences and multiplier draws of a linearized curve."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from scsmiv._estimation.moments import Linearization
from scsmiv._inference.blocks import Result, lane_blocks, run_all
from scsmiv._inference.passes import Seeds, adjoint, tangent
from scsmiv._inference.units import Units
from scsmiv._limits import require_memory
from scsmiv._types import Floats, Ints


def point_seeds(steps: Ints, contrasts: Floats) -> Seeds:
    """Seed lane i with contrasts[i] of the cumulative outputs at steps[i]."""
    lane, output = np.nonzero(contrasts)
    order = np.argsort(steps[lane], kind="stable")
    lane, output = lane[order], output[order]
    return Seeds(steps[lane], output, lane, contrasts[lane, output])


@dataclass(frozen=True)
class Influences:
    """The first-order dependence of a curve on each independent unit.

    Attributes
    ----------
    record : Linearization
    units : Units
    on_beta : ndarray or None
        Each unit's influence on the constant treatment effect, where the curve leans
        on it.
    """

    record: Linearization
    units: Units
    on_beta: Floats | None = None

    @property
    def _floats_per_lane(self) -> int:
        ledger = self.record.ledger
        cell_sums = len(ledger.cells.group) * len(self.record.moments.left)
        return len(ledger.slot) + int(ledger.slot.max()) + cell_sums

    def at_fixed_beta(self, seeds: Seeds, lanes: int) -> tuple[Floats, Floats]:
        """Return the influences with beta held fixed, and the derivative in beta."""
        by_weight, by_beta = adjoint(self.record, seeds, lanes)
        return self.units.gather(by_weight), by_beta

    def of_areas(self, weights: Floats, contrasts: Floats) -> Floats:
        """Return the influences on a few weighted sums of a curve: units by lanes.

        Lane i sums weights[i], by step, times contrasts[i] of the cumulative outputs.
        """
        lane, output = np.nonzero(contrasts)
        n_steps = weights.shape[1]
        seeds = Seeds(
            np.repeat(np.arange(n_steps), len(lane)),
            np.tile(output, n_steps),
            np.tile(lane, n_steps),
            (weights[lane].T * contrasts[lane, output]).ravel(),
        )
        influence, by_beta = self.at_fixed_beta(seeds, len(contrasts))
        if self.on_beta is not None:
            influence += self.on_beta[:, None] * by_beta[0]
        return influence

    def se(self, steps: Ints, contrasts: Floats) -> Floats:
        """Return the standard error of contrasts[i] of the curves at steps[i]."""
        on_beta = self.on_beta

        def variance(block: slice) -> Floats:
            seeds = point_seeds(steps[block], contrasts[block])
            own, by_beta = self.at_fixed_beta(seeds, block.stop - block.start)
            squares = np.einsum("ij,ij->j", own, own)
            if on_beta is not None:  # expanded, to spare a units-by-lanes array
                cross = np.einsum("i,ij->j", on_beta, own)
                squares += by_beta[0] * (2 * cross + by_beta[0] * np.sum(on_beta**2))
            return squares

        contrasts = contrasts * (steps >= 0)[:, None]
        parts = self._in_blocks(variance, len(steps), "standard errors")
        return np.sqrt(np.maximum(np.concatenate([[], *parts]), 0))

    def draws(
        self, marks: Ints, on_constants: Floats, n_draws: int, seed: int
    ) -> tuple[Floats, Floats]:
        """Perturb every unit by a random sign, `n_draws` times.

        Returns
        -------
        curves : ndarray
            Marks by outputs by draws.
        constants : ndarray
            The estimates whose influences are `on_constants`, by draws.
        """
        n_units, n_outputs = self.units.n_units, self.record.by_moment.shape[1]
        require_memory(
            len(marks) * n_outputs * n_draws,
            f"{n_draws:,} resamples at {len(marks):,} times",
            "Give a smaller n_resamples.",
        )
        curves = np.empty((len(marks), n_outputs, n_draws))
        constants = np.empty((on_constants.shape[1], n_draws))

        def draw(block: slice) -> None:
            lanes = block.stop - block.start
            random = np.random.default_rng([seed, block.start])
            octets = random.integers(
                256, size=(n_units, -(-lanes // 8)), dtype=np.uint8
            )
            bits = np.unpackbits(octets, axis=1, count=lanes).view(np.int8)
            signs = (2 * bits - 1).astype(float)
            beta_push = np.zeros((2, lanes))
            if self.on_beta is not None:
                beta_push[0] = np.einsum("i,ij->j", self.on_beta, signs)
            for j, influence in enumerate(on_constants.T):
                constants[j, block] = np.einsum("i,ij->j", influence, signs)
            push = self.units.spread(signs)
            curves[..., block] = tangent(self.record, push, beta_push, marks)

        self._in_blocks(draw, n_draws, "resampling")
        return curves, constants

    def _in_blocks(
        self, work: Callable[[slice], Result], n_lanes: int, label: str
    ) -> list[Result]:
        blocks = lane_blocks(n_lanes, self._floats_per_lane)
        width = blocks[0].stop if blocks else 1
        return run_all(work, blocks, width * self._floats_per_lane, label)
