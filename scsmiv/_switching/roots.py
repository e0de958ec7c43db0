"""G-estimation: the values of psi at which a test statistic is 0, or is not rejected.

The statistic is a step function of psi. It may cross a level several times or never,
and it is NaN where no event is left to inform it.
"""

import math
from collections.abc import Callable
from functools import partial
from itertools import pairwise

import numpy as np

from scsmiv._errors import Notice, doubt
from scsmiv._parallel import checkpoint
from scsmiv._regression.bootstrap import batches
from scsmiv._report.cells import percent
from scsmiv._results.intervals import critical_value
from scsmiv._types import Flags, Floats, Ints

LIMIT = 10.0  # a time ratio of 22,000
# Roots closer than this differ by under 2% in the time ratio: they are one ragged root.
DISTINCT = 0.02
_WIDE = 0.2  # a narrower piece of a confidence set, or gap between roots, is raggedness
_FAR_APART = math.log(2)  # time ratios that differ twofold are different conclusions

# Grids are in thousandths, so that their points are exact.
_OUTWARD = np.concatenate(
    [np.arange(50, 1000, 50), np.arange(1000, 3000, 100), np.arange(3000, 10001, 250)]
)
# Near a level, a cell may hide crossings: (how near, the step that it is cut into).
_REFINEMENTS = ((0.4, 10), (0.15, 1))
_THIN, _FAR = 6, 12.0  # where |z| stays above the second, one point in so many will do
_REJECTS = 1.96
_HALVINGS, _RESAMPLE_HALVINGS = 20, 7


def _side(z: Floats) -> Floats:
    """Return the sign of z, taking rounding error for 0."""
    return np.sign(np.round(z, 10))


def _bisect(
    statistic: Callable[[Floats], Floats],
    psi: Floats,
    z: Floats,
    n_halvings: int,
) -> Floats:
    """Narrow brackets (2, A) to where z loses the sign that it starts with.

    A crossing is a jump. Return the point just before it, unless z lands on 0.
    The jump is often the recensoring of one event, and so that event is kept.
    """
    psi, z, columns = psi.copy(), z.copy(), np.arange(psi.shape[1])
    start = _side(z[0])
    for _ in range(n_halvings if len(columns) else 0):
        checkpoint()
        middle = (psi[0] + psi[1]) / 2
        value = statistic(middle)
        end = (_side(value) != start).astype(int)
        psi[end, columns], z[end, columns] = middle, value
    return np.where(_side(z[1]) == 0, psi[1], psi[0])


def nearest_roots(
    statistic: Callable[[Floats, Ints], Floats], n_resamples: int
) -> Floats:
    """Find each resample's root nearest to 0, by stepping outward in both directions.

    `statistic` takes values of psi and the resamples that they belong to. While
    stepping outward they are all the same, so it may sort the times just once. A
    resample with no root gets NaN.
    """
    active = np.arange(n_resamples)
    at_zero = statistic(np.zeros(n_resamples), active)
    roots = np.where(_side(at_zero) == 0, 0.0, np.nan)
    active = active[np.isnan(roots)]
    # By the end of the bracket (inner, outer), direction and resample.
    psi, z = np.zeros((2, 2, n_resamples)), np.tile(at_zero, (2, 2, 1))
    crossed = np.zeros((2, n_resamples), bool)
    for reach in _OUTWARD / 1000:
        if not len(active):
            break
        checkpoint()
        for way, at in enumerate((-reach, reach)):
            value = statistic(np.full(len(active), at), active)
            which, value = active[~np.isnan(value)], value[~np.isnan(value)]
            changed = _side(value) * _side(z[0, way, which]) <= 0
            crossed[way, which] = changed
            end = changed.astype(int)
            psi[end, way, which], z[end, way, which] = at, value
        active = active[~crossed[:, active].any(axis=0)]
    ways, which = np.nonzero(crossed)
    found = np.full(crossed.shape, np.inf)
    found[ways, which] = _bisect(
        lambda middle: statistic(middle, which),
        psi[:, ways, which],
        z[:, ways, which],
        _RESAMPLE_HALVINGS,
    )
    nearest = np.where(abs(found[0]) <= abs(found[1]), found[0], found[1])
    return np.where(crossed.any(axis=0), nearest, roots)


class EstimatingFunction:
    """The test statistic of the trial itself, searched over the whole range of psi.

    Parameters
    ----------
    statistic : callable
        Gives z for each of an array of values of psi.
    n_rows : int
        The size of the data, which sets how many values it is given at once.
    informed : callable, optional
        Marks the values of psi at which recensoring leaves enough events to test. Far
        out, the test may stop rejecting only for lack of events. So the search ends at
        the last such value, if there is a root before it and the test rejects there.
        Other roots beyond that value are never a concern.

    Attributes
    ----------
    roots : ndarray
        Every crossing of 0 that was found, in order.
    searched : str
        The range of the search, in words.
    ends_early : bool
        Whether that range was cut short for lack of events.
    estimate : float
        The root nearest to 0, or NaN if there is none.
    """

    def __init__(
        self,
        statistic: Callable[[Floats], Floats],
        n_rows: int,
        informed: Callable[[Floats], Flags] | None = None,
    ) -> None:
        self._statistic, self._n_rows = statistic, n_rows
        self._grid, self._z = self._first_scan()
        self._informed = (-math.inf, math.inf)
        if informed is not None:
            self._end_search(informed)
        low, high = self._range = self._grid[[0, -1]] / 1000
        self.searched = f"between {low:.3g} and {high:g}"
        self.ends_early = bool(high - low < 2 * LIMIT)
        self._sets: dict[float, list[tuple[float, float]]] = {}
        self.roots = self._roots()
        self.estimate = float(min(self.roots, key=abs, default=math.nan))

    @property
    def other_roots(self) -> Floats:
        """The roots that are distinct from the estimate and from each other."""
        kept = [self.estimate]
        for root in sorted(self.roots, key=lambda root: -abs(root - self.estimate)):
            if min(abs(root - other) for other in kept) > DISTINCT:
                kept.append(root)
        return np.sort(kept[1:])

    def at(self, psi: Floats) -> Floats:
        """Return the statistic at some values of psi."""
        z = np.empty(len(psi))
        for part in batches(len(psi), self._n_rows):
            checkpoint()
            z[part] = self._statistic(psi[part])
        return z

    def _first_scan(self) -> tuple[Ints, Floats]:
        """Evaluate z on the whole grid, but thinly where it is far from any level."""
        grid = np.concatenate([-_OUTWARD[::-1], [0], _OUTWARD])
        z, known = np.empty(len(grid)), np.zeros(len(grid), bool)
        marks = np.union1d(
            np.arange(0, len(grid), _THIN), [len(_OUTWARD), len(grid) - 1]
        )
        z[marks], known[marks] = self.at(grid[marks] / 1000), True
        for left, right in pairwise(marks):
            ends = z[[left, right]]
            known[left:right] |= not ((ends > _FAR).all() or (ends < -_FAR).all())
        between = np.setdiff1d(np.flatnonzero(known), marks)
        z[between] = self.at(grid[between] / 1000)
        return grid[known], z[known]

    def _end_search(self, informed: Callable[[Floats], Flags]) -> None:
        psi, z = self._grid / 1000, self._z
        zero = np.searchsorted(psi, 0)
        enough = np.concatenate(
            [informed(psi[part]) for part in batches(len(psi), self._n_rows)]
        )
        lacking = np.flatnonzero(~enough)
        first = lacking[lacking < zero].max(initial=-1) + 1
        last = lacking[lacking > zero].min(initial=len(psi)) - 1
        self._informed = psi[first], psi[last]
        rejects = abs(z) > _REJECTS
        # The estimate is the root nearest to 0, and ending early must not change it.
        cells = np.flatnonzero(z[:-1] * z[1:] <= 0)
        distance = np.maximum(abs(psi[cells]), abs(psi[cells + 1]))
        nearest = cells[distance == distance.min(initial=np.inf)]
        if not len(nearest) or nearest[0] < first or nearest[-1] >= last:
            return

        def ends_at(i: int, beyond: slice) -> bool:
            return bool(rejects[i] and not rejects[beyond].all())

        start = first if ends_at(first, slice(first)) else 0
        stop = last + 1 if ends_at(last, slice(last, None)) else len(psi)
        self._grid, self._z = self._grid[start:stop], z[start:stop]

    def _scan(self, measure: Callable[[Floats], Floats]) -> tuple[Floats, Floats]:
        """Evaluate a measure of z on a grid that is fine wherever it is near 0."""
        grid, value = self._grid, measure(self._z)
        for margin, step in _REFINEMENTS:
            left, right = value[:-1], value[1:]
            near = (np.minimum(abs(left), abs(right)) < margin) & (left != right)
            cells = np.flatnonzero(near | (left * right < 0))
            points = [np.arange(grid[i] + step, grid[i + 1], step) for i in cells]
            new = np.concatenate([grid[:0], *points])
            grid, order = np.unique(np.append(grid, new), return_index=True)
            value = np.append(value, measure(self.at(new / 1000)))[order]
        return grid / 1000, value

    def _roots(self) -> Floats:
        psi, z = self._scan(lambda z: z)
        psi, z = psi[~np.isnan(z)], z[~np.isnan(z)]
        side, roots = _side(z), []
        # Walk away from 0, so that a stretch on which z is 0 counts once, at its start.
        for path in (np.flatnonzero(psi <= 0)[::-1], np.flatnonzero(psi >= 0)):
            steps = np.array([path[:-1], path[1:]])
            before, after = side[steps]
            steps = steps[:, (before != 0) & (after != before)]
            roots.append(_bisect(self.at, psi[steps], z[steps], _HALVINGS))
        return np.unique(np.concatenate([*roots, psi[(psi == 0) & (side == 0)]]))

    def confidence_set(self, alpha: float) -> list[tuple[float, float]]:
        """Return the intervals of psi that the test does not reject.

        One that reaches the end of the search is taken to go on for ever. A gap under
        `DISTINCT` is only the ragged edge of a step function, and is closed.
        """
        critical = critical_value(alpha)
        if critical not in self._sets:
            self._sets[critical] = self._not_rejected(critical)
        return list(self._sets[critical])

    def _not_rejected(self, critical: float) -> list[tuple[float, float]]:
        def excess(z: Floats) -> Floats:
            return np.abs(np.nan_to_num(z)) - critical

        psi, value = self._scan(excess)
        # A large trial's set may be narrower than the grid, but it lies around a root.
        psi, order = np.unique(np.append(psi, self.roots), return_index=True)
        value = np.append(value, excess(self.at(self.roots)))[order]
        inside = value < 0
        cells = np.flatnonzero(inside[:-1] != inside[1:])
        steps = np.array([cells, cells + 1])
        edges = _bisect(
            lambda at: excess(self.at(at)), psi[steps], value[steps], _HALVINGS
        ).tolist()
        edges = [-math.inf, *edges] if inside[0] else edges
        edges = [*edges, math.inf] if inside[-1] else edges
        pieces: list[tuple[float, float]] = []
        for low, high in zip(edges[::2], edges[1::2], strict=True):
            joined = pieces and low - pieces[-1][1] < DISTINCT
            pieces.append((pieces.pop()[0] if joined else low, high))
        return pieces

    def limits(self, alpha: float) -> tuple[float, float]:
        """Return the ends of the confidence set, which are NaN if it is empty."""
        pieces = self.confidence_set(alpha) or [(math.nan, math.nan)]
        return pieces[0][0], pieces[-1][1]

    def curve(self, alpha: float = 0.05) -> tuple[Floats, Floats]:
        """Return psi and z over a range that shows 0, every root and both limits."""
        marks = np.append(self.roots, [0, *np.ravel(self.confidence_set(alpha))])
        low, high = marks[np.isfinite(marks)].min(), marks[np.isfinite(marks)].max()
        margin = 0.25 * (high - low) or 1.0
        low = min(low - margin, -3.0 if marks.min() == -np.inf else np.inf)
        high = max(high + margin, 3.0 if marks.max() == np.inf else -np.inf)
        psi = np.linspace(max(low, self._range[0]), min(high, self._range[1]), 401)
        return psi, self.at(psi)

    def _own_piece(self, alpha: float) -> tuple[float, float]:
        """Return the piece of the confidence set that holds the estimate."""
        psi = self.estimate
        holding = ((a, b) for a, b in self.confidence_set(alpha) if a <= psi <= b)
        return next(holding, (psi, psi))

    def _rival_roots(self, alpha: float) -> list[float]:
        """Return the other roots that would change the conclusion.

        One that lies near the estimate, on its side of 0 and in its piece of the
        confidence set, only shows how uncertain it is, as the interval does too.
        """
        psi, (low, high) = self.estimate, self._own_piece(alpha)
        return [
            root
            for root in self.other_roots
            if abs(root - psi) > _WIDE
            if root * psi < 0 or abs(root - psi) > _FAR_APART or not low <= root <= high
        ]

    def _rival_pieces(
        self, alpha: float, first: float, last: float
    ) -> list[tuple[float, float]]:
        """Return the wide pieces of the set with a sign that the estimate's lacks."""
        own = self._own_piece(alpha)
        return [
            (low, high)
            for low, high in self.confidence_set(alpha)
            if min(high, last) - max(low, first) > _WIDE
            if low < 0 < own[0] or own[1] < 0 < high
        ]

    def concerns(
        self, name: str = "psi", alpha: float = 0.05, floor: float = -math.inf
    ) -> list[Notice]:
        """Warn if the test does not single out one value.

        Values below `floor` leave so few events that it is no concern if the test fails
        to reject them, even if the lower limit is then infinite.
        """
        searched, see, level = self.searched, "See plot_estimation().", percent(alpha)
        warn, said = partial(doubt, where=name), []
        if not len(self.roots):
            finding = (
                f"The estimating equation has no root: no value of {name} {searched} "
                "makes the test statistic 0, so nothing is estimated."
            )
            why = (
                "The groups that it compares may differ too little in their time on "
                "treatment, or one may have too few events."
            )
            return [warn("no_root", finding, why, see)]
        first, last = max(self._informed[0], floor), self._informed[1]
        if rivals := [x for x in self._rival_roots(alpha) if first <= x <= last]:
            low, high = min(*rivals, self.estimate), max(*rivals, self.estimate)
            finding = (
                f"The estimating equation has several roots, from {low:.3f} to "
                f"{high:.3f}."
            )
            so = (
                f"The estimate of {name} is the one nearest to 0, {self.estimate:.3f}, "
                "but the data support the others equally."
            )
            said.append(warn("several_roots", finding, so, see))
        if np.isinf(self.limits(alpha)[floor > -math.inf :]).any():
            finding = (
                f"The {level} confidence set of {name} is unbounded: the test does not "
                f"reject values at the end of the search, {searched}."
            )
            so = (
                "The trial says little about the size of the effect, and bootstrap "
                "intervals may be too narrow."
            )
            said.append(warn("unbounded_set", finding, so))
        elif not said and (far := self._rival_pieces(alpha, first, last)):
            finding = (
                f"The {level} confidence set of {name} has a separate piece, from "
                f"{far[0][0]:.3f} to {far[0][1]:.3f}, away from the estimate of "
                f"{self.estimate:.3f}."
            )
            so = "Bootstrap intervals may miss it."
            said.append(warn("separate_piece", finding, so, see))
        return said
