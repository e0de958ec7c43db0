"""Influences and multiplier draws of a linearized curve."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np
from scipy import sparse

from scsmiv._data.timeline import Timeline
from scsmiv._engine.balancing import Arms
from scsmiv._engine.moments import Linearization
from scsmiv._engine.passes import Seeds, adjoint, tangent
from scsmiv._limits import require_memory
from scsmiv._parallel import Result, column_blocks, run_all, working
from scsmiv._types import Floats, Ints


class Units:
    """The independent units of a trial: its subjects, or their clusters.

    Parameters
    ----------
    timeline : Timeline
    order : ndarray
        The timeline's subjects in the order of the ledger.
    arms : Arms, optional
        The fitted balancing weights, if there are any.
    """

    def __init__(
        self, timeline: Timeline, order: Ints, arms: Arms | None = None
    ) -> None:
        n, cluster = timeline.n_subjects, timeline.cluster
        self._cluster = None if cluster is None else cluster[order]
        self._arms = arms if arms is not None and arms.gradient.size else None
        self.n_subjects = n
        self.n_units = n if cluster is None else int(cluster.max()) + 1

    def summed(self, by_subject: Floats) -> Floats:
        """Add up the subjects of each unit."""
        if self._cluster is None:
            return by_subject
        n = self.n_subjects
        members = sparse.csc_array((np.ones(n), self._cluster, np.arange(n + 1)))
        return members @ by_subject

    def gather(self, by_weight: Floats) -> Floats:
        """Turn derivatives in the ledger's log weights into the units' influences."""
        own, baseline = by_weight[: self.n_subjects], by_weight[self.n_subjects :]
        if self._arms:
            own += self._arms.influence @ (self._arms.gradient.T @ own)
        if len(baseline):  # the third group, which has no balancing weights
            own += baseline
        return self.summed(own)

    def spread(self, multipliers: Floats, baseline: bool) -> Floats:
        """Turn the units' multipliers into changes of the ledger's log weights."""
        own = push = (
            multipliers if self._cluster is None else multipliers[self._cluster]
        )
        if self._arms:
            push = own + self._arms.gradient @ (self._arms.influence.T @ own)
        return np.concatenate([push, own]) if baseline else push


def point_seeds(steps: Ints, contrasts: Floats) -> Seeds:
    """Seed column i with contrasts[i] of the cumulative outputs at steps[i]."""
    column, output = np.nonzero(contrasts)
    order = np.argsort(steps[column], kind="stable")
    column, output = column[order], output[order]
    return Seeds(steps[column], output, column, contrasts[column, output])


@dataclass(frozen=True)
class Influences:
    """The first-order dependence of a curve on each independent unit.

    Attributes
    ----------
    record : Linearization
    units : Units
    on_beta : ndarray or None
        Units by signals: the influence on each constant treatment effect, where the
        curve leans on it.
    """

    record: Linearization
    units: Units
    on_beta: Floats | None = None

    @property
    def _floats_per_column(self) -> int:
        ledger = self.record.ledger
        return len(ledger.slot) + int(ledger.slot.max()) + self.record.n_sums

    def at_fixed_beta(self, seeds: Seeds, columns: int) -> tuple[Floats, Floats]:
        """Return the influences with beta held fixed, and the derivative in beta."""
        by_weight, by_beta = adjoint(self.record, seeds, columns)
        return self.units.gather(by_weight), by_beta

    @working("standard errors")
    def of_areas(self, weights: Floats, contrasts: Floats, n_terms: int = 1) -> Floats:
        """Return the influences on a few weighted sums of a curve: units by columns.

        Column i sums weights[i], by step, times contrasts[i] of the cumulative outputs.
        With `n_terms`, that many blocks of such columns are added up.
        """
        (term, output), n_columns = np.nonzero(contrasts), len(contrasts) // n_terms
        n_steps = weights.shape[1]
        seeds = Seeds(
            np.repeat(np.arange(n_steps), len(term)),
            np.tile(output, n_steps),
            np.tile(term % n_columns, n_steps),
            (weights[term].T * contrasts[term, output]).ravel(),
        )
        return self.of_seeds(seeds, n_columns)

    def of_seeds(self, seeds: Seeds, columns: int) -> Floats:
        """Return the influences on what the seeds sum: units by columns."""
        influence, by_beta = self.at_fixed_beta(seeds, columns)
        if self.on_beta is not None:
            influence += np.einsum("is,sj->ij", self.on_beta, by_beta[::2])
        return influence

    def covariance(self, steps: Ints, contrasts: Floats) -> Floats:
        """Return the covariance of one or two contrasts of the curves, at each step."""
        on_beta, m = self.on_beta, len(contrasts)

        def of_block(block: slice) -> Floats:
            some = steps[block.start // m : block.stop // m]
            at = np.tile(some, m)
            columns = np.repeat(contrasts, len(some), axis=0) * (at >= 0)[:, None]
            own, by_beta = self.at_fixed_beta(point_seeds(at, columns), len(columns))
            parts = np.split(own, m, axis=1)
            result = np.empty((len(some), m, m))
            for a, b in combinations_with_replacement(range(m), 2):
                result[:, a, b] = result[:, b, a] = np.einsum(
                    "ij,ij->j", parts[a], parts[b]
                )
            if on_beta is not None:  # expanded, to spare a units-by-columns array
                slope, square = by_beta[::2], np.einsum("is,it->st", on_beta, on_beta)
                cross = np.array([np.einsum("i,ij->j", x, own) for x in on_beta.T])
                cross += np.einsum("st,tj->sj", square / 2, slope)
                by_step = (x.reshape(len(x), m, -1) for x in (cross, slope))
                half = np.einsum("sak,sbk->kab", *by_step)
                result += half + half.transpose(0, 2, 1)
            return result

        blocks = self._in_blocks(of_block, m * len(steps), "standard errors")
        return np.concatenate([np.empty((0, m, m)), *blocks])

    def perturbed(self, multipliers: Floats, marks: Ints) -> Floats:
        """Turn multipliers, units by columns, into changes: marks, outputs, columns."""
        beta_push = np.zeros((self.record.by_beta.shape[2], multipliers.shape[1]))
        if self.on_beta is not None:
            beta_push[::2] = [
                np.einsum("i,ij->j", x, multipliers) for x in self.on_beta.T
            ]
        baseline = len(self.record.ledger.slot) > self.units.n_subjects
        push = self.units.spread(multipliers, baseline)
        return tangent(self.record, push, beta_push, marks)

    def draws(
        self, marks: Ints, on_constants: Floats, n_draws: int, seed: int
    ) -> tuple[Floats, Floats]:
        """Perturb every unit by a random sign, `n_draws` times.

        Returns
        -------
        curves : ndarray
            Marks by outputs by draws, for the outputs that have a constant.
        constants : ndarray
            The estimates whose influences are `on_constants`, by draws.
        """
        n_units, n_outputs = self.units.n_units, on_constants.shape[1]
        require_memory(
            len(marks) * n_outputs * n_draws,
            f"{n_draws:,} resamples at {len(marks):,} times",
            "Give a smaller n_resamples.",
        )
        curves = np.empty((len(marks), n_outputs, n_draws))
        constants = np.empty((n_outputs, n_draws))

        def draw(block: slice) -> None:
            columns = block.stop - block.start
            random = np.random.default_rng([seed, block.start])
            octets = random.integers(
                256, size=(n_units, -(-columns // 8)), dtype=np.uint8
            )
            bits = np.unpackbits(octets, axis=1, count=columns).view(np.int8)
            signs = (2 * bits - 1).astype(float)
            for j, influence in enumerate(on_constants.T):
                constants[j, block] = np.einsum("i,ij->j", influence, signs)
            curves[..., block] = self.perturbed(signs, marks)[:, :n_outputs]

        self._in_blocks(draw, n_draws, "resampling")
        return curves, constants

    def _in_blocks(
        self, work: Callable[[slice], Result], n_columns: int, label: str
    ) -> list[Result]:
        blocks = column_blocks(n_columns, self._floats_per_column)
        width = blocks[0].stop if blocks else 1
        return run_all(work, blocks, width * self._floats_per_column, label)
