"""Whether the arms' hazards are proportional, before and after each adjustment.

The test is of a term for the arm times a function of time, added to a Cox model of the
arms. The function is the same in every analysis: the whole trial's chance of an event.
"""

from functools import partial

import numpy as np
from scipy.special import expit, ndtr

from scsmiv._comparison.analyses import ComparedFits
from scsmiv._comparison.hazard_plots import Residuals, draw_log_hazards, draw_residuals
from scsmiv._comparison.same_trial import ITT
from scsmiv._curve import Curve
from scsmiv._data.timeline import Timeline
from scsmiv._outcomes.estimates import Estimates
from scsmiv._outcomes.hazard_ratio import TwoArmCox
from scsmiv._outcomes.observed import Observed
from scsmiv._regression.kaplan_meier import kaplan_meier
from scsmiv._regression.risk_sets import RiskSets
from scsmiv._regression.rows import RowBatch
from scsmiv._report.cells import p_value
from scsmiv._report.document import Table
from scsmiv._report.parts import Part, Plot, Styled
from scsmiv._types import Floats

RESAMPLES, _FEWEST = 200, 30
_BATCH, _MOST_PANELS = 25, 6


def _life_table(rows: RowBatch, b: int) -> tuple[Floats, Floats, Floats]:
    """Return a resample's event times, and the arms' numbers at risk and of events."""
    start, stop, event, weight = (x[b % len(x)] for x in rows[1:5])
    times = np.unique(stop[event & (weight > 0)])
    size = len(times) + 1

    def tally(ends: Floats, values: Floats) -> Floats:
        cells = rows.arm * size + np.searchsorted(times, ends, "right")
        return np.bincount(cells, values, 2 * size).reshape(2, -1)[:, 1:].astype(float)

    change = tally(stop, weight) - tally(start, weight * (start > 0))
    at_risk = np.cumsum(change[:, ::-1], axis=1)[:, ::-1]
    at_risk[at_risk < 1e-9 * weight.max()] = 0
    return times, at_risk, tally(stop, weight * event)


def _trend(
    table: tuple[Floats, Floats, Floats], log_ratio: float, pooled: Curve
) -> tuple[float, float]:
    """Return a Newton step for the term from 0, and its model-based standard error."""
    times, at_risk, events = table
    clock = 1 - np.append(1, pooled.survival)[np.searchsorted(pooled.times, times)]
    with np.errstate(all="ignore"):
        share = np.nan_to_num(expit(log_ratio + np.log(at_risk[1] / at_risk[0])))
        total = events.sum(axis=0)
        variance = total * share * (1 - share)
        clock -= variance @ clock / variance.sum()
        information = variance @ clock**2
        return (events[1] - total * share) @ clock / information, information**-0.5


def trend_test(
    estimates: Estimates, pooled: Curve, n_resamples: int | None
) -> tuple[float, float]:
    """Return z, which is positive if the hazard ratio rises, and its p-value.

    The standard error is that of so many resamples, or with None the Cox model's own.
    """
    table = _life_table(estimates.lifetime_rows(None), 0)
    log_ratio = TwoArmCox.solve(*table[1:]).log_ratio
    if np.isnan(log_ratio):
        return np.nan, np.nan
    slope, se = _trend(table, log_ratio, pooled)
    if n_resamples is not None:
        slopes = []
        for first in range(0, n_resamples, _BATCH):
            rows = estimates.lifetime_rows(
                slice(first, min(first + _BATCH, n_resamples))
            )
            tables = (_life_table(rows, int(b)) for b in np.flatnonzero(rows.usable))
            slopes += [_trend(each, log_ratio, pooled)[0] for each in tables]
        found = np.extract(np.isfinite(slopes), slopes)
        se = found.std(ddof=1) if len(found) >= _FEWEST else np.nan
    z = slope / se if 0 < se < 1e6 else np.nan
    return z, 2 * ndtr(-abs(z))


def schoenfeld_residuals(estimates: Estimates, pooled: Curve) -> Residuals | None:
    """Return the scaled residuals of the arm, averaged over the events at each time."""
    times, at_risk, events = _life_table(estimates.lifetime_rows(None), 0)
    cox, total = TwoArmCox.solve(at_risk, events), events.sum(axis=0)
    if np.isnan(cox.log_ratio):
        return None
    treated = np.exp(cox.log_ratio) * at_risk[1]
    excess = events[1] / total - treated / (at_risk[0] + treated)
    scaled = cox.log_ratio + excess * total.sum() / cox.information
    clock = 1 - np.append(1, pooled.survival)[np.searchsorted(pooled.times, times)]
    return Residuals(times, clock, scaled, total)


def _pooled(timeline: Timeline) -> Curve:
    sets = RiskSets.of(timeline.follow_up, timeline.event[timeline.last])
    return kaplan_meier(sets, timeline.entry_weight[None])[0]


def tested(analyses: ComparedFits) -> dict[str, Estimates]:
    """Return the curves to test. If events compete, only the trial's own give rows."""
    if analyses.competes:
        outcome, resampling = analyses.timeline.cause_specific(), analyses.n_resamples
        return {ITT: Observed(outcome, analyses.base.arm, n_resamples=resampling)}
    return {n: row.estimates for n, row in analyses.rows.items() if row.estimates}


def trend_tests(analyses: ComparedFits) -> dict[str, tuple[float, float]]:
    """Test each analysis that has curves."""
    pooled, found = _pooled(analyses.timeline.cause_specific()), {}
    for name, estimates in tested(analyses).items():
        fit = analyses.rows[name].fit
        own = (fit or analyses.base).timeline
        plain = own.cluster is None and np.ptp(own.weight) == 0
        plain &= fit is None or fit.about.logrank_pvalue is not None
        n = analyses.n_resamples if fit is None else fit.settings["n_resamples"]
        resamples = None if plain else min(n, RESAMPLES)
        found[name] = trend_test(estimates, pooled, resamples)
    return found


def parts(analyses: ComparedFits, tests: dict[str, tuple[float, float]]) -> list[Part]:
    """Return the section of the report."""
    rows = [
        [name, "-" if np.isnan(z) else f"{z:.2f}", p_value(p)]
        for name, (z, p) in tests.items()
    ]
    note = (
        "The test is of a trend in the log hazard ratio, in a Cox model with no "
        "covariates or strata, on the time scale of the whole trial's Kaplan-Meier "
        "curve. A positive z means that the hazard ratio rises with time. Where the "
        "data are adjusted, weighted or clustered, the standard error allows for that: "
        f"it is from up to {RESAMPLES} of the analysis's resamples."
    )
    if any(np.isnan(z) for z, _ in tests.values()):
        note += f" A dash marks too few events, or fewer than {_FEWEST} resamples."
    title = "Tests of proportional hazards, before and after adjustment"
    if analyses.competes:
        title = "Test of proportional cause-specific hazards of the outcome"
        note += " Competing events are censored, and no adjusted analysis is tested."
    found: list[Part] = [Table(title, ["", "z", "p"], rows), Styled("note", note)]
    curves, timeline = tested(analyses), analyses.timeline
    words = (
        "Log cumulative hazard against log time, as randomized and after adjustment. "
        "The arms' curves are parallel if the hazards are proportional, and straight "
        "if survival is Weibull."
    )
    if analyses.competes:
        words = (
            "The outcome's log cumulative cause-specific hazard against log time. The "
            "arms' curves are parallel if the hazards are proportional."
        )
    for group in np.array_split(np.arange(len(tests)), -(-len(tests) // _MOST_PANELS)):
        panels = {name: curves[name] for name in np.take(list(tests), group).tolist()}
        draw = partial(draw_log_hazards, panels, timeline)
        found.append(Plot(draw, words, len(panels), 2.1 if len(panels) > 1 else None))
    pooled = _pooled(timeline.cause_specific())
    residuals = {name: schoenfeld_residuals(x, pooled) for name, x in curves.items()}
    if residuals[ITT] is not None:
        words = (
            "Scaled Schoenfeld residuals of the arm. The dots are those of the trial "
            "as randomized, with one for each event time. Each line smooths an "
            "analysis's residuals, and so estimates its log hazard ratio over time. It "
            "is flat if the hazards are proportional."
        )
        found.append(
            Plot(partial(draw_residuals, residuals, timeline), words, wide=True)
        )
    return found
