"""The risks as observed and as adjusted, in frames and in a summary's table."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from scsmiv._data.timeline import Timeline
from scsmiv._errors import DataWarning, Notice, sentences
from scsmiv._outcomes.estimand import arm_of
from scsmiv._outcomes.estimates import Estimates
from scsmiv._outcomes.side_by_side import ARMS, LIMITS, RISK_ARMS, by_kind, no_interval
from scsmiv._report.arms import arm_labels
from scsmiv._report.cells import Cell, Interval, Note, Phrase, percent
from scsmiv._report.document import Section, Table
from scsmiv._report.times import time_span
from scsmiv._types import Floats

_FOLLOWED = 0.1  # the share of an arm that must be at risk where a summary gives risks
_NO_EVENT = (
    "A risk of 0 has no interval, and the interval of a difference from it is too "
    "narrow."
)
_NEEDED = (
    "The number needed to treat is 1 over the fall in the outcome's risk. A negative "
    "one is a number needed to harm. If the interval of the risk difference includes "
    "0, this one passes through infinity."
)


def leads_with_risks(*estimates: Estimates) -> bool:
    """Say whether events compete, or are so rare that no arm has a median."""
    medians = [curve.median() for each in estimates for curve in each.curves]
    return estimates[0].competes or bool(np.isnan(medians).all())


def risk_time(timeline: Timeline, horizon: float) -> float:
    """Return the horizon, or a round time before it if few are still at risk there.

    One event among the last few subjects would otherwise decide the risk.
    """
    arm = arm_of(timeline)
    last = min(
        np.quantile(timeline.follow_up[arm == z], 1 - _FOLLOWED, method="lower")
        for z in (0, 1)
    )
    if not 0 < last < horizon:
        return horizon
    digits = 1 - math.floor(math.log10(last))
    return round(math.floor(last * 10**digits) / 10**digits, digits)


def number_needed(difference: Sequence[float]) -> Cell:
    """Write the number needed to treat, given the risk difference and its limits."""

    def written(infinity: str) -> str:
        def patients(x: float) -> str:
            if x == 0:
                return infinity
            return f"{math.copysign(math.ceil(round(1 / abs(x), 6)), -x):,.0f}"

        estimate, lower, upper = difference
        if math.isnan(estimate):
            return "-"
        if not lower < upper:
            return patients(estimate)
        between = f" to {infinity} to " if lower < 0 < upper else ", "
        return f"{patients(estimate)} ({patients(lower)}{between}{patients(upper)})"

    return Phrase(written("inf"), written("\N{INFINITY}"))


def _gap(arm: str, row: Floats, kind: str, estimates: Estimates) -> tuple[str, str]:
    """Say why a row lacks a number, if it does, and give any remedy."""
    if np.isnan(row[0]):
        if arm in ARMS[:2]:
            end = estimates.curves[ARMS.index(arm)].end
            return f"The {kind} curve ends at {end:.4g}, before this time.", ""
        lacks = (
            "estimate, or the controls have no risk" if arm == "ratio" else "estimate"
        )
        return f"One arm has no {kind} {lacks}.", ""
    if row[0] == 0 and arm != "difference":
        return _NO_EVENT, ""
    return no_interval(kind, estimates) if np.isnan(row).any() else ("", "")


def _gaps(arm: str, numbers: Sequence[float], kinds: dict[str, Estimates]) -> Notice:
    rows = zip(np.reshape(numbers, (-1, 3)), kinds.items(), strict=True)
    why, remedies = zip(*(_gap(arm, row, *kind) for row, kind in rows), strict=True)
    why = tuple(dict.fromkeys(why))
    return Notice(DataWarning, sentences(*why), "", sentences(*remedies), code="gap")


def risk_frame(
    kinds: dict[str, Estimates], times: Floats, alpha: float, competing: bool = False
) -> pd.DataFrame:
    """Tabulate one cause's risks, as `outcome_frame` does the other outcomes."""
    name = "competing risk" if competing else "risk"
    tables = [x.risks(times, alpha, competing)[..., LIMITS] for x in kinds.values()]
    for table in tables:
        table[:2][table[:2, :, 0] == 0, 1:] = np.nan  # (0, 0) would claim certainty
    rows = np.concatenate(tables, axis=-1).swapaxes(0, 1).reshape(-1, 3 * len(kinds))
    keys = [(f"{name} at {t:.12g}", arm) for t in times for arm in RISK_ARMS]
    frame = by_kind(rows, keys, kinds)
    frame["note"] = [_gaps(k[1], row, kinds).message for k, *row in frame.itertuples()]
    return frame


def risk_section(
    kinds: dict[str, Estimates], timeline: Timeline, horizon: float, alpha: float
) -> Section:
    """Return the summary's table of risks, and the notes on it."""
    time, competes = risk_time(timeline, horizon), timeline.competing is not None
    endings = *(f", {arm}" for arm in arm_labels(timeline)), " difference", " ratio"
    rows, gaps = list[list[Cell]](), dict[Notice, None]()
    for cause in ("Risk", "Competing risk")[: 1 + competes]:
        frame = risk_frame(kinds, np.array([time]), alpha, cause != "Risk")
        numbers = frame.drop(columns="note").to_numpy().reshape(4, -1, 3)
        for arm, ending, row in zip(RISK_ARMS, endings, numbers, strict=True):
            rows.append([cause + ending, *(Interval(*x) for x in row)])
            if arm in ARMS[:2]:
                gaps[_gaps(arm, row.ravel().tolist(), kinds)] = None
        if cause == "Risk":
            rows.append(["Number needed to treat", *map(number_needed, numbers[2])])
    span = time_span(timeline, time)
    said = "A risk is the chance of having had the event."
    if competes:
        said = (
            "A risk is the cumulative incidence of the outcome, and a competing risk "
            "is that of the competing event."
        )
    if time < horizon:
        said += (
            f" Risks are given at {span}, since soon after it fewer than "
            f"{_FOLLOWED:.0%} of an arm remain at risk."
        )
    notes: list[Note] = [f"{said} {_NEEDED}", *(gap for gap in gaps if gap.finding)]
    title = f"Risks at {span}, with {percent(alpha)} intervals"
    return [Table(title, ["", *kinds], rows)], notes
