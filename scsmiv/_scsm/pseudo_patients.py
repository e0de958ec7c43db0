"""An arm's survival as weighted rows, to which a parametric model can be fitted."""

import numpy as np

from scsmiv._engine.horizon import ENOUGH_AT_RISK
from scsmiv._outcomes.estimand import arm_of
from scsmiv._outcomes.observed import RiskTable
from scsmiv._scsm.analysis import StructuralCurves
from scsmiv._scsm.survival import unswitched
from scsmiv._types import Flags, Floats, Ints

Rows = tuple[Floats, Flags, Floats]  # times, events, and weights by draw and row


def _summed(weight: Floats, row: Ints) -> Floats:
    """Add up each draw's weights by row."""
    width = row.max(initial=-1) + 1
    cells = row + width * np.arange(len(weight))[:, None]
    total = np.bincount(cells.ravel(), weight.ravel(), len(weight) * width)
    return np.asarray(total, float).reshape(len(weight), width)


def _in_order(stop: Floats, event: Flags, weight: Floats) -> Rows:
    order = np.argsort(stop, kind="stable")
    return stop[order], event[order], np.where(weight > 1e-9, weight, 0.0)[:, order]


def modelled_rows(table: RiskTable, arm: int, hazard: Floats) -> Rows:
    """Return rows that die by each cumulative hazard given, and leave as observed."""
    steps, seen = np.minimum(np.diff(hazard, prepend=0), 1), table.steps[arm]
    # Products in place of exponentials keep every weight positive.
    growth = np.cumprod((1 - steps) / np.where(seen < 1 - 1e-12, 1 - seen, 1.0), axis=1)
    growth = np.pad(growth, [(0, 0), (1, 0)], constant_values=1.0)
    own = table.arm == arm
    left = own & ~table.event
    stop, row = np.unique(table.time[left], return_inverse=True)
    dying = table.at_risk[arm] * growth[:, :-1] * steps
    censored = _summed(table.weight[left] * growth[:, table.passed[left]], row)
    # If the arm's last subject died, some pseudo-patients outlive that time.
    rest = table.weight[own].sum() - dying.sum(axis=1) - censored.sum(axis=1)
    stop = np.concatenate([table.times, stop, [table.time[own].max()]])
    event = np.arange(len(stop)) < len(table.times)
    return _in_order(stop, event, np.column_stack([dying, censored, rest]))


def _pooled(stop: Floats, event: Flags, weight: Floats) -> Rows:
    keys, row = np.unique(np.column_stack([stop, ~event]), axis=0, return_inverse=True)
    return _in_order(keys[:, 0], keys[:, 1] == 0, _summed(weight, row.ravel()))


def observed_rows(table: RiskTable, arm: int, frequency: Floats) -> Rows:
    """Return an arm as observed, pooled by time, under some frequency weights."""
    own = table.arm == arm
    weight = frequency[:, own] * table.weight[own]
    return _pooled(table.time[own], table.event[own], weight)


def _quiet_until(analysis: StructuralCurves) -> float:
    """Return how long after a default horizon the model's curves would stay flat.

    That horizon is the last event with enough at risk, so there is no other for as
    long as each arm has enough.
    """
    fit, timeline = analysis.fit, analysis.fit.trial.timeline
    if fit.end < fit.horizon:
        return fit.end
    arm, time = arm_of(analysis.observed), timeline.follow_up
    counted = (timeline.entry_weight > 0) & (time > fit.end)
    left = [np.sort(time[counted & (arm == a)]) for a in (0, 1)]
    if min(map(len, left)) < ENOUGH_AT_RISK:
        return fit.end
    return float(min(each[-ENOUGH_AT_RISK] for each in left))


def _n_switched(analysis: StructuralCurves, arm: int, after: float) -> int:
    """Count an arm's subjects who are off its treatment at some time after another."""
    timeline = analysis.observed
    off = timeline.treatment != unswitched(timeline)[arm, 0]
    off &= timeline.stop > after
    switched = np.bincount(timeline.subject[off], minlength=timeline.n_subjects) > 0
    if timeline.subsequent is not None:
        switched |= np.isfinite(timeline.subsequent) & (timeline.follow_up > after)
    return int(np.sum(switched & (arm_of(timeline) == arm)))


def continued(
    rows: Rows, analysis: StructuralCurves, arm: int, frequency: Floats
) -> Rows:
    """Let the pseudo-patients who outlive a default horizon keep the later follow-up.

    To censor them at the last event would cut a plateau off this arm alone. They share
    the times of the subjects who are left. Nobody dies while the model's curve is flat.
    After that they go on as observed, unless that would keep many switchers.
    """
    stop, event, weight = rows
    end, quiet = analysis.fit.end, _quiet_until(analysis)
    table = RiskTable(analysis.observed, arm_of(analysis.observed))
    own, alive = table.arm == arm, (stop >= end) & ~event
    left = own & (table.time >= end) & ~(table.event & (table.time == end))
    if not left.any():
        return rows
    few = _n_switched(analysis, arm, quiet) < ENOUGH_AT_RISK
    time = table.time[left] if few else np.minimum(table.time[left], quiet)
    dies = table.event[left] & (time > quiet)
    share = frequency[:, left] * table.weight[left]
    total = share.sum(axis=1, keepdims=True)
    survivors = weight[:, alive].sum(axis=1, keepdims=True)
    # A resample that has none of those subjects ends at the horizon.
    later = np.hstack([share / np.where(total > 0, total, 1), total == 0]) * survivors
    return _pooled(
        np.concatenate([stop[~alive], time, [end]]),
        np.concatenate([event[~alive], dies, [False]]),
        np.hstack([weight[:, ~alive], later]),
    )
