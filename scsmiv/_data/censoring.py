"""Stabilized inverse-probability-of-censoring weights from a Cox model."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from scsmiv._data.faults import Faults, notice
from scsmiv._data.subjects.covariates import full_rank_design
from scsmiv._data.time.periods import Periods, firsts, split
from scsmiv._errors import DataError, Notice
from scsmiv._formula.design import Predictor
from scsmiv._formula.terms import Terms
from scsmiv._limits import require_memory
from scsmiv._types import Flags, Floats, Ints

N_INTERVALS = 30
N_COX_TIMES = 100
EXTREME = 10.0

_SEPARATES = "A term may perfectly separate the censored subjects from the rest."
_SIMPLIFY = "Pool rare levels, or leave terms out of censoring=."


def _lumped(spells: Periods) -> tuple[Periods, Flags]:
    """Tie runs of censoring times, each under the history at its first time.

    The Cox model does not need this for speed, but released weights rest on it.
    """
    share = min(N_COX_TIMES / spells.stop.max(), 1.0)
    start, stop = (np.ceil(t * share - 1e-9) for t in (spells.start, spells.stop))
    kept = start < stop
    lumped = Periods(spells.subject[kept], start[kept], stop[kept], spells.event[kept])
    censored = np.isin(lumped.subject, spells.subject[spells.event])
    return lumped._replace(event=lumped.last & censored), kept


def _cox_coefficients(
    spells: Periods, x: Floats, weight: Floats, notices: list[Notice]
) -> Floats:
    """Fit a Cox model to spells whose event is being censored."""
    # Kernels are imported on use, so that other fits do not pay for them.
    from scsmiv._regression.cox import Cox
    from scsmiv._regression.risk_sets import RiskSets

    spells, head = spells.joined(x, weight)
    if spells.start.any():
        spells, kept = _lumped(spells)
        head = head[kept]
    sets = RiskSets.of(spells.stop, spells.event, spells.start)
    fit = Cox(sets, x[head], weight=weight[head]).fit()
    if not fit.converged[0]:
        raise DataError(
            f"The Cox model for censoring did not converge. {_SEPARATES} {_SIMPLIFY}"
        )
    if fit.infinite.any() or fit.aliased.any():
        notices.append(
            notice(
                "censoring_unconverged",
                "The Cox model for censoring may not have converged.",
                consequence=_SEPARATES,
                remedy=_SIMPLIFY,
            )
        )
    return fit.coef[0]


def _positions(periods: Periods, times: Floats) -> tuple[Ints, Ints]:
    """Count the censoring times before each period, and up to its end.

    An event comes before a censoring at the same time, and so is not at risk of it.
    """
    low = np.where(periods.first, 0, np.searchsorted(times, periods.start, "right"))
    high = np.searchsorted(times, periods.stop, "right")
    high[periods.event] = np.searchsorted(times, periods.stop[periods.event])
    return low, high


def _on_grid(periods: Periods, grid: Floats) -> tuple[Periods, Ints, Ints]:
    """Cut periods at the grid; return their sources, and the interval of each."""
    counts = np.searchsorted(grid, periods.stop[periods.last])
    require_memory(
        16 * float(counts.sum()),
        "The periods for censoring weights",
        "Make coarser weights yourself, and pass them as weights=.",
    )
    subject = np.repeat(np.arange(len(counts)), counts)
    knot = np.arange(len(subject)) - (np.cumsum(counts) - counts)[subject]
    periods, source, latest = split(periods, subject, grid[knot])
    return periods, source, np.append(knot, -1)[latest] + 1


def censoring_weights(
    periods: Periods,
    weight: Floats,
    terms: Terms,
    predictors: Mapping[str, Predictor],
    faults: Faults,
    notices: list[Notice],
) -> tuple[Periods, Ints, Floats]:
    """Weight periods by P(uncensored) / P(uncensored, given the subject's history).

    The weights are constant between the times of a grid. On each interval they take
    the value expected at its events, given the history at its start.

    `weight` and `predictors` are those of the periods. Returns the periods cut at the
    grid, the old one that each lies in, and its censoring weight.
    """
    from scsmiv._regression.grouped_cox import baseline

    unweighted = periods, np.arange(len(weight)), np.ones(len(weight))
    event_times = periods.stop[periods.event & (weight > 0)]
    # From the last event on, censoring is the end of the study and weights nothing.
    censored = periods.last & ~periods.event & (periods.stop < event_times.max())
    censored &= weight > 0
    if not censored.any():
        notices.append(
            notice(
                "nobody_censored",
                "Nobody is censored before the last event, so every censoring weight "
                "is 1.",
                remedy="Leave censoring= out.",
            )
        )
        return unweighted
    times = np.unique(periods.stop[censored])
    x, _ = full_rank_design(terms, predictors, "censoring model", notices)
    if not x.shape[1]:
        return unweighted

    low, high = _positions(periods, times)
    used = (low < high) & (weight > 0)
    spread = x[used].std(axis=0)
    if not spread.all():
        raise DataError(
            "A term of censoring= is the same for everyone at risk at the times of "
            "censoring, so its effect cannot be estimated. Leave it out."
        )
    x = (x - x[used].mean(axis=0)) / spread
    # The model sees only the order of times. A period of no weight breaks a spell.
    spell = np.cumsum(periods.first | (weight == 0))[used]
    spells = Periods(
        spell, low[used].astype(float), high[used].astype(float), censored[used]
    )
    share = weight[used] / weight[used].mean()
    beta = _cox_coefficients(spells, x[used], share, notices)

    grid = times
    if len(times) > N_INTERVALS:
        shares = np.arange(1, N_INTERVALS + 1) / N_INTERVALS
        grid = np.unique(np.quantile(periods.stop[censored], shares, method="lower"))
    fine, source, interval = _on_grid(periods, grid)
    event_interval = np.searchsorted(grid, event_times)
    n_events = np.bincount(event_interval, minlength=len(grid) + 1)
    opening = np.append(0, np.searchsorted(times, grid, "right"))

    def cumulative_hazard(risk: Floats) -> Floats:
        base = baseline(low[used], high[used], censored[used], share, risk[used])
        ahead = (
            base[np.searchsorted(times, event_times)] - base[opening[event_interval]]
        )
        ahead = np.bincount(event_interval, ahead, len(opening)) / np.maximum(
            n_events, 1
        )
        begin, end = _positions(fine, times)
        gained = np.roll(risk[source] * (base[end] - base[begin]), 1)
        gained[fine.first] = 0.0
        so_far = pd.Series(gained).groupby(fine.subject).cumsum().to_numpy()
        return so_far + risk[source] * ahead[interval]

    with np.errstate(all="ignore"):
        logs = cumulative_hazard(np.exp(x @ beta)) - cumulative_hazard(np.ones(len(x)))
        opens = fine.first | firsts(interval)
        result = np.exp(logs[opens])[np.cumsum(opens) - 1]
    if not (np.isfinite(result) & (result > 0)).all():
        raise DataError(
            f"The censoring weights are not finite. {_SEPARATES} {_SIMPLIFY}"
        )
    if result.max() > EXTREME:
        notices.append(
            notice(
                "extreme_censoring_weights",
                f"Censoring weights exceed {EXTREME:g} for ",
                faults.who(fine.subject[result > EXTREME]),
                f" and reach {result.max():.3g}, so a few subjects may dominate the "
                "estimate.",
                remedy="Simplify censoring=, or end earlier with max_time.",
            )
        )
    return fine, source, result
