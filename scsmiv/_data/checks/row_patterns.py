"""Rows whose pattern shows that they are not what the formula takes them for."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from scsmiv._data.faults import notice
from scsmiv._data.inputs.arguments import Source
from scsmiv._data.inputs.evaluated_terms import Records
from scsmiv._data.time.periods import Periods, firsts
from scsmiv._errors import Notice
from scsmiv._formula.expressions import variables
from scsmiv._types import Flags, Floats, Ints

SAMPLE = 20_000  # rows in which to look for a column of ids
CHANCE = 1e-5  # that rows of different subjects look like periods of one


def stamped_with_start(
    source: Source, records: Records, periods: Periods, row: Ints, dose: Floats
) -> list[Notice]:
    """Warn if long rows seem to hold the time at which they begin."""
    if source.formula.start or len(row) == len(source.subjects.ids):
        return []
    opening = np.flatnonzero(periods.first & ~periods.last)
    first, second = periods.stop[opening], periods.stop[opening + 1]
    at_once = first == 0
    # Study days count from 1, but so do the periods of a table with a row for each.
    if at_once.mean() <= 0.5 and (first == 1).mean() > 0.9 and np.median(second) > 5:
        at_once = first == 1
    if at_once.mean() <= 0.5:
        return []
    terms = [dose, *(found.values for found in records.time_varying.values())]
    if len(periods.joined(*(term[row] for term in terms))[1]) == periods.first.sum():
        return []  # nothing changes, so both readings are the same
    stop, subject = source.formula.stop, periods.subject[opening[at_once]]
    return [
        notice(
            "stamped_with_start",
            f"`{stop}` was read as the time at which each row ends, but it is "
            f"{first[at_once][0]:g} in the first row of ",
            source.subjects.ids[subject],
            ".",
            consequence="If it is the time at which a row begins, every change was "
            "read one row too early.",
            remedy="In that case, give each row the time at which it ends as well, "
            f"and write Surv(start, stop, {source.formula.event}).",
        )
    ]


def _groups_periods(code: Ints, time: Floats, event: Flags, arm: Floats) -> bool:
    """Whether rows with one code have one arm, and an event only on the latest."""
    if code.min() < 0 or code.max() + 1 == len(code):
        return False
    order = np.lexsort((time, code))
    same = code[order[1:]] == code[order[:-1]]
    earlier, later = order[:-1][same], order[1:][same]
    fits = (arm[earlier] == arm[later]) & (time[earlier] < time[later])
    n_early, n_grouped = event[earlier].sum(), event[later].sum()
    if fits.mean() < 0.98 or n_early > 0.02 * n_grouped or not n_grouped:
        return False
    in_order = (later == earlier + 1).all() and len(later) >= max(2, 0.05 * len(code))
    return bool(in_order or (1 - event.mean()) ** len(later) < CHANCE)


def _possible_ids(source: Source, rows: Ints) -> Iterator[tuple[str | None, Ints]]:
    """Give the columns that the formula does not read, and the index, as codes."""
    formula, table = source.formula, source.subjects.table
    positions = rows if table.rows is None else table.rows[rows]
    read = variables(formula.stop, formula.event, formula.treatment, formula.switch)
    read |= variables(formula.competing)
    read |= variables(formula.instrument)
    columns = [(str(name), column) for name, column in table.frame.items()]
    if not isinstance(index := table.frame.index, pd.RangeIndex):
        columns += [(n, index.get_level_values(k)) for k, n in enumerate(index.names)]
    for name, column in columns:
        if name in read or column.dtype.kind in "bmM":
            continue
        cells = np.asarray(column.array[positions])
        if cells.dtype.kind == "f" and (cells.round() != cells).any():
            continue
        try:
            code = pd.factorize(cells)[0]
        except TypeError:  # cells that cannot be hashed are no ids
            continue
        yield name, code


def unnamed_id(source: Source, records: Records, arm: Floats) -> list[Notice]:
    """Warn if each row is a subject, yet some column groups the rows into subjects."""
    subjects = source.subjects
    n = len(subjects.subject)
    if len(subjects.ids) < n:
        return []
    if n > SAMPLE:  # any sample of the rows has the pattern, if all of them do
        rows = np.sort(np.random.default_rng(0).integers(n, size=SAMPLE))
        rows = rows[firsts(rows)]
    else:
        rows = np.arange(n)
    time, event = records.times["stop"][rows], records.ended[rows]
    arm = arm[subjects.subject[rows]]
    for name, code in _possible_ids(source, rows):
        ended = np.sort(code[event])
        # Most columns have few values, and then many events share one.
        if firsts(ended).sum() < 0.98 * len(ended):
            continue
        if _groups_periods(code, time, event, arm):
            column, remedy = f"`{name}`", f"pass id={name!r}"
            if name is None:
                column, remedy = "the index", "make it a column and name that with id="
            return [
                notice(
                    "unnamed_id",
                    f"Each of the {n:,} rows was read as a subject of its own, but "
                    f"rows that share a value of {column} look like periods of one "
                    "subject: they have one arm, and an event only in the last row.",
                    remedy=f"If so, {remedy}.",
                )
            ]
    return []
