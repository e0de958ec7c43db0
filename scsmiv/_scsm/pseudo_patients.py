"""An arm's survival as weighted rows, to which a parametric model can be fitted."""

import numpy as np

from scsmiv._outcomes.observed import RiskTable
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


def observed_rows(table: RiskTable, arm: int, frequency: Floats) -> Rows:
    """Return an arm as observed, pooled by time, under some frequency weights."""
    own = table.arm == arm
    keys = np.column_stack([table.time[own], ~table.event[own]])
    keys, row = np.unique(keys, axis=0, return_inverse=True)
    weight = _summed(frequency[:, own] * table.weight[own], row.ravel())
    return _in_order(keys[:, 0], keys[:, 1] == 0, weight)
