"""What the report says of an extrapolation."""

import pandas as pd

from scsmiv._comparison.analyses import ComparedFits
from scsmiv._comparison.summary import starred
from scsmiv._extrapolation.extrapolation import Extrapolation
from scsmiv._extrapolation.summary import CRITERIA
from scsmiv._report.cells import format_number
from scsmiv._report.document import Table
from scsmiv._report.parts import Part, Styled
from scsmiv._report.times import time_span, with_unit


def spread(means: pd.Series) -> str:
    """Write the range of the families' means."""
    ends = (format_number(x, 3) for x in (means.min(), means.max()))
    return " to ".join(dict.fromkeys(ends))


def ranges(analyses: ComparedFits, extrapolation: Extrapolation) -> list[Part]:
    """Give each analysis's lifetime means in one row, and favour no family."""
    means, given = extrapolation.tidy()["mean"], extrapolation._arguments
    rows = [
        [
            f"{name}{starred(analyses, str(name))}",
            *(spread(own.xs(arm, level="arm")) for arm in own.index.unique("arm")),
        ]
        for name, own in means.groupby("analysis", sort=False)
    ]
    title = f"Mean survival to {time_span(analyses.timeline, given['horizon'])}"
    if "discount" in given:
        title += f", discounted at {100 * given['discount']:g}% a year"
    note = "The section Extrapolation gives the intervals."
    if (n := len(means.index.unique("family"))) > 1:
        note = (
            f"Each range is over those of the {n} families of curves that converge, "
            f"and is not a confidence interval. {note}"
        )
    header = [with_unit(x, analyses.timeline) for x in (*analyses.arm_labels, "gain")]
    return [Table(title, ["", *header], rows), Styled("note", note)]


def findings(
    analyses: ComparedFits, extrapolation: Extrapolation
) -> dict[str, list[str]]:
    """Sort the warnings by the analysis that they open with, or else under ""."""
    found: dict[str, list[str]] = {}
    for text in extrapolation._findings():
        name = max(
            (n for n in analyses.rows if text.startswith(f"{n}: ")), key=len, default=""
        )
        found.setdefault(name, []).append(text.removeprefix(f"{name}: "))
    return found


def parts(extrapolation: Extrapolation) -> list[Part]:
    """Return the report's section. Analyses of the same data share their figures."""
    table = extrapolation._means_table()
    # Each analysis's own table has the intervals.
    rows = [
        [name, *(str(x).partition(" (")[0] for x in row)] for name, *row in table.rows
    ]
    found: list[Part] = [table._replace(rows=rows), CRITERIA]
    first: dict[bytes, str] = {}
    for name, own in extrapolation.tidy()["mean"].groupby("analysis", sort=False):
        same = first.setdefault(own.round(6).to_numpy().tobytes(), str(name))
        found.append(Styled("heading", str(name)))
        if same == name:
            found += extrapolation._parts(same)
        else:
            found.append(f"The data and the fitted curves are those of {same}.")
    return found
