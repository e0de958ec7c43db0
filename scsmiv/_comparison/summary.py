"""What the comparison says in words and tables."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from string import ascii_lowercase
from typing import Any, TypeVar

import pandas as pd

from scsmiv._comparison.analyses import ComparedFits, listed
from scsmiv._comparison.same_trial import ITT
from scsmiv._report.cells import (
    Cell,
    Interval,
    Phrase,
    p_value,
    percent,
    written,
)
from scsmiv._report.document import Document, Table
from scsmiv._report.times import with_unit

WARNED = "*"
_Said = TypeVar("_Said")


def interval(row: Any, outcome: str) -> Interval:
    """Return an outcome of the tidy table with its limits."""
    return Interval(*(row[outcome + part] for part in ("", "_lower", "_upper")))


def starred(analyses: ComparedFits, name: str) -> str:
    """Return the marks of an analysis's estimand and of its warnings, if it has any."""
    star = f" {WARNED}" if analyses.rows[name].warnings else ""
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
    for measure, benefit in (
        ("the hazard ratio", 1 - table["hazard_ratio"]),
        ("the restricted mean", table["rmst_difference"]),
    ):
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


def outcome_table(analyses: ComparedFits, alpha: float) -> Table:
    """Lay out the contrasts of the arms, and then the control arm's own outcomes."""
    (control, treated), marks = analyses.arm_labels, basis_marks(analyses)[0]
    rows: list[list[Cell]] = [
        [
            f"{name}{starred(analyses, name)}",
            replace(interval(row, "hazard_ratio"), mark=marks[name]),
            Phrase((), p_value(row["pvalue"])),
            *(
                interval(row, outcome)
                for outcome in ("rmst_difference", "control_rmst", "control_median")
            ),
        ]
        for name, row in analyses.table(alpha).iterrows()
    ]
    header = ["gain in restricted mean", f"restricted mean, {control}"]
    header = [with_unit(x, analyses.timeline) for x in (*header, f"median, {control}")]
    title = f"{treated} versus {control}, with {percent(alpha)} intervals"
    return Table(title, ["", "hazard ratio", Phrase((), "p"), *header], rows)


def table_notes(analyses: ComparedFits) -> list[str]:
    """Say what the table's numbers mean, and what set its horizon."""
    horizon = f"Restricted means run to {analyses.span}"
    if analyses.set_by:
        by = [name for name in analyses.set_by if name != ITT]
        cause = "the trial's follow-up" if ITT in analyses.set_by else listed(by)
        horizon += f", the longest time that every fit reaches. It is set by {cause}"
    return [
        f"{horizon}.",
        *filter(None, [basis_marks(analyses)[1]]),
        "The results cannot show which assumption holds, so choose among the analyses "
        "by what is known of the trial, and not by their estimates or intervals.",
    ]


def summarize(analyses: ComparedFits, alpha: float) -> Document:
    """Lay out the comparison. Its table is cut in two, to fit a page of text."""
    title, header, rows, _ = outcome_table(analyses, alpha).printed()
    assert header is not None
    control = f"The control arm under each analysis, with {percent(alpha)} intervals"
    assumptions = [[f"{name}:", row.assumption] for name, row in analyses.rows.items()]
    tables = [
        Table(title, header[:3], [row[:3] for row in rows]),
        Table(control, ["", *header[3:]], [[row[0], *row[3:]] for row in rows]),
        Table("What each analysis assumes", None, assumptions),
    ]
    notes, remarks = table_notes(analyses), analyses.remarks(alpha)
    for name, row in analyses.rows.items():
        notes += [f"Warning for {name}: {warning.message}" for warning in row.warnings]
        if said := written(remarks[name]) + analyses.limits(name):
            notes.append(f"{name}: {' '.join(said)}")
    return Document(tables, notes, [*lead(analyses, alpha), *estimands(analyses)])
