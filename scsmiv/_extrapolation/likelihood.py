"""The likelihood of a family, for weighted rows, in a batch of resamples.

A row adds its weight times the log density or log survival at its stop, and takes
away its weight times log survival at its start. So an arm is two lists of times with
weights, however many rows its subjects' follow-up is cut into.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from scsmiv._extrapolation.families import Family
from scsmiv._extrapolation.population import Population
from scsmiv._regression.newton import Evaluation
from scsmiv._regression.rows import RowBatch
from scsmiv._types import Flags, Floats, Ints

_STEP = 1e-4  # of the central differences in the shape
_NEGLIGIBLE = 1e-100  # a share of a time's likelihood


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


class _Times(NamedTuple):
    """The events of a batch, or its other times, with all that never changes.

    `cured` is a cured patient's likelihood, as a multiple of expected survival. It is
    None for events that the population's mortality cannot explain.
    """

    time: Floats
    log_time: Floats
    weight: Floats
    terms: Floats
    slopes: Floats
    cured: Floats | None


class _Term(NamedTuple):
    """The log of the density of z, or of survival, and its derivatives at each time.

    `by_shape` has the first and the second in the shape, and that in both.
    """

    value: Floats
    first: Floats
    second: Floats
    by_shape: tuple[Floats, ...]


class Likelihood:
    """Of one arm, or of two whose z differ by a coefficient.

    The coefficients are each arm's cure, if any; what the treated arm adds to z, in a
    joint fit; and the others of the control arm. The arms may hold one resample, for
    any number of coefficients to be tried on.
    """

    def __init__(
        self, family: Family, arms: Sequence[Tally], population: Population | None
    ) -> None:
        self.family, self.joint = family, len(arms) > 1
        self.n_cures = len(arms) if family.cure else 0
        self.n_linear = family.n_linear + self.joint
        events, others = (self._times([arm[i] for arm in arms]) for i in (0, 1))
        self.n_events = events.weight.sum(axis=1)
        self._constant = np.zeros(len(self.n_events))
        if family.excess and population is not None:
            events = events._replace(cured=population.hazard(events.time))
            for part in (events, others):
                expected = population.cumulative_hazard(part.time)
                self._constant -= _dot(part.weight, expected)
        self._parts = events, others._replace(cured=np.ones((len(others.time), 1)))
        self.size = events.time.shape[1] + others.time.shape[1]
        is_rate = family.shape is not None and family.shape.is_rate
        self.shape_unit = 1 / events.time.max() if is_rate else 1.0

    def _times(self, arms: list[WeightedTimes]) -> _Times:
        time, weight = (np.hstack(arrays) for arrays in zip(*arms, strict=True))
        x = np.log(time)
        terms, slopes = self.family.basis(x)
        if self.joint:
            terms, slopes = (
                np.pad(a, [(0, 0), (1, 0), (0, 0)]) for a in (terms, slopes)
            )
            terms[:, 0, arms[0].time.shape[1] :] = 1.0
        return _Times(time, x, weight, terms, slopes, None)

    @property
    def scale(self) -> Floats:
        """How far a unit of each coefficient moves z, roughly."""
        spread = self._parts[0].terms[0].std(axis=1)
        shape = [1 / self.shape_unit] if self.family.shape else []
        # An angle must not leap, as the fraction cured is periodic in it.
        cures = np.full(self.n_cures, 10.0)
        return np.concatenate([cures, np.where(spread > 1e-12, spread, 1.0), shape])

    def __call__(self, coef: Floats, which: Ints, by_shape: bool = True) -> Evaluation:
        """Return the log-likelihood, score and information of some resamples.

        Without `by_shape`, the derivatives in the shape are left at 0.
        """
        rows = slice(None) if len(self.n_events) in (1, len(which)) else which
        loglik = np.zeros(len(coef)) + self._constant[rows]
        score, hessian = np.zeros(coef.shape), np.zeros((*coef.shape, coef.shape[1]))
        by_shape &= self.family.shape is not None
        add = self._add_mixed if self.n_cures or self.family.excess else self._add_plain
        for event, part in zip((True, False), self._parts, strict=True):
            times = _Times._make(a if a is None else a[rows] for a in part)
            loglik += add(times, event, coef, by_shape, score, hessian)
        return loglik, score, -hessian

    def _linear(self, coef: Floats, terms: Floats) -> Floats:
        return (coef[:, None, self.n_cures : self.n_cures + self.n_linear] @ terms)[
            :, 0
        ]

    def _term(self, times: _Times, event: bool, coef: Floats, by_shape: bool) -> _Term:
        z, shape = self._linear(coef, times.terms), coef[:, -1:]
        if self.family.n_linear == 1:
            z += times.log_time
        distribution = self.family.distribution
        value, first, second = distribution(z, shape, times.time, event)
        if not by_shape:
            return _Term(value, first, second, ())
        h = _STEP * self.shape_unit
        up, down = (distribution(z, shape + d, times.time, event) for d in (h, -h))
        slope, across = ((up[i] - down[i]) / (2 * h) for i in (0, 1))
        bend = (up[0] + down[0] - 2 * value) / h**2
        return _Term(value, first, second, (slope, bend, across))

    def _add_plain(
        self,
        times: _Times,
        event: bool,
        coef: Floats,
        by_shape: bool,
        score: Floats,
        hessian: Floats,
    ) -> Floats:
        """Add some times' derivatives to those given. Return their log-likelihood."""
        k, weight = self.n_linear, times.weight
        term = self._term(times, event, coef, by_shape)
        loglik = _dot(weight, term.value)
        score[:, :k] += _summed(times.terms, weight * term.first)
        if by_shape:
            score[:, k] += _dot(weight, term.by_shape[0])
        self._add_curvature(times, term, weight, hessian)
        if event:
            loglik -= _dot(weight, times.log_time)
        if event and self.family.n_linear > 1:
            slope = self._linear(coef, times.slopes)
            loglik += _dot(weight, np.log(slope))
            score[:, :k] += _summed(times.slopes, weight / slope)
            hessian[:, :k, :k] -= _squared(times.slopes, weight / slope**2)
        return loglik

    def _add_curvature(
        self, times: _Times, term: _Term, weight: Floats, hessian: Floats
    ) -> None:
        k = self.n_linear
        hessian[:, :k, :k] += _squared(times.terms, weight * term.second)
        if term.by_shape:
            hessian[:, k, k] += _dot(weight, term.by_shape[1])
            hessian[:, k, :k] += _summed(times.terms, weight * term.by_shape[2])
            hessian[:, :k, k] = hessian[:, k, :k]

    def _add_mixed(
        self,
        times: _Times,
        event: bool,
        coef: Floats,
        by_shape: bool,
        score: Floats,
        hessian: Floats,
    ) -> Floats:
        """Do the same where a time's likelihood is a sum over the ways to reach it.

        The patient was cured; or was not, and outlived the disease; or died of it. The
        last two add their own derivatives, in proportion to their shares of the sum.
        """
        c, k, weight = self.n_cures, self.n_linear, times.weight
        ways, slope = [], self._linear(coef, times.slopes)
        if times.cured is not None:
            term = self._term(times, False, coef, by_shape)
            ways.append((term, np.exp(term.value) * times.cured, False))
        if event:
            term = self._term(times, True, coef, by_shape)
            density, sloped = np.exp(term.value - times.log_time), k - self.joint > 1
            ways.append((term, density * slope if sloped else density, sloped))
        cured = np.zeros(1) if times.cured is None else times.cured
        uncured = sum(chance for _, chance, _ in ways)
        treated = times.terms[:, 0] if self.joint else np.zeros((1, 1))
        arms = [1 - treated, treated][:c]
        theta = sum(np.sin(coef[:, [a]]) ** 2 * own for a, own in enumerate(arms))
        total = theta * cured + (1 - theta) * uncured

        n = k + by_shape
        inner, gradient = hessian[:, c : c + n, c : c + n], np.zeros((1, 1, 1))
        for term, chance, sloped in ways:
            share = chance / total
            if (lost := np.abs(share) < _NEGLIGIBLE).any():  # and perhaps infinite
                for derivative in (term.first, term.second, *term.by_shape):
                    derivative[lost] = 0.0
            part = weight * (1 - theta) * share
            self._add_curvature(times, term, part, inner)
            own = np.empty((len(coef), n, share.shape[1]))
            np.multiply(times.terms, term.first[:, None], out=own[:, :k])
            if by_shape:
                own[:, k] = term.by_shape[0]
            if sloped:
                own[:, :k] += (relative := times.slopes / slope[:, None])
                inner[:, :k, :k] -= _squared(relative, part)
            inner += _squared(own, part)
            gradient = gradient + own * share[:, None]
        score[:, c : c + n] += _summed(gradient, weight * (1 - theta))
        inner -= _squared(gradient, weight * (1 - theta) ** 2)
        for a, own in enumerate(arms):
            by_theta, part = (cured - uncured) / total, weight * own
            rise, first = np.sin(2 * coef[:, a]), _dot(part, by_theta)
            score[:, a] += rise * first
            hessian[:, a, a] += 2 * np.cos(2 * coef[:, a]) * first
            hessian[:, a, a] -= rise**2 * _dot(part, by_theta**2)
            across = rise[:, None] * _summed(gradient, part * cured / total)
            hessian[:, a, c : c + n] -= across
            hessian[:, c : c + n, a] -= across
        return _dot(weight, np.log(total))


def _dot(weight: Floats, values: Floats) -> Floats:
    return np.einsum("...m,...m->...", weight, values)


def _summed(terms: Floats, weight: Floats) -> Floats:
    return (terms @ weight[:, :, None])[:, :, 0]


def _squared(terms: Floats, weight: Floats) -> Floats:
    return (terms * weight[:, None]) @ terms.transpose(0, 2, 1)
