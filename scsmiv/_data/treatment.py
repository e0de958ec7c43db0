"""Each subject's treatment over time, from switch times and tables of changes."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from scsmiv._data.columns.coding import coded
from scsmiv._data.faults import Faults
from scsmiv._data.inputs.arguments import Source
from scsmiv._data.inputs.evaluated_terms import Records
from scsmiv._data.inputs.time_varying import baseline_times
from scsmiv._data.time.periods import Periods, firsts, in_order, split, split_at_events
from scsmiv._data.timeline import Coding
from scsmiv._errors import DataError, FormulaError
from scsmiv._formula.expressions import variables
from scsmiv._types import Floats, Ints


class Cuts(NamedTuple):
    """Times at which something changes, sorted and distinct, and the row of each."""

    subject: Ints
    time: Floats
    row: Ints

    def where(self, marked: np.ndarray) -> "Cuts":
        """Return the marked cuts."""
        return Cuts(*(column[marked] for column in self))


class Episodes(NamedTuple):
    """Periods in which nothing changes.

    Attributes
    ----------
    periods : Periods
    row : ndarray
        For each period, the row of the data that it lies in.
    stacked_row : ndarray
        The same, or the change in force, counted on from the data's last row.
    treatment : ndarray
        For each period.
    late : tuple of ndarray
        The subject, time and treatment of each change at or after the exit.
    indicators : dict of ndarray
        For each term after(), its value in each period.
    """

    periods: Periods
    row: Ints
    stacked_row: Ints
    treatment: Floats
    late: tuple[Ints, Floats, Floats]
    indicators: dict[str, Floats]


def _distinct(cuts: Cuts, values: list[Floats]) -> tuple[Cuts, Ints]:
    """Sort cuts and drop repeats; name the subjects whose repeats disagree."""
    cuts = cuts.where(in_order(cuts.subject, cuts.time))
    repeats = ~firsts(cuts.subject) & ~firsts(cuts.time)
    again = np.flatnonzero(repeats)
    clash = np.zeros(len(again), bool)
    for value in values:
        one, other = value[cuts.row[again]], value[cuts.row[again - 1]]
        differs = (one != other) & ~(np.isnan(one) & np.isnan(other))
        clash |= differs if differs.ndim == 1 else differs.any(axis=1)
    return cuts.where(~repeats), cuts.subject[again[clash]]


def code_treatment(
    source: Source, records: Records, like: Coding | None, faults: Faults
) -> tuple[Floats, Floats, Coding | None]:
    """Return each row's treatment, what a switch turns it into, and their coding."""
    formula, subjects = source.formula, source.subjects
    if records.treatment is None:
        return np.zeros(len(subjects.subject)), np.empty(0), None
    name = str(formula.treatment)
    columns = [records.treatment] + ([] if records.to is None else [records.to])
    (dose, *to), coding = coded(columns, name, subjects.table.notices, like)
    if formula.switch and source.changing(name):
        raise FormulaError(
            f"Both switch= and changes= say when `{name}` changes. Use one of them."
        )
    if formula.switch and not to and coding.levels is None:
        raise DataError(
            "switch= reverses a treatment that has two labels, or is 0 and 1, but "
            f"`{name}` holds other numbers. Say what the switch leads to with to=. If "
            "the numbers stand for two treatments, write "
            f"tv({name} == {dose.max():g}, ...)."
        )
    subject = subjects.subject
    if source.changes is not None and source.changing(name):
        subject = np.append(subject, source.changes.subject)
    for code, values in zip((name, formula.to), (dose, *to), strict=False):
        faults.add(subject[np.isinf(values)], f"`{code}` is infinite", "Correct it.")
    return dose, to[0] if to else 1 - dose, coding


def find_switches(
    source: Source, time: Floats, dose: Floats, after: Floats, faults: Faults
) -> Cuts:
    """Return each subject's one switch, having recorded what is wrong with any."""
    formula, subjects = source.formula, source.subjects
    name, rows = f"The switch time `{formula.switch}`", np.flatnonzero(~np.isnan(time))
    cuts = Cuts(subjects.subject[rows], time[rows], rows)
    cuts, clash = _distinct(cuts, [after] if formula.to else [])
    faults.add(
        cuts.subject[cuts.time < 0],
        f"{name} is {'before the origin' if formula.origin else 'negative'}",
        "Correct it, or leave it blank for subjects who never switch.",
    )
    if not formula.switched:
        faults.add(
            cuts.subject[cuts.time == 0],
            f"{name} is 0, which could mean no switch or a switch at randomization,",
            f"If it means no switch, add switched={formula.switch} > "
            f"{formula.origin or 0} to tv(). If it means a switch at randomization, "
            f"add switched={formula.switch}.notna().",
        )
    several = (
        "For several switches, leave out switch=, and give a row for each period or a "
        "table as changes=."
    )
    faults.add(
        cuts.subject[~firsts(cuts.subject)], f"{name} differs between rows", several
    )
    faults.add(clash, f"`{formula.to}` differs between rows", several)
    faults.add(
        subjects.varying(dose),
        f"With switch=, `{formula.treatment}` must be the starting treatment, "
        "but it changes between rows",
        several,
    )
    return cuts


def find_changes(
    source: Source, records: Records, time: Floats, dose: Floats, faults: Faults
) -> Cuts:
    """Return the distinct changes, having recorded what is wrong with any."""
    subjects, changes = source.subjects, source.changes
    assert changes is not None
    terms = {code: found.values for code, found in records.time_varying.items()}
    terms[source.formula.treatment or "None"] = dose
    terms = {code: values for code, values in terms.items() if changes.drive(code)}
    rows = len(subjects.subject) + np.arange(len(time))
    cuts = Cuts(changes.subject, time, rows)
    if (time < 0).any():  # only the last value at screening counts
        baseline = baseline_times(cuts.subject, time, len(subjects.ids))
        cuts = cuts.where(time >= baseline[cuts.subject])
    cuts, clash = _distinct(cuts, list(terms.values()))
    faults.add(
        clash,
        f"changes= has two different changes at one `{changes.time}`",
        "Keep the one that took effect.",
    )
    if changes.drive(source.formula.treatment):
        early = cuts.where(cuts.time < 0)
        given, starting = dose[early.row], dose[subjects.one_row[early.subject]]
        faults.add(
            early.subject[(given != starting) & ~np.isnan(given)],
            f"changes= alters the treatment at a `{changes.time}` that is negative, or "
            "before the origin,",
            "Times count from randomization, so give the starting treatment at time 0.",
        )
    for name in sorted(variables(*terms).intersection(subjects.table.names)):
        faults.add(
            subjects.varying(pd.factorize(subjects.table.column(name))[0]),
            f"`{name}` is read together with changes=, but differs between rows",
            "Give all of its changes in one table.",
        )
    return cuts


def trace(
    periods: Periods,
    exit_time: Floats,
    row: Ints,
    dose: Floats,
    after: Floats,
    switches: Cuts | None,
    changes: Cuts | None,
    events: dict[str, Floats],
) -> Episodes:
    """Cut audited periods wherever a switch, a change or one of `events` falls.

    `row` is the row of the data that each period is, and `dose` and `after` come from
    `code_treatment`.
    """
    n_rows = len(row)  # `dose` has more, if the changes give it
    stacked, late, late_dose = row, Cuts(row[:0], dose[:0], row[:0]), dose[:0]
    if changes is not None:
        # A change at 0 is the starting value, where a switch at 0 follows it.
        starting = np.full(len(exit_time), -1)
        early = changes.where(changes.time <= 0)
        starting[early.subject] = early.row
        screening = early.where(early.time < 0)
        if len(dose) > n_rows and len(screening.row):  # they leave the treatment alone
            dose = dose.copy()
            dose[screening.row] = dose[row[periods.first][screening.subject]]
        changes = changes.where(changes.time > 0)
        inside = changes.time < exit_time[changes.subject]
        cuts = changes.where(inside)
        periods, source, latest = split(periods, cuts.subject, cuts.time)
        row, starting = row[source], starting[periods.subject]
        stacked = np.where(starting < 0, row, starting)
        changed = np.flatnonzero(latest >= 0)
        stacked[changed] = cuts.row[latest[changed]]
        if len(dose) > n_rows:
            late = changes.where(~inside & ~np.isnan(dose[changes.row]))
            late_dose = dose[late.row]
    treatment = dose[stacked if len(dose) > n_rows else row]
    if switches is not None:
        inside = switches.time < exit_time[switches.subject]
        cuts, late = switches.where(inside), switches.where(~inside)
        periods, source, latest = split(periods, cuts.subject, cuts.time)
        row, treatment = row[source], treatment[source]
        stacked = row if changes is None else stacked[source]
        switched = np.flatnonzero(latest >= 0)
        treatment[switched] = after[cuts.row[latest[switched]]]
        late_dose = after[late.row]

    final = treatment[np.searchsorted(periods.subject, late.subject, "right") - 1]
    real = late_dose != np.where(firsts(late.subject), final, np.roll(late_dose, 1))
    late_changes = late.subject[real], late.time[real], late_dose[real]
    indicators = {}
    if events:
        times = np.column_stack(list(events.values()))
        periods, source, happened = split_at_events(periods, times)
        row, stacked, treatment = row[source], stacked[source], treatment[source]
        indicators = dict(zip(events, happened.T, strict=True))
    return Episodes(periods, row, stacked, treatment, late_changes, indicators)
