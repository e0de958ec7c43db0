"""What both workbooks hold: the first sheet, the draws and the Kaplan-Meier curves."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from scsmiv._data.arms import two_arms
from scsmiv._data.timeline import Timeline
from scsmiv._extrapolation.fits import ARMS, AnalysisFits
from scsmiv._extrapolation.workbooks.sheet import SHARE, Column, Sheet, Styled
from scsmiv._limits import DRAW_CELLS
from scsmiv._report.arms import control_first
from scsmiv._report.lines import thinned
from scsmiv._report.times import cutoff_text, rounded_span
from scsmiv._types import Floats
from scsmiv._version import __version__

Rows = list[list[str]]
STORED = "This is a stored table. It does not follow changes to the other sheets."
KM_GUIDE = (
    "The Kaplan-Meier curves of the data that the families are fitted to, with the "
    "numbers at risk in those data just before each time. An adjustment may have "
    "weighted them."
)


def write_about(sheet: Sheet, title: str, sections: Mapping[str, Rows]) -> None:
    """Write the first sheet, whose sections have a name and a text in each row."""
    sheet.print_on_one_width()
    sheet.write([f"{title}, by scsmiv {__version__}"], "title")
    for heading, rows in sections.items():
        if rows:
            sheet.write()
            sheet.write([heading, " "], "header")
        for row in rows:
            sheet.write(row, "prose")


def setting(fits: AnalysisFits, times: Floats) -> Rows:
    """Name the arms, the unit of time and the cycle."""
    return [
        ["Control arm", fits.arms[0].label],
        ["Treated arm", fits.arms[1].label],
        ["Unit of time", fits.data.timeline.labels.time_unit or "Not stated"],
        ["Length of a cycle", f"{times[1]:g}"],
    ]


def arm_titles(fits: AnalysisFits) -> dict[str, str]:
    """Return what a sheet calls the arms and their difference."""
    titles = [*(arm.label for arm in fits.arms), "Difference"]
    return dict(zip(ARMS, titles, strict=True))


def label_width(fits: AnalysisFits) -> int:
    """Return the width of a column that holds the arms' names."""
    return min(max(20, *(len(arm.label) + 2 for arm in fits.arms)), 60)


def analysis_facts(name: str, fits: AnalysisFits) -> Rows:
    """Say what was estimated, in whom, and from data up to when."""
    timeline = fits.data.timeline
    rows = [
        ["Name", name],
        ["Endpoint", timeline.labels.outcome],
        ["Population", _population(fits)],
        ["Data cutoff", _cutoff(timeline)],
        ["Estimand", fits.data.estimand],
        ["Resamples", f"{fits.data.n_resamples:,}"],
    ]
    return rows if name else rows[1:]


def _population(fits: AnalysisFits) -> str:
    timeline = fits.data.timeline
    text = f"{timeline.n_subjects:,} patients"
    if (upper := two_arms(timeline)) is not None:
        control, treated = (
            f"{np.sum(upper == level):,} randomized to {arm.label}"
            for level, arm in zip(control_first(timeline), fits.arms, strict=True)
        )
        text += f": {control}, and {treated}"
    labels = timeline.labels
    for why, counts in ("A subset", labels.excluded), ("Missing data", labels.dropped):
        if n := sum(count for _, count in counts):
            text += f". {why} left out {n:,} more"
    return f"{text}."


def _cutoff(timeline: Timeline) -> str:
    longest = rounded_span(timeline, timeline.follow_up.max())
    cutoff = cutoff_text(timeline) or "None was given"
    return f"{cutoff}. The longest follow-up is {longest}."


def check_draws(analyses: Sequence[AnalysisFits]) -> None:
    """Refuse more draws than a workbook can hold."""
    n = sum(
        curve.draws.size
        for fits in analyses
        for curves in fits.curves.values()
        for curve in curves
    )
    DRAW_CELLS.check(n, "Name fewer families, or fit with a lower n_resamples.")


def write_draws(
    sheet: Sheet,
    levels: Sequence[str],
    columns: Sequence[tuple[Sequence[str], Floats]],
    start: int,
    shown: str = "",
) -> list[str]:
    """Write columns under their keys, number the rows, and return each one's range."""
    n = len(columns[0][1]) if columns else 0
    if not n:
        sheet.write(["There are no resamples." if columns else "No family has a fit."])
        return [""] * len(columns)
    for i, level in enumerate(levels):
        sheet.write([level, *(key[i] for key, _ in columns)], "header")
    sheet.freeze(1)
    ranges = [sheet.cell(1 + j, rows=n) for j in range(len(columns))]
    sheet.fill(
        [Column(start + np.arange(n)), *(Column(x, shown=shown) for _, x in columns)]
    )
    return ranges


def write_kaplan_meier(
    sheet: Sheet, fits: AnalysisFits, *before: str
) -> list[tuple[str, str]]:
    """Write both arms' steps after any other cells. Return their times and survival."""
    ranges = []
    for arm in fits.arms:
        curve = arm.kaplan_meier()
        steps = thinned(
            pd.Series(np.append(1.0, curve.survival), np.append(0.0, curve.times))
        )
        times, survival = steps.index.to_numpy(), steps.to_numpy()
        if curve.end > times[-1]:
            times, survival = (
                np.append(times, curve.end),
                np.append(survival, survival[-1]),
            )
        x, y = (sheet.cell(len(before) + j, rows=len(times)) for j in (1, 2))
        ranges.append((x, y))
        counts = arm.at_risk(times).round(9)
        for time, share, n in zip(times, survival, counts, strict=True):
            at_risk = Styled(n, shown="0.0" if n % 1 else "0")
            sheet.write([*before, arm.label, time, Styled(share, shown=SHARE), at_risk])
    return ranges
