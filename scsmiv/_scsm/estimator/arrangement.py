"""A timeline made ready for one method."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scsmiv._data.timeline import Timeline
from scsmiv._engine.balancing import Arms, split_arms, standardized
from scsmiv._engine.nodes import Interpolation
from scsmiv._engine.risk_sets import (
    Cells,
    Ledger,
    Rows,
    leaving_order,
    make_ledger,
    reordered,
    timeline_rows,
)
from scsmiv._types import Floats, Ints


@dataclass(frozen=True)
class ArrangedTrial:
    """The arrays that a sweep reads.

    Attributes
    ----------
    timeline : Timeline
    order : ndarray
        The timeline's subjects, in the order of the ledger and of `arms`.
    arms : Arms
    ledger : Ledger
    interpolation : Interpolation
    instrument : ndarray
        Groups by regressors: Z as a combination of the regressors.
    first_covariate : int
        Where the covariates begin among the regressors.
    origin, unit : ndarray
        The engine's dose and instrument are (value - origin) / unit.
    """

    timeline: Timeline
    order: Ints
    arms: Arms
    ledger: Ledger
    interpolation: Interpolation
    instrument: Floats
    first_covariate: int
    origin: Floats
    unit: Floats

    @property
    def case_weight(self) -> Floats:
        """The weight of each row of the two arms, without the balancing."""
        rows = self.ledger.rows
        return rows.weight / self.arms.balance[rows.subject]


def _codes(values: NDArray[Any]) -> tuple[NDArray[Any], Ints]:
    levels = np.unique(values)
    return levels, np.searchsorted(levels, values)


def _with_afterlife(timeline: Timeline, rows: Rows) -> tuple[Rows, Floats]:
    """Continue every subject for ever, not at risk, through any later switches."""
    last = np.flatnonzero(timeline.last)
    after = np.concatenate([last, last[timeline.late_subject]])
    source = np.concatenate([np.arange(len(rows.stop)), after])
    start = np.concatenate([rows.start, timeline.follow_up, timeline.late_time])
    dose = np.concatenate(
        [timeline.treatment, timeline.treatment[last], timeline.late_treatment]
    )
    order = np.argsort(rows.subject[source], kind="stable")
    at_risk = order < len(rows.stop)
    rows = rows.taken(source[order])
    start = start[order]
    stop = np.where(np.diff(rows.subject, append=-1) == 0, np.roll(start, -1), np.inf)
    changed = {"start": start, "stop": stop, "event": rows.event & at_risk}
    return rows._replace(at_risk=at_risk, **changed), dose[order]


def arrange(
    timeline: Timeline, published: bool, baseline: bool = False
) -> ArrangedTrial:
    """Arrange a timeline for the sweep.

    Parameters
    ----------
    timeline : Timeline
    published : bool
        Whether the method centres over all subjects, at risk or not.
    baseline : bool
        Add everyone again as a third group, free of the balancing weights, to give
        the untreated hazard of the whole trial.
    """
    n = timeline.n_subjects
    rows, dose = timeline_rows(timeline), timeline.treatment
    lowest = np.array([dose.min(), timeline.instrument.min()])
    unit = np.array([dose.max(), timeline.instrument.max()]) - lowest
    unit[unit == 0] = 1.0
    # The published equations change if D or Z is shifted, so they keep the user's 0.
    origin = np.zeros(2) if published else lowest
    shift = (lowest - origin) / unit
    if published:
        rows, dose = _with_afterlife(timeline, rows)

    order = leaving_order(timeline)
    arms = split_arms(timeline, always_centre=published).taken(order)
    group, balance, who = arms.arm, arms.balance, order
    if baseline:
        group = np.concatenate([group, np.full(n, 2)])
        balance = np.concatenate([balance, np.ones(n)])
        who = np.tile(order, 2)
    rows, source = reordered(rows, who)

    z = (timeline.instrument[who] - lowest[1]) / unit[1]
    z_levels, z_code = _codes(z)
    doses, dose_code = _codes((dose[source] - lowest[0]) / unit[0])
    shape = (3, len(z_levels), len(doses))
    keys, cell = _codes(
        (group * shape[1] + z_code)[rows.subject] * shape[2] + dose_code
    )
    cell_group, cell_z, cell_dose = (a.copy() for a in np.unravel_index(keys, shape))
    growth = np.column_stack([doses[cell_dose], z_levels[cell_z]])
    cells = Cells.at(cell_group, growth, shift[0])
    rows = rows._replace(cell=cell, weight=rows.weight * balance[rows.subject])

    x = standardized(timeline.covariates[who])
    z_varies = baseline or len(z_levels) > 2  # within a group
    instrument = np.zeros((2 + baseline, x.shape[1] + z_varies))
    instrument[:, 0] = shift[1]
    if z_varies:
        x = np.insert(x, 1, z, axis=1)
        instrument[:, 1] = 1.0
    else:
        instrument[1, 0] += 1.0
    competing = None if timeline.competing is None else timeline.competing[who]
    ledger = make_ledger(rows, cells, x, competing)
    nodes, first = Interpolation(cells), 1 + z_varies
    return ArrangedTrial(
        timeline, order, arms, ledger, nodes, instrument, first, origin, unit
    )
