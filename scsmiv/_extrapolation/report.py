"""What an extrapolation gives to a report."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

import pandas as pd

from scsmiv import _options
from scsmiv._errors import Notice
from scsmiv._extrapolation import summary
from scsmiv._extrapolation.data import LifetimeData
from scsmiv._extrapolation.extrapolation import Extrapolation
from scsmiv._extrapolation.fits import ARMS, AnalysisFits
from scsmiv._extrapolation.table import Range
from scsmiv._report.document import Table
from scsmiv._report.parts import Part, Styled
from scsmiv._report.times import time_span, with_unit


class LifetimeReport(NamedTuple):
    """All that a report says of an extrapolation.

    Attributes
    ----------
    arguments : dict
        Those of the call that can be written out, less any at their default.
    variables : tuple of str
        The names of its other arguments, which are tables or columns.
    methods : str
    references : tuple of str
        Keys of the report's list.
    notices : dict
        The extrapolation's own warnings by analysis, or under "" if they are of all.
    means : pandas.DataFrame
        By analysis, family and arm: mean, lower, upper and undiscounted.
    ranges : callable
        Given each analysis's label, makes the first page's table of means and gains.
    section : list
        The tables and plots, with a heading for each analysis.
    gains : callable
        Gives the range of the gain in other data, with one family for both arms.
    gains_note : str
        Says what that range is.
    """

    arguments: dict[str, Any]
    variables: tuple[str, ...]
    methods: str
    references: tuple[str, ...]
    notices: dict[str, list[Notice]]
    means: pd.DataFrame
    ranges: Callable[[Mapping[str, str]], list[Part]]
    section: list[Part]
    gains: Callable[[LifetimeData], Range]
    gains_note: str


def for_report(
    extrapolation: Any, compared: Mapping[str, LifetimeData | str]
) -> LifetimeReport:
    """Describe an extrapolation, which must be of the analyses that are compared."""
    if not isinstance(extrapolation, Extrapolation):
        raise ValueError(
            "extrapolation must be what this comparison's extrapolate() returns, "
            f"not {_options.shown(extrapolation)}."
        )
    analyses, first = extrapolation._analyses, extrapolation._first
    usable = {n: d for n, d in compared.items() if isinstance(d, LifetimeData)}
    if list(usable) != list(analyses) or not all(
        fits.same_rows(usable[name]) for name, fits in analyses.items()
    ):
        raise ValueError(
            "extrapolation is not of this comparison's analyses. Make it with the "
            "comparison's own extrapolate()."
        )
    frames = extrapolation._frames(0.05)
    arguments = extrapolation._arguments
    variables = tuple(
        name for name, value in arguments.items() if _is_table(name, value)
    )
    splines = any(name.startswith("spline") for name in first.curves)
    return LifetimeReport(
        {name: x for name, x in arguments.items() if name not in variables},
        variables,
        extrapolation._methods_text,
        ("jackson2016", "royston2002") if splines else ("jackson2016",),
        {name: own for name, own in extrapolation._notices.items() if own},
        extrapolation.tidy()[["mean", "lower", "upper"]],
        partial(_ranges, first, frames),
        _section(extrapolation, frames),
        lambda data: Range.of(extrapolation._means_of(data)["difference"]),
        "The lifetime gain is the range over the families that have a fit, each of "
        "them taken for both arms.",
    )


def _is_table(name: str, value: Any) -> bool:
    return name != "families" and pd.api.types.is_list_like(value)


def _ranges(
    fits: AnalysisFits, frames: Mapping[str, pd.DataFrame], labels: Mapping[str, str]
) -> list[Part]:
    timeline, lifetime, n = fits.data.timeline, fits.lifetime, len(fits.curves)
    rows = []
    for name, frame in frames.items():
        ranges = [Range.of(frame["mean"].xs(arm, level="arm")) for arm in ARMS]
        rows.append([labels[name], *map(str, ranges)])
    title = f"Mean survival to {time_span(timeline, lifetime.horizon)}"
    if lifetime.discount:
        title += f", discounted at {100 * lifetime.discount:g}% a year"
    note = "The section Extrapolation gives the intervals."
    if n > 1:
        note = (
            f"Each range is over those of the {n} families of curves that converge, "
            f"and is not a confidence interval. {note}"
        )
    header = [with_unit(x, timeline) for x in (*(a.label for a in fits.arms), "gain")]
    return [Table(title, ["", *header], rows), Styled("note", note)]


def _section(
    extrapolation: Extrapolation, frames: Mapping[str, pd.DataFrame]
) -> list[Part]:
    """Analyses of the same data share their tables and figures."""
    table = extrapolation._means_table()
    rows = [[name, *(x.partition(" (")[0] for x in row)] for name, *row in table.rows]
    parts: list[Part] = [table._replace(rows=rows), summary.CRITERIA]
    first: dict[bytes, str] = {}
    for name, frame in frames.items():
        same = first.setdefault(frame["mean"].round(6).to_numpy().tobytes(), name)
        parts.append(Styled("heading", name))
        if same == name:
            parts += extrapolation._parts(name)
        else:
            parts.append(f"The data and the fitted curves are those of {same}.")
    return parts
