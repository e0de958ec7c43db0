"""Standard errors, bands and supremum tests for cumulative effects."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from scsmiv._cached import cached_property
from scsmiv._compiled import compiled
from scsmiv._engine.averages import Averages
from scsmiv._engine.influence import Influences
from scsmiv._engine.refits import Refits, spread
from scsmiv._types import Floats, Ints

# With more event times than this, whole-curve work is done on a grid of them.
MAX_TIMES = 5000
GRID_TIMES = 200


def standing_steps(n: int) -> Ints:
    """Return the steps that stand for a curve of n: all, or some evenly by rank."""
    if n <= MAX_TIMES:
        return np.arange(n)
    return np.arange(1, GRID_TIMES + 1) * n // GRID_TIMES - 1


def covariance_of(rows: Floats, influence: Floats) -> Floats:
    """Return that of some contrasts, given the influences as units by outputs."""
    return rows @ np.einsum("ij,ik->jk", influence, influence) @ rows.T


class MultiplierDraws(NamedTuple):
    """How many multiplier draws to make, and from which seed."""

    n_draws: int
    seed: int


@compiled
def _suprema(
    contrast: Floats,
    curves: Floats,
    times: Floats,
    slopes: Floats,
    scale: Floats,
    draw: Floats,
    largest: Floats,
) -> None:
    """Form the draws a time at a time: as whole arrays they cost more than the fit."""
    for k in range(len(times)):
        time, per = times[k], 1 / scale[k]
        for d in range(len(draw)):
            draw[d] = -time * slopes[d]
        for o in range(len(contrast)):
            factor, row = contrast[o], curves[k, o]
            if factor != 0:
                for d in range(len(draw)):
                    draw[d] += factor * row[d]
        for d in range(len(draw)):
            largest[d] = np.maximum(largest[d], abs(draw[d]) * per)


@dataclass(frozen=True)
class Process:
    """A process on the grid, and draws of it under a null.

    A draw is (contrast . curves - time * slope) / scale. `curves` is times by outputs
    by draws.
    """

    times: Floats
    observed: Floats
    contrast: Floats
    curves: Floats
    slopes: Floats
    scale: Floats

    def draws(self, n: int | None = None) -> Floats:
        """Return the first `n` draws, or all: times by draws."""
        draws = np.einsum("o,kod->kd", self.contrast, self.curves[..., :n])
        return (draws - np.outer(self.times, self.slopes[:n])) / self.scale[:, None]

    @property
    def statistic(self) -> float:
        """The observed supremum."""
        return float(np.abs(self.observed).max())

    @property
    def suprema(self) -> Floats:
        """The supremum of each draw."""
        largest, draw = np.zeros((2, len(self.slopes)))
        parts = self.contrast, self.curves, self.times, self.slopes, self.scale
        _suprema(*parts, draw, largest)
        return largest

    @property
    def pvalue(self) -> float:
        """The share of suprema as large, counting the observed one."""
        as_large = self.suprema >= self.statistic * (1 - 1e-9) - 1e-12
        return float((1 + as_large.sum()) / (1 + len(as_large)))


class Curves(ABC):
    """The cumulative outputs of a fit, with inference computed on first use.

    An effect is a contrast: a vector that combines the outputs.

    Parameters
    ----------
    averages : Averages
        The steps and their increments.
    resampling : MultiplierDraws
    weighted : bool
        Whether tests weight the supremum, as bands always do.
    """

    def __init__(
        self, averages: Averages, resampling: MultiplierDraws, weighted: bool
    ) -> None:
        self.averages, self.resampling, self.weighted = averages, resampling, weighted
        self.times, self.end = averages.times, averages.end
        self._known: dict[bytes, Floats] = {}

    @property
    @abstractmethod
    def contrasts(self) -> dict[str, Floats]:
        """The effects by name."""

    @property
    @abstractmethod
    def influences(self) -> Influences:
        """The linearized curve."""

    @cached_property
    def on_averages(self) -> Floats:
        """The influences on the averages, units by outputs."""
        return self.averages.influence(self.influences)

    @property
    def constants(self) -> Floats:
        """The constant effect of each output."""
        return self.averages.estimate

    @property
    def on_constants(self) -> Floats:
        """The influences on the constant effects, units by outputs."""
        return self.on_averages

    @property
    def refits(self) -> Refits | None:
        """The bootstrap, if it stands in for influences that cannot be trusted."""
        return None

    def covariance(self, rows: Floats) -> Floats:
        """Return that of the constant effects whose contrasts are the rows."""
        if self.refits is not None:
            return self.refits.covariance(rows)
        return covariance_of(rows, self.on_constants)

    @cached_property
    def grid(self) -> Ints:
        """The steps that stand for the whole curve."""
        return standing_steps(len(self.times))

    def estimate(self, contrast: Floats, steps: Ints) -> Floats:
        """Return an effect at some steps."""
        increments = np.einsum("o,ok->k", contrast, self.averages.increments)
        return np.append(np.cumsum(increments), 0.0)[steps]

    def se(self, contrast: Floats, steps: Ints) -> Floats:
        """Return its standard errors there."""
        if self.refits is not None:
            return spread(self.refits.at(contrast, steps))
        basis, mix = self._basis(contrast)
        if (known := self._known.get(basis.tobytes())) is None:
            known = np.full((len(self.times) + 1, len(mix), len(mix)), np.nan)
            self._known[basis.tobytes()] = known
        # Another thread may have filled only part of a step.
        new = np.unique(steps[np.isnan(known[steps]).any(axis=(1, 2))])
        if len(new):
            known[new] = self.influences.covariance(new, basis)
        return np.sqrt(np.maximum(np.einsum("kab,a,b->k", known[steps], mix, mix), 0))

    def _basis(self, contrast: Floats) -> tuple[Floats, Floats]:
        """Return contrasts to work out together, and how they mix to this one."""
        return contrast[None], np.ones(1)

    @cached_property
    def _draws(self) -> tuple[Floats, Floats]:
        if not self.resampling.n_draws:
            raise ValueError(
                "Supremum tests and simultaneous bands need resamples, and this fit "
                "has n_resamples=0. Fit again with n_resamples=1000."
            )
        if self.refits is None:
            return self.influences.draws(self.grid, self.on_constants, *self.resampling)
        curves = np.cumsum(self.averages.increments, axis=1).T[self.grid]
        return (
            self.refits.curves[self.grid] - curves[..., None],
            self.refits.constants - self.constants[:, None],
        )

    def _scale(self, contrast: Floats, steps: Ints) -> Floats:
        """Return what the supremum is divided by, so a noisy tail cannot decide it.

        The standard error alone is too noisy for that, and early on too small. So it
        is floored, and averaged with the shape that the numbers at risk imply.
        """
        n = len(self.times)
        floor = self.se(contrast, self.grid)[len(self.grid) // 2]
        se = np.maximum(self.se(contrast, steps), floor)
        clock = np.cumsum(np.diff(self.times, prepend=0) / self.averages.step_weight)
        shape = np.sqrt(1 + clock[np.maximum(steps, 0)] / (clock[3 * n // 4] or 1))
        typical = floor or self.se(contrast, self.grid).max() or 1.0
        return np.sqrt(np.maximum(se, typical) * typical * shape)

    def process(self, contrast: Floats, constant: bool, weighted: bool) -> Process:
        """Return B(t), or with `constant` B(t) - beta t, with its draws."""
        curves, constants = self._draws
        times, observed = self.times[self.grid], self.estimate(contrast, self.grid)
        slopes = np.zeros(curves.shape[2])
        if constant:
            observed = observed - times * (contrast @ self.constants)
            slopes = np.einsum("o,od->d", contrast, constants)
        scale = self._scale(contrast, self.grid) if weighted else np.ones(len(times))
        return Process(times, observed / scale, contrast.copy(), curves, slopes, scale)

    def band(self, contrast: Floats, steps: Ints, alpha: float) -> Floats:
        """Return the half-width of the simultaneous band."""
        suprema = self.process(contrast, constant=False, weighted=True).suprema
        if alpha * (len(suprema) + 1) < 1:
            raise ValueError(
                f"A band with alpha={alpha:g} needs n_resamples of at least "
                f"{1 / alpha:,.0f}, and this fit has {len(suprema):,}."
            )
        critical = np.quantile(suprema, 1 - alpha, method="higher")
        return critical * self._scale(contrast, steps)
