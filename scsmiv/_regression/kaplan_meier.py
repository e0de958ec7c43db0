"""Kaplan and Meier's curve, and Aalen and Johansen's, from weighted periods."""

from itertools import pairwise

import numpy as np

from scsmiv._compiled import compiled
from scsmiv._curve import Curve
from scsmiv._regression.risk_sets import RiskSets, batch
from scsmiv._types import Flags, Floats, Ints


@compiled
def _product_limit(
    start: Floats,
    stop: Floats,
    event: Flags,
    by_start: Ints,
    by_stop: Ints,
    weight: Floats,
    competing: Flags,
    times: Floats,
    survival: Floats,
    incidence: Floats,
    first: Ints,
    end: Floats,
) -> None:
    """Write each resample's curve at the end of its row, from column `first` on.

    If `competing` is empty, `incidence` is left alone.
    """
    m, competes = stop.shape[1], len(competing) > 0
    for b in range(len(end)):
        entries, exits = start[b % len(start)], stop[b % len(stop)]
        entering, leaving = by_start[b % len(start)], by_stop[b % len(stop)]
        dies, own = event[b % len(event)], weight[b % len(weight)]
        late, column = len(entering) - 1, m
        surviving, dying, of_outcome, n_surviving, n_dying = 0.0, 0.0, 0.0, 0, 0
        for position in range(m - 1, -1, -1):
            i = leaving[position]
            time = exits[i]
            while late >= 0 and entries[entering[late]] >= time:
                gone = entering[late]
                if own[gone] > 0 and entries[gone] < exits[gone]:
                    n_surviving -= 1
                    surviving = surviving - own[gone] if n_surviving else 0.0
                late -= 1
            if own[i] > 0 and (len(entries) == 0 or entries[i] < time):
                if time > end[b]:
                    end[b] = time
                if dies[i]:
                    dying += own[i]
                    n_dying += 1
                    if competes and not competing[i]:
                        of_outcome += own[i]
                else:
                    surviving += own[i]
                    n_surviving += 1
            if n_dying and (position == 0 or exits[leaving[position - 1]] != time):
                column -= 1
                times[b, column] = time
                survival[b, column] = surviving / (surviving + dying)
                surviving += dying
                if competes:
                    incidence[b, column] = of_outcome / surviving
                n_surviving += n_dying
                dying, of_outcome, n_dying = 0.0, 0.0, 0
        first[b] = column
        for j in range(column + 1, m):
            survival[b, j] *= survival[b, j - 1]
            if competes:
                incidence[b, j] *= survival[b, j - 1]
                incidence[b, j] += incidence[b, j - 1]


def kaplan_meier(
    sets: RiskSets, weight: Floats, competing: Flags | None = None
) -> list[Curve]:
    """Estimate a curve in each resample, from periods that are not stratified.

    A period of weight 0 is left out, so weights can also pick an arm. If `competing`
    marks the periods whose event is not the outcome, the curves have its incidence too.
    """
    weight = batch(weight)
    n, m = sets.n_resamples(weight), weight.shape[1]
    marks = batch([] if competing is None else competing, bool)[0]
    times, survival = np.empty((2, n, m))
    incidence = np.empty((n, len(marks)))
    first, end = np.empty(n, np.int64), np.zeros(n)
    _product_limit(*sets[:5], weight, marks, times, survival, incidence, first, end)
    written = np.arange(m) >= first[:, None]
    times, survival = times[written], survival[written]
    risk = None if competing is None else incidence[written]
    bounds = pairwise([0, *np.cumsum(m - first).tolist()])
    return [
        Curve(
            times[a:b], survival[a:b], last, False, None if risk is None else risk[a:b]
        )
        for (a, b), last in zip(bounds, end.tolist(), strict=True)
    ]
