"""Whole subjects left out, for missing values or for having no weight."""

from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from scsmiv._data.columns.cleaning import FLAGS, clean
from scsmiv._data.columns.coding import coded
from scsmiv._data.faults import Faults, counted
from scsmiv._data.inputs.arguments import Source
from scsmiv._data.inputs.evaluated_terms import Records, read_records
from scsmiv._data.inputs.subject_ids import Subjects, as_text
from scsmiv._data.timeline import Coding
from scsmiv._errors import DataError
from scsmiv._formula.design import Predictor
from scsmiv._formula.expressions import label_compared, syntax, variable, variables
from scsmiv._formula.guards import fold, is_text
from scsmiv._types import Flags

DROPPED = "dropped_missing", "dropped_weightless"  # the warnings of lost subjects


def _only_yes(values: Any) -> bool:
    """Whether all that a column holds, besides blanks, is one word for yes or 1."""
    if isinstance(values, Predictor):
        values = values.values.ravel() if values.levels is None else values.levels
    cells = pd.Series(values).dropna().unique()
    return len(cells) == 1 and FLAGS.get(fold(as_text(cells[0]))) == 1


def _refuse_blank_for_no(source: Source, records: Records, faults: Faults) -> None:
    """Refuse a flag that is only ever yes or blank, which would drop every no."""
    formula, table = source.formula, source.subjects.table
    flags: dict[str | None, Any] = {
        formula.treatment: records.treatment,
        formula.instrument: records.instrument,
        formula.event: records.event,
        formula.competing: records.competing,
    }
    for found in (records.flags, records.covariates, records.time_varying):
        flags.update(found.items())
    for code, lacking in records.missing.items():
        values = table.column(code) if code in source.strata else flags.get(code)
        if values is None or not _only_yes(values):
            continue
        names = {code} if code in table.names else variables(code) & {*table.names}
        name = min(names, default="flag")
        no = '"N"' if names and is_text(table.column(name)) else "0"
        faults.add(
            lacking,
            f"`{code}` is only ever yes or blank, and it is blank",
            f"If a blank means no, say so with {name}.fillna({no}). If it means "
            "unknown, remove those subjects.",
        )


def _arms(source: Source, records: Records, dropped: Flags) -> pd.Series:
    """Return the instrument of each dropped subject, missing if no row gives it."""
    if records.instrument is None:
        return pd.Series(np.nan, index=np.flatnonzero(dropped))
    subject = source.subjects.subject
    rows = dropped[subject]
    return records.instrument[rows].groupby(subject[rows]).first()


def count_by_arm(arms: Any, coding: Coding | None) -> tuple[tuple[str, int], ...]:
    """Count subjects by the label of their arm, given the instrument of each."""
    if coding is None or coding.levels is None or not len(arms):
        return (("all", len(arms)),) if len(arms) else ()
    counts = dict.fromkeys([*coding.levels, "unknown"], 0)
    for value, count in pd.Series(arms).dropna().value_counts().items():
        try:
            (code,), own = coded([pd.Series([value])], "", [], coding)
        except DataError:
            continue
        if own.levels is not None:
            counts[coding.levels[int(code[0])]] += count
    counts["unknown"] = len(arms) - sum(counts.values())
    return tuple((label, int(count)) for label, count in counts.items() if count)


def count_excluded(
    left_out: Subjects, coding: Coding | None
) -> tuple[tuple[str, int], ...]:
    """Count by arm those whom subset= left out, who may be of a third arm."""
    table, n = left_out.table, len(left_out.ids)
    if not n:
        return ()
    if coding is not None and coding.levels is not None:
        compared = label_compared(coding.name)
        column = compared[0] if compared else variable(syntax(coding.name))
        if column in table.names:
            with suppress(DataError):  # rows that are left out may hold anything
                cells = clean(table.raw(column), column, []).dropna()
                known = {fold(level): level for level in coding.levels}
                counts = dict.fromkeys(coding.levels, 0)
                for cell, count in cells.value_counts().items():
                    label = known.get(fold(as_text(cell)), "other")
                    counts[label] = counts.get(label, 0) + count
                counts["unknown"] = counts.get("unknown", 0) + n - len(cells)
                return tuple((label, int(k)) for label, k in counts.items() if k)
    return (("all", n),)


def complete_records(
    source: Source, missing: str
) -> tuple[Source, Records, dict[str | None, pd.Series]]:
    """Read the subjects who have every value and some weight.

    Returns
    -------
    source : Source
        Of the subjects who remain.
    records : Records
        Read anew from them, as if the others had never been in the data.
    arms : dict of Series
        The instrument of each subject dropped for a blank in a term, or under None in
        any term.
    """
    records, subjects = read_records(source), source.subjects
    faults, warn = Faults(subjects.ids), subjects.table.warn
    _refuse_blank_for_no(source, records, faults)
    dropped = np.zeros(len(subjects.ids), bool)
    for lacking in records.missing.values():
        dropped[lacking] = True
    if missing == "raise" or dropped.all():
        remedy = 'Fill it in, or leave those subjects out with missing="drop".'
        if dropped.all():
            remedy = "No subject has every value. Fill it in, or leave the term out."
        for name, lacking in records.missing.items():
            faults.add(lacking, f"`{name}` is missing", remedy)
    faults.report()
    arms: dict[str | None, pd.Series] = {}
    if dropped.any():
        arms[None], parts = _arms(source, records, dropped), list[Any]()
        for name, lacking in records.missing.items():
            arms[name] = arms[None].loc[np.unique(lacking)]
            parts += ["; ", f"`{name}` for ", faults.who(lacking)]
        bias = ""
        if selecting := [f"`{c}`" for c in records.selecting if c in records.missing]:
            bias = (
                f"A blank in {' or '.join(selecting)} drops only those who could "
                "switch, such as the progressed, and keeps the others, which biases "
                "the result."
            )
        warn(
            "dropped_missing",
            f"Dropped {dropped.sum():,} of {len(dropped):,} subjects for missing "
            "values: ",
            *parts[1:],
            ".",
            consequence=bias,
            remedy='Fill the values in to keep them, or pass missing="raise" to make '
            "this an error.",
        )
    if records.weight is not None:
        weightless = ~subjects.having(records.weight > 0) & ~dropped
        dropped |= weightless
        if dropped.all():
            raise DataError("All the weights are 0. Give some subjects a weight.")
        if weightless.any():
            warn(
                "dropped_weightless",
                "Dropped ",
                subjects.ids[weightless],
                " whose weights are all 0.",
            )
    if dropped.any():
        source = source.keeping(~dropped)
        records = read_records(source)
        for name, lacking in records.missing.items():
            who = counted(Faults(source.subjects.ids).who(lacking))
            raise DataError(
                f"`{name}` is missing for {who} "
                "after other subjects were dropped, so its value depends on them. "
                "Make it a column of the data."
            )
    return source, records, arms
