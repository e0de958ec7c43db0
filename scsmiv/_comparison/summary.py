"""What the comparison says in words and tables."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial
from string import ascii_lowercase
from typing import Any, TypeVar

import pandas as pd

from scsmiv._comparison.analyses import ComparedFits, listed
from scsmiv._comparison.measures import COMPETING, RISKS, interval
from scsmiv._comparison.same_trial import ITT
from scsmiv._report.cells import (
    Cell,
    Phrase,
    p_value,
    percent,
    written,
)
from scsmiv._report.document import Document, Table
from scsmiv._report.times import time_span, with_unit

WARNED = "*"
_Said = TypeVar("_Said")


def starred(analyses: ComparedFits, name: str, warned: bool = False) -> str:
    """Return the marks of an analysis's estimand and of its warnings, if it has any."""
    star = f" {WARNED}" if warned or analyses.rows[name].warnings else ""
    return estimand_mark(analyses, name) + star


def estimand_mark(analyses: ComparedFits, name: str) -> str:
    """Number the estimands, if the adjustments have more than one."""
    every = [fit.estimand.key for fit in analyses.fits.values()]
    keys, fit = list(dict.fromkeys(filter(None, every))), analyses.rows[name].fit
    if len(keys) < 2 or fit is None or not fit.estimand.key:
        return ""
    return f" (E{keys.index(fit.estimand.key) + 1})"


def said_once(texts: Mapping[str, Iterable[_Said]]) -> dict[_Said, list[str]]:
    """Turn each analysis's texts into each text's analyses."""
    names: dict[_Said, list[str]] = {}
    for name, own in texts.items():
        for text in dict.fromkeys(own):
            names.setdefault(text, []).append(name)
    return names


def estimands(analyses: ComparedFits) -> list[str]:
    """State each estimand once, with the analyses that have it."""
    names = said_once({name: [row.estimand] for name, row in analyses.rows.items()})
    marks = {text: estimand_mark(analyses, who[0]) for text, who in names.items()}
    said = [f"{listed(who)}{marks[text]}: {text}" for text, who in names.items()]
    if any(marks.values()):
        said.append(
            "The adjusted analyses have different estimands, marked (E1), (E2) and so "
            "on. They answer different questions, and need not agree."
        )
    return said


def basis_marks(analyses: ComparedFits) -> tuple[dict[str, str], str]:
    """Return a mark for each hazard ratio that is not like for like, and their key."""
    bases = dict.fromkeys(row.basis for row in analyses.rows.values() if row.basis)
    letters = {
        basis: f"[{ascii_lowercase[i % 26] * (1 + i // 26)}]"
        for i, basis in enumerate(bases)
    }
    marks = {
        name: f" {letters[row.basis]}" if row.basis else ""
        for name, row in analyses.rows.items()
    }
    if not letters:
        return marks, ""
    key = " ".join(
        f"{mark}\N{NO-BREAK SPACE}{basis}." for basis, mark in letters.items()
    )
    return marks, (
        "Marked hazard ratios are not like for like with that of the intention to "
        f"treat, which uses all follow-up and no covariates: {key}"
    )


def disagreement(analyses: ComparedFits, table: pd.DataFrame) -> list[str]:
    """Say if the estimates lie on both sides of no effect."""
    control, treated = analyses.arm_labels
    splits: dict[str, list[str]] = {}
    for column, name, none, sign in analyses.tested:
        measure, benefit = f"the {name}", sign * (table[column] - none)
        better, worse = (list(table.index[x > 1e-12]) for x in (benefit, -benefit))
        if better and worse:
            sides = (
                f"{treated} does better under {listed(better)}, and {control} does "
                f"better under {listed(worse)}"
            )
            splits.setdefault(sides, []).append(measure)
    if not splits:
        return []
    how = (f"By {listed(measures)}, {sides}." for sides, measures in splits.items())
    return [
        f"The analyses disagree on the direction of the effect. {' '.join(how)} This "
        "compares the estimates alone, so read their intervals too."
    ]


def lead(analyses: ComparedFits, alpha: float) -> list[str]:
    """Return what must be read before the first number."""
    paragraphs = disagreement(analyses, analyses.table(alpha))
    if warned := [name for name, row in analyses.rows.items() if row.warnings]:
        verb = "has" if len(warned) == 1 else "have"
        paragraphs.append(
            f"{listed(warned)} {verb} warnings (marked {WARNED}), which are given "
            "below. Read them before using the numbers."
        )
    return paragraphs


def _table(
    analyses: ComparedFits, alpha: float, title: str, columns: dict[str, Cell]
) -> Table:
    """Lay out some columns of the tidy table under their headings."""
    marks = basis_marks(analyses)[0]

    def cell(name: str, row: Any, column: str) -> Cell:
        if column == "pvalue":
            return Phrase((), p_value(row[column]))
        mark = marks[name] if column == "hazard_ratio" else ""
        return replace(interval(row, column), mark=mark)

    rows = [
        [name + starred(analyses, name), *(cell(name, row, c) for c in columns)]
        for name, row in analyses.table(alpha).iterrows()
    ]
    title = f"{title}, with {percent(alpha)} intervals"
    return Table(title, ["", *columns.values()], rows)


def _columns(analyses: ComparedFits) -> list[dict[str, Cell]]:
    """Head the usual contrasts, and the control arm's own outcomes."""
    control, timeline = analyses.arm_labels[0], analyses.timeline
    return [
        {
            "hazard_ratio": analyses.ratio.name,
            "pvalue": Phrase((), "p"),
            "rmst_difference": with_unit(analyses.gain.name, timeline),
        },
        {
            "control_rmst": with_unit(f"restricted mean, {control}", timeline),
            "control_median": with_unit(f"median, {control}", timeline),
        },
    ]


def _risk_columns(analyses: ComparedFits) -> tuple[str, list[dict[str, Cell]]]:
    """Return the time of the risks, and head their contrasts and each arm's own."""
    assert analyses.risk_time is not None
    arms = zip(RISKS, analyses.arm_labels, strict=False)
    return time_span(analyses.timeline, analyses.risk_time), [
        {"risk_difference": "risk difference", "risk_ratio": "risk ratio"},
        {column: f"risk, {label}" for column, label in arms},
    ]


def report_tables(analyses: ComparedFits, alpha: float) -> list[Table]:
    """Return the tables of a report's first page."""
    control, treated = analyses.arm_labels
    versus, (usual, own) = f"{treated} versus {control}", _columns(analyses)
    if analyses.risk_time is None:
        return [_table(analyses, alpha, versus, usual | own)]
    span, (contrasts, arms) = _risk_columns(analyses)
    if analyses.competes:
        usual[COMPETING] = f"difference in the risk of the competing event at {span}"
    return [
        _table(
            analyses,
            alpha,
            f"Risk of the outcome at {span}, {versus}",
            arms | contrasts,
        ),
        _table(analyses, alpha, f"Other outcomes, {versus}", usual),
    ]


def table_notes(analyses: ComparedFits) -> list[str]:
    """Say what the table's numbers mean, and what set its horizon."""
    horizon = f"Restricted means run to {analyses.span}"
    if analyses.set_by:
        by = [name for name in analyses.set_by if name != ITT]
        cause = "the trial's follow-up" if ITT in analyses.set_by else listed(by)
        horizon += f", the longest time that every fit reaches. It is set by {cause}"
    said = f"{horizon}."
    if analyses.risk_time is not None and analyses.risk_time < analyses.horizon:
        said += " Risks are given at an earlier time, when more patients are at risk."
    if analyses.competes:
        said += (
            " A risk is the cumulative incidence of the outcome. Event-free means free "
            "of both the outcome and the competing event, and the cause-specific "
            "hazard ratio compares the rates of the outcome among those who are "
            "event-free."
        )
    return [
        said,
        *filter(None, [basis_marks(analyses)[1]]),
        "The results cannot show which assumption holds, so choose among the analyses "
        "by what is known of the trial, and not by their estimates or intervals.",
    ]


def summarize(analyses: ComparedFits, alpha: float) -> Document:
    """Lay out the comparison. Its tables are narrow, to fit a page of text."""
    control, treated = analyses.arm_labels
    table, (usual, own) = partial(_table, analyses, alpha), _columns(analyses)
    assumptions = [[f"{name}:", row.assumption] for name, row in analyses.rows.items()]
    tables = [
        table(f"{treated} versus {control}", usual),
        table("The control arm under each analysis", own),
        Table("What each analysis assumes", None, assumptions),
    ]
    if analyses.risk_time is not None:
        span, (contrasts, arms) = _risk_columns(analyses)
        tables.append(table(f"{treated} versus {control} at {span}", contrasts))
        tables.append(table(f"Each arm's risk of the outcome at {span}", arms))
        if analyses.competes:
            other = table(
                f"The competing event at {span}", {COMPETING: "risk difference"}
            )
            tables = [*tables[3:], other, tables[0], tables[2]]
    notes, remarks = table_notes(analyses), analyses.remarks(alpha)
    for name, row in analyses.rows.items():
        notes += [f"Warning for {name}: {warning.message}" for warning in row.warnings]
        if said := written(remarks[name]) + analyses.limits(name):
            notes.append(f"{name}: {' '.join(said)}")
    return Document(tables, notes, [*lead(analyses, alpha), *estimands(analyses)])
