"""The structural model beside the usual analyses."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Unpack

import numpy as np
import pandas as pd

from scsmiv import _options
from scsmiv._aalen.estimator import AalenCurves, fit_aalen
from scsmiv._curve import REACH
from scsmiv._data.arms import as_assigned, assigned_treatments, until_first_switch
from scsmiv._data.timeline import Timeline
from scsmiv._engine.curves import Curves
from scsmiv._errors import DataError, IdentificationError, Notice
from scsmiv._report.cells import format_number, limits_header, p_value, written
from scsmiv._report.document import Document, Table
from scsmiv._report.lettering import Wording
from scsmiv._report.tables import (
    treatment_text,
)
from scsmiv._report.times import per_time, time_span
from scsmiv._results.curves import constant_effects
from scsmiv._results.intervals import COLUMNS
from scsmiv._scsm.analysis import StructuralCurves
from scsmiv._scsm.assumptions import assumption, identifying
from scsmiv._scsm.summary import published_caveat
from scsmiv._scsm.verdict import identification_notices

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from statsmodels.iolib.summary import Summary

Fitted = tuple[Curves, list[Notice]]

_STRUCTURAL = {False: "SCSM", True: "SCSM, exclusion restriction"}


class Comparison:
    """Five analyses of one trial, on one scale and one horizon.

    Made by `SCSMResults.compare`. Each estimates the hazard that treatment adds.

    Attributes
    ----------
    max_time : float
        The common horizon.
    """

    def __init__(self, analysis: StructuralCurves) -> None:
        fit, timeline = analysis.fit, analysis.observed
        self.max_time, self._timeline = fit.end, timeline
        self._published, self._exclusion = fit.published, fit.rule.exclusion

        def structural(exclusion: bool) -> Fitted:
            other = analysis.assuming(exclusion)
            return other, [*other.fit.notices, *identification_notices(other)]

        def additive(view: Timeline) -> Fitted:
            if len(np.unique(view.treatment[view.weight > 0])) < 2:
                raise IdentificationError("Everyone has the same treatment.")
            aalen = fit_aalen(view, fit.end)
            return AalenCurves(aalen, analysis.resampling), list(aalen.notices)

        itt = (
            "Randomization alone. It estimates the effect of assignment, which "
            "switching dilutes"
        )
        if assigned_treatments(timeline) is None:
            itt += ", per unit of the instrument"
        analyses: dict[str, tuple[str, Callable[[], Fitted]]] = {
            **{
                name: (
                    identifying(exclusion, timeline).capitalize(),
                    partial(structural, exclusion),
                )
                for exclusion, name in _STRUCTURAL.items()
            },
            "Intention to treat": (itt, partial(additive, as_assigned(timeline))),
            "As treated": (
                "Treatment is unrelated to prognosis, and assignment has no direct "
                "effect",
                partial(additive, timeline),
            ),
            "Per protocol": (
                "Switching is unrelated to prognosis, and assignment has no direct "
                "effect",
                partial(additive, until_first_switch(timeline)),
            ),
        }
        if timeline.subsequent is not None:  # which the three usual analyses ignore
            for name in _STRUCTURAL.values():
                assumed, run = analyses[name]
                analyses[name] = (
                    f"{assumed}, and weights remove subsequent therapy",
                    run,
                )
        self._assumptions = [assumed for assumed, _ in analyses.values()]
        self._curves: dict[str, Curves | None] = dict.fromkeys(analyses)
        self._notes = []
        for name, (_, run) in analyses.items():
            try:
                self._curves[name], notices = run()
                self._notes.append(" ".join(notice.message for notice in notices))
            except (DataError, IdentificationError) as error:
                self._notes.append(f"Not fitted. {error}")

    def __repr__(self) -> str:
        return self.summary().as_text()

    def _repr_html_(self) -> str:
        return self.summary().as_html()

    def tidy(self, alpha: float = 0.05) -> pd.DataFrame:
        """Tabulate the analyses.

        Parameters
        ----------
        alpha : float
            One minus the confidence level.

        Returns
        -------
        pandas.DataFrame
            By analysis: the constant effect's estimate, se, lower, upper and pvalue;
            the curve at the horizon, as cumulative and cumulative_se; the assumption;
            and a note with any warning, or the reason for a missing number.
        """
        columns = [*COLUMNS, "pvalue", "cumulative", "cumulative_se"]
        numbers, alpha = np.full((len(self._curves), 7), np.nan), _options.level(alpha)
        for row, curves in zip(numbers, self._curves.values(), strict=True):
            if curves is None:
                continue
            row[:5] = constant_effects(curves, ["treatment"], alpha)[columns[:5]].iloc[
                0
            ]
            if curves.end * REACH >= self.max_time:
                at_end = curves.contrasts["treatment"], curves.grid[-1:]
                row[5:] = np.append(curves.estimate(*at_end), curves.se(*at_end))
        index = pd.Index(list(self._curves), name="analysis")
        return pd.DataFrame(numbers, index, columns).assign(
            assumption=self._assumptions,
            note=self._notes,
        )

    def summary(self, alpha: float = 0.05) -> "Summary":
        """Summarize the analyses, each with its assumption.

        Parameters
        ----------
        alpha : float
            One minus the confidence level.

        Returns
        -------
        statsmodels.iolib.summary.Summary
        """
        return _summarize(
            self.tidy(alpha), self._timeline, self.max_time, self._published, alpha
        )

    def plot(self, ax: "Axes | None" = None, **wording: Unpack[Wording]) -> "Axes":
        """Overlay the cumulative effects; the fitted model has the heaviest line.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default, on a new figure.
        **wording
            ``title``, ``xlabel``, ``ylabel`` and ``caption`` replace those texts.
            ``labels`` is a dict that renames arms or curves.

        Returns
        -------
        matplotlib.axes.Axes
        """
        from scsmiv._scsm.plots import draw_comparison

        lines = dict.fromkeys(self._curves)
        for name, curves in self._curves.items():
            if curves is not None:
                estimate = curves.estimate(curves.contrasts["treatment"], curves.grid)
                lines[name] = (
                    pd.Series(estimate, curves.times[curves.grid]),
                    curves.end,
                )
        fitted = _STRUCTURAL[self._exclusion]
        assumed = assumption(self._exclusion, self._timeline)
        return draw_comparison(
            lines, fitted, self._timeline, self.max_time, assumed, ax, wording
        )


def _summarize(
    tidy: pd.DataFrame,
    timeline: Timeline,
    horizon: float,
    published: bool,
    alpha: float,
) -> Document:
    """Lay out the analyses side by side."""
    rows = [
        [
            str(name),
            *(
                format_number(row[column], 3)
                for column in ("estimate", "se", "lower", "upper")
            ),
            p_value(row.pvalue),
            format_number(row.cumulative, 3),
        ]
        for name, row in tidy.iterrows()
    ]
    title = (
        f"Hazard added by treatment {per_time(timeline)}, and the cumulative effect B "
        f"at the horizon, {time_span(timeline, horizon)}"
    )
    header = written(["", "coef", "std err", limits_header(alpha), "P>|z|", "B"])
    assumptions = [[f"{name}:", text] for name, text in tidy["assumption"].items()]
    notes = [f"{name}: {note}" for name, note in tidy["note"].items() if note]
    notes.insert(
        0,
        "The first row has exclusion=False, and the second exclusion=True.",
    )
    notes.insert(0, f"Treatment is {treatment_text(timeline.labels)}.")
    if timeline.competing is not None:
        notes.append("All effects are on the outcome's cause-specific hazard.")
    notes.append(
        "The SCSM rows use the published method. "
        + published_caveat(timeline, False).message
        if published
        else "If the effect changes over time, compare the curves with plot(), because "
        "the constant effects average over time in different ways. The SCSM rows give "
        "most weight to the times at which the effect is best identified. The other "
        "rows weight each time by the number at risk."
    )
    tables = [
        Table(title, header, rows),
        Table("What each analysis assumes", None, assumptions),
    ]
    return Document(tables, notes)
