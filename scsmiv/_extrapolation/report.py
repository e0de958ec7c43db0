"""What an extrapolation gives to a report."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from scsmiv import _options
from scsmiv._errors import Notice, sentences
from scsmiv._extrapolation import plots, summary
from scsmiv._extrapolation.data import LifetimeData
from scsmiv._extrapolation.extrapolation import Extrapolation
from scsmiv._extrapolation.families import FAMILIES
from scsmiv._extrapolation.fits import ARMS, AnalysisFits
from scsmiv._extrapolation.table import Range, gain_ranges, ranked, undiscounted
from scsmiv._report.cells import rounded_alike
from scsmiv._report.document import Table
from scsmiv._report.parts import Part, Plot, Styled
from scsmiv._report.times import time_span, with_unit

_ARM = (
    "{}: survival and hazard to the horizon, over the Kaplan-Meier curve and a "
    "smoothed hazard of the data that were fitted. {}Nothing in the trial tests a "
    "curve beyond the dotted line."
)
_RATIOS = (
    "The hazard ratio that each analysis implies, under the family with the lowest AIC "
    "for both arms together. A ratio that stays away from 1 after the data end assumes "
    "that the effect lasts."
)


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
        raise TypeError(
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
    means = extrapolation.tidy()[["mean", "lower", "upper"]]
    plain = [undiscounted(fits, 0.05)[:, :, 0] for fits in analyses.values()]
    means = means.assign(undiscounted=np.ravel(plain))
    splines = any(name.startswith("spline") for name in first.curves)
    return LifetimeReport(
        {name: x for name, x in arguments.items() if name not in variables},
        variables,
        extrapolation._methods_text,
        ("jackson2016", "royston2002") if splines else ("jackson2016",),
        {name: own for name, own in extrapolation._notices.items() if own},
        means,
        partial(_ranges, analyses, frames),
        _section(analyses, frames),
        lambda data: _gains(extrapolation._fitted(data)),
        "The lifetime gain is the range over the families that have a fit, each of "
        "them taken for both arms.",
    )


def _is_table(name: str, value: Any) -> bool:
    return name != "families" and pd.api.types.is_list_like(value)


def _gains(fits: AnalysisFits) -> Range:
    return gain_ranges(np.array([fits.rough_areas(x)[:, 0] for x in fits.curves]))[0]


def _ranges(
    analyses: Mapping[str, AnalysisFits],
    frames: Mapping[str, pd.DataFrame],
    labels: Mapping[str, str],
) -> list[Part]:
    """Give each analysis's lifetime means in one row, and favour no family."""
    first = next(iter(analyses.values()))
    timeline, lifetime, n = first.data.timeline, first.lifetime, len(first.curves)
    mixing, rows = n > 1 and not first.joint, []
    for name, fits in analyses.items():
        means = summary.by_family(frames[name], "mean")[:, :, 0]
        same, mixed = gain_ranges(means)
        ranges = [*(Range.of(means[:, a], same.scale) for a in (0, 1)), same]
        if mixing:
            ranges.append(mixed)
        if lifetime.discount:
            plain = np.array([fits.areas(family)[:, 2] for family in fits.curves])
            ranges.append(gain_ranges(plain)[0])
        rows.append([labels[name], *map(str, ranges)])
    header = ["", *(arm.label for arm in first.arms)]
    header += ["gain, same family", "gain, any two families"] if mixing else ["gain"]
    span = time_span(timeline, lifetime.horizon)
    title = f"{with_unit('Mean survival', timeline)} to {span}"
    if lifetime.discount:
        title += f", discounted at {100 * lifetime.discount:g}% a year"
        header.append(
            "undiscounted gain, same family" if mixing else "undiscounted gain"
        )
    notes = ["The section Extrapolation gives the intervals."]
    if n > 1:
        notes.insert(
            0,
            f"Each range is over those of the {n} families of curves that have a fit, "
            "and is not a confidence interval.",
        )
    if lifetime.population is not None:
        notes.append(lifetime.population.description)
    return [Table(title, header, rows), Styled("note", sentences(*notes))]


def _section(
    analyses: Mapping[str, AnalysisFits], frames: Mapping[str, pd.DataFrame]
) -> list[Part]:
    """An analysis, or an arm, whose data have been shown already is not shown again."""
    ratios = Plot(partial(plots.draw_best_ratios, analyses), _RATIOS, wide=True)
    parts: list[Part] = [_overview(analyses, frames), summary.CRITERIA, ratios]
    shown: dict[tuple[int, bytes], str] = {}
    for name, fits in analyses.items():
        frame = frames[name]
        means = summary.by_family(frame, "mean")[:, :, 0].round(6)
        whole, *arms = (
            shown.setdefault((a, x.tobytes()), name)
            for a, x in enumerate([means, *means.T[:2]])
        )
        parts.append(Styled("heading", name))
        if whole != name:
            parts.append(f"The data and the fitted curves are those of {whole}.")
            continue
        parts += [
            summary.means_table(name, fits, frame, 0.05),
            *summary.further_tables(name, fits, 0.05),
            _ranking(name, fits, frame),
            sentences(*summary.reach_notes(fits, frame), *summary.family_notes(fits)),
        ]
        colours = ""
        if len(fits.curves) > plots.BEST:
            colours = f"The {plots.BEST} families with the lowest AIC are in colour. "
        for a, (arm, source) in enumerate(zip(fits.arms, arms, strict=True)):
            if source == name:
                caption = _ARM.format(f"{name}, {arm.label}", colours)
                parts.append(Plot(partial(plots.draw_arm, fits, a), caption, 2))
            else:
                parts.append(f"The curves of {arm.label} are those of {source}.")
    return parts


def _overview(
    analyses: Mapping[str, AnalysisFits], frames: Mapping[str, pd.DataFrame]
) -> Table:
    """Lay out the gains by family and analysis."""
    first = next(iter(analyses.values()))
    means = np.array([summary.by_family(x, "mean")[:, :, 0] for x in frames.values()])
    scale = Range.of(means[:, :, :2]).low
    rows = [
        [FAMILIES[name].label, *rounded_alike(list(gains), scale)]
        for name, gains in zip(first.curves, means[:, :, 2].T, strict=True)
    ]
    control, treated = (arm.label for arm in first.arms)
    title = f"{summary.mean_title(first)}: {treated} minus {control}"
    return Table(f"{title}, with the same family for both", ["", *frames], rows)


def _ranking(name: str, fits: AnalysisFits, frame: pd.DataFrame) -> Table:
    """Lay out the families from the best fit down, with each arm's ranks."""
    cells, orders = summary.fit_cells(fits, frame), [ranked(fits, a) for a in (0, 1)]
    shared, rows = 2 if fits.joint else 0, []
    for family in dict.fromkeys([*ranked(fits, 0, 1), *fits.curves]):
        for own, order in zip(cells[family], orders, strict=True):
            if family in order:
                own[0] += f"\N{NO-BREAK SPACE}({order.index(family) + 1})"
        control, treated = cells[family]
        rows.append([FAMILIES[family].label, *control, *treated[shared:]])
    control, treated = (
        [f"{what}, {role}" for what in ("AIC (rank)", "BIC", "Beyond")]
        for role in ARMS[:2]
    )
    if fits.joint:
        control[:2] = "AIC (rank)", "BIC"
    title = (
        "Fit, in the order of both arms' AIC, and the share of the mean that lies "
        f"beyond the data. The control arm is {fits.arms[0].label}"
    )
    return Table(summary.headed(name, title), ["", *control, *treated[shared:]], rows)
