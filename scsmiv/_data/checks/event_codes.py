"""Competing events, and codes of a status that the formula takes for censoring."""

import re

import numpy as np
import pandas as pd

from scsmiv._data.columns.cleaning import undeclared
from scsmiv._data.faults import Faults, notice
from scsmiv._data.inputs.arguments import Source
from scsmiv._data.inputs.evaluated_terms import Records
from scsmiv._data.inputs.subject_ids import as_text
from scsmiv._data.timeline import Factor, Labels
from scsmiv._formula.expressions import variables
from scsmiv._types import Flags

MOST_CODES = 10
_NO_EVENT = re.compile(
    r"0$|no(ne)?$|no[ _]event|.*(censor|alive|lost|withdr|ongoing|complet|free)",
    re.IGNORECASE,
)


def read_competing(source: Source, records: Records, faults: Faults) -> Flags | None:
    """Mark the subjects whose follow-up ends in the competing event."""
    if records.competing is None:
        return None
    formula, subjects = source.formula, source.subjects
    competing = subjects.having(records.competing == 1)
    faults.add(
        np.flatnonzero(competing & subjects.having(records.event == 1)),
        f"Both `{formula.event}` and competing=`{formula.competing}` are true",
        "Follow-up ends at the first event, so mark only that one. If they came "
        "together, choose which of them counts.",
    )
    if not competing.any():
        source.notices.append(
            notice(
                "no_competing_event",
                f"`{formula.competing}` marks no competing event among the "
                f"{len(competing):,} subjects.",
                consequence="The risk of the outcome is then 1 - survival.",
                remedy="Check the flag, or leave competing= out.",
            )
        )
    return competing


def censored_codes(source: Source, records: Records) -> Factor | None:
    """Return the codes of a status that may be events, and were read as censoring."""
    table = source.subjects.table
    columns = variables(source.formula.event, source.formula.competing)
    if len(columns) != 1 or not columns <= {*table.names}:
        return None
    (column,) = columns
    codes, cells = table.distinct(column)
    if not 2 < len(cells) <= MOST_CODES:
        return None
    labels = np.array([as_text(cell) for cell in undeclared(pd.Series(cells))])
    ended, seen = (np.unique(codes[rows]) for rows in (records.ended, codes >= 0))
    rest = labels[np.setdiff1d(seen, ended)]
    # One code must stand for censoring. In ADaM, 0 is the event and all others do.
    if len(rest) < 2 or "0" in labels[ended[ended >= 0]]:
        return None
    others = sorted(str(label) for label in rest if not _NO_EVENT.match(label))
    return Factor(column, tuple(others)) if others else None


def censored_codes_note(labels: Labels) -> str:
    """Say which codes of the status were read as censoring, if any may be events."""
    if (status := labels.censored_codes) is None:
        return ""
    overstated = "1 - survival" if labels.competing is None else "the risk shown"
    return (
        f"Subjects whose {status.name} is {' or '.join(status.levels)} are taken as "
        f"censored. If that marks a competing event, {overstated} overstates the risk "
        "of the outcome."
    )
