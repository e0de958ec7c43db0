"""The likelihood of a family, for weighted rows, in a batch of resamples.

A row adds its weight times the log density or log survival at its stop, and takes
away its weight times log survival at its start. So an arm is two lists of times with
weights, however many rows its subjects' follow-up is cut into.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from scsmiv._extrapolation.families import Family
from scsmiv._regression.newton import Evaluation
from scsmiv._regression.rows import RowBatch
from scsmiv._types import Flags, Floats, Ints

_STEP = 1e-4  # of the central differences in the shape


class WeightedTimes(NamedTuple):
    """Times and their weights, with a row for each resample, padded with weight 0."""

    time: Floats
    weight: Floats


class Tally(NamedTuple):
    """An arm's events, and the times at which its log survival counts."""

    events: WeightedTimes
    others: WeightedTimes

    def take(self, which: Ints | Flags) -> "Tally":
        """Return some of the resamples."""
        return Tally(*(WeightedTimes(t[which], w[which]) for t, w in self))


def arm_rows(rows: RowBatch, arm: int) -> tuple[Floats, Floats, Flags, Floats]:
    """Return an arm's start, stop, event and weight, which is 0 for an empty period."""
    own = rows.arm == arm
    start, stop, weight = (x[:, own] for x in (rows.start, rows.stop, rows.weight))
    present = ((start < stop) | (start <= 0)) & rows.usable[:, None]
    return start, stop, rows.event[:, own], np.where(present, weight, 0.0)


def tally(rows: RowBatch, arm: int, instant: float) -> Tally:
    """Collapse an arm's rows. An event at time 0 is taken to be at `instant`."""
    start, stop, event, weight = arm_rows(rows, arm)
    events = _merged(np.where(stop > 0, stop, instant), weight * event)
    time, signed = stop, weight * ~event
    if (start > 0).any():
        time = np.hstack(np.broadcast_arrays(stop, start))
        signed = np.hstack([signed, -weight])
    return stacked([Tally(events, _merged(time, signed))])


def stacked(tallies: Sequence[Tally]) -> Tally:
    """Join batches of resamples into one."""
    return Tally(*map(_packed, zip(*tallies, strict=True)))


def _merged(time: Floats, weight: Floats) -> WeightedTimes:
    """Add up the weights of equal times, if the resamples share their times."""
    rounding = 1e-12 * np.abs(weight).max(axis=1, initial=0, keepdims=True)
    if len(time) == 1:
        distinct, position = np.unique(time[0], return_inverse=True)
        sums = [np.bincount(position, row, len(distinct)) for row in weight]
        time, weight = distinct[None], np.array(sums, float)
    time = np.broadcast_to(time, weight.shape)
    return WeightedTimes(time, weight * ((time > 0) & (np.abs(weight) > rounding)))


def _packed(parts: Sequence[WeightedTimes]) -> WeightedTimes:
    """Stack batches without their weights of 0, which are a third of a resample's."""
    counts = np.concatenate([np.count_nonzero(part.weight, axis=1) for part in parts])
    filled = np.arange(max(counts.max(), 1)) < counts[:, None]
    time, weight = np.ones(filled.shape), np.zeros(filled.shape)
    time[filled] = np.concatenate([t[w != 0] for t, w in parts])
    weight[filled] = np.concatenate([w[w != 0] for _, w in parts])
    # Padding repeats a time that counts, so it cannot spoil a finite likelihood.
    return WeightedTimes(np.where(filled, time, time[:, :1]), weight)


class Likelihood:
    """Of one arm, or of two whose z differ by a coefficient, which then comes first.

    The arms may hold one resample, for any number of coefficients to be tried on.
    """

    def __init__(self, family: Family, arms: Sequence[Tally]) -> None:
        self.family, self.joint = family, len(arms) > 1
        self._parts = [self._part([arm[i] for arm in arms]) for i in (0, 1)]
        time, x, weight = self._parts[0][:3]
        self.n_events = weight.sum(axis=1)
        self._constant = -np.sum(weight * x, axis=1)  # from log time to time
        self.n_linear = family.n_linear + self.joint
        # Gompertz's shape is a rate, and so depends on the unit of time.
        self.shape_unit = 1 / time.max() if family.name == "gompertz" else 1.0

    def _part(self, arms: list[WeightedTimes]) -> tuple[Floats, ...]:
        time, weight = (np.hstack(arrays) for arrays in zip(*arms, strict=True))
        x = np.log(time)
        terms, slopes = self.family.basis(x)
        if self.joint:
            terms, slopes = (
                np.pad(a, [(0, 0), (1, 0), (0, 0)]) for a in (terms, slopes)
            )
            terms[:, 0, arms[0].time.shape[1] :] = 1.0
        return time, x, weight, terms, slopes

    @property
    def scale(self) -> Floats:
        """How far a unit of each coefficient moves z, roughly."""
        spread = self._parts[0][3][0].std(axis=1)
        scale = np.where(spread > 1e-12, spread, 1.0)
        return np.append(scale, [1 / self.shape_unit] * self.family.has_shape)

    def __call__(self, coef: Floats, which: Ints, by_shape: bool = True) -> Evaluation:
        """Return the log-likelihood, score and information of some resamples.

        Without `by_shape`, the derivatives in the shape are left at 0.
        """
        n, k = len(self.n_events), self.n_linear
        rows = slice(None) if n in (1, len(which)) else which
        loglik = np.zeros(len(coef)) + self._constant[rows]
        score, hessian = np.zeros(coef.shape), np.zeros((*coef.shape, coef.shape[1]))
        linear, shape = coef[:, None, :k], coef[:, -1:]
        distribution = self.family.distribution
        for event, part in zip((True, False), self._parts, strict=True):
            time, x, weight, terms = (a[rows] for a in part[:4])
            z = (linear @ terms)[:, 0]
            if self.family.n_linear == 1:
                z += x
            value, first, second = distribution(z, shape, time, event)
            loglik += _dot(weight, value)
            score[:, :k] += _summed(terms, weight * first)
            hessian[:, :k, :k] += _squared(terms, weight * second)
            if self.family.has_shape and by_shape:
                h = _STEP * self.shape_unit
                up, down = (distribution(z, shape + d, time, event) for d in (h, -h))
                score[:, k] += _dot(weight, up[0] - down[0]) / (2 * h)
                hessian[:, k, k] += _dot(weight, up[0] + down[0] - 2 * value) / h**2
                hessian[:, k, :k] += _summed(terms, weight * (up[1] - down[1])) / (
                    2 * h
                )
                hessian[:, :k, k] = hessian[:, k, :k]
            if event and self.family.n_linear > 1:
                slopes = part[4][rows]
                slope = (linear @ slopes)[:, 0]
                ratio = weight / slope
                loglik += _dot(weight, np.log(slope))
                score[:, :k] += _summed(slopes, ratio)
                hessian[:, :k, :k] -= _squared(slopes, ratio / slope)
        return loglik, score, -hessian


def _dot(weight: Floats, values: Floats) -> Floats:
    return np.einsum("...m,...m->...", weight, values)


def _summed(terms: Floats, weight: Floats) -> Floats:
    return (terms @ weight[:, :, None])[:, :, 0]


def _squared(terms: Floats, weight: Floats) -> Floats:
    return (terms * weight[:, None]) @ terms.transpose(0, 2, 1)
