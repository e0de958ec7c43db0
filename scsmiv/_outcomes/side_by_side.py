"""The outcomes as observed and as adjusted, in one table."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from scsmiv._data.timeline import Timeline
from scsmiv._errors import DataWarning, Notice, sentences
from scsmiv._outcomes.estimates import Estimates
from scsmiv._report.arms import arm_labels
from scsmiv._report.cells import Cell, Interval, Note, percent
from scsmiv._report.document import Table
from scsmiv._results.intervals import COLUMNS
from scsmiv._types import Floats

ARMS = ("control", "treated", "difference")
RISK_ARMS = (*ARMS, "ratio")
MEDIAN, MEAN, RATIO = "median", "restricted mean", "hazard ratio"

LIMITS = [0, 2, 3]  # estimate, lower and upper, of a row that also has se

Row = tuple[tuple[str, str], Floats]


def _rows(
    estimates: Estimates, times: Floats, horizon: float, alpha: float
) -> Iterator[Row]:
    tables = {
        MEDIAN: estimates.medians(alpha),
        MEAN: estimates.restricted_means(horizon, alpha)[:, LIMITS],
    }
    if len(times):
        survival = estimates.survival(times, alpha)[..., LIMITS]
        tables |= {f"survival at {t:.12g}": survival[:, k] for k, t in enumerate(times)}
    for outcome, table in tables.items():
        yield from zip(((outcome, arm) for arm in ARMS), table, strict=True)
    yield (RATIO, "treated"), np.array(estimates.hazard_ratio(alpha)[:3])


def no_interval(kind: str, estimates: Estimates) -> tuple[str, str]:
    """Say why an estimate has no interval, and give any remedy."""
    why, remedy = estimates.why_no_limits
    return f"The {kind} estimate has no interval. {why}", remedy


def _gap(
    key: tuple[str, str], row: Floats, kind: str, estimates: Estimates
) -> tuple[str, str]:
    """Say why a row lacks a number, if it does, and give any remedy."""
    (outcome, arm), missing = key, np.isnan(row)
    if not missing.any():
        return "", ""
    if not missing[0]:
        if outcome != MEDIAN or missing[1:].all():
            return no_interval(kind, estimates)
        if arm == "difference":
            return (
                f"An arm's {kind} median lacks a limit, and so does the difference.",
                "",
            )
        return f"The upper limit of the {kind} curve does not fall to one half.", ""
    if outcome == RATIO:
        return f"The {kind} events are too few in one arm to give a hazard ratio.", ""
    if arm == "difference":
        return f"One arm has no {kind} estimate.", ""
    end = estimates.curves[ARMS.index(arm)].end
    if outcome == MEDIAN:
        return f"The {kind} curve ends at {end:.4g}, before it falls to one half.", ""
    return f"The {kind} curve ends at {end:.4g}, before this time.", ""


def _gaps(key: tuple[str, str], numbers: Any, kinds: dict[str, Estimates]) -> Notice:
    """Say why a row of the frame lacks numbers. The finding is empty if it does not."""
    rows = zip(np.reshape(numbers, (-1, 3)), kinds.items(), strict=True)
    why, remedies = zip(*(_gap(key, row, *kind) for row, kind in rows), strict=True)
    return Notice(DataWarning, sentences(*why), "", sentences(*remedies), code="gap")


def side_by_side(observed: Estimates, adjusted: Estimates, *args: Any) -> pd.DataFrame:
    """Return the frame that `OutcomeResults.outcomes` describes."""
    return outcome_frame({"observed": observed, "adjusted": adjusted}, *args)


def by_kind(
    rows: Any, keys: list[tuple[str, str]], kinds: Iterable[str]
) -> pd.DataFrame:
    """Label rows by outcome and arm, and columns by each kind's estimate and limits."""
    return pd.DataFrame(
        rows,
        pd.MultiIndex.from_tuples(keys, names=["outcome", "arm"]),
        [kind + part for kind in kinds for part in ("", "_lower", "_upper")],
    )


def by_arm_and_time(table: Floats, times: Any) -> pd.DataFrame:
    """Label a table of arms by times by estimate, se, lower and upper."""
    index = pd.MultiIndex.from_product(
        [RISK_ARMS[: len(table)], times], names=["arm", "time"]
    )
    return pd.DataFrame(table.reshape(-1, len(COLUMNS)), index, COLUMNS)


def outcome_frame(
    kinds: dict[str, Estimates], times: Floats, horizon: float, alpha: float
) -> pd.DataFrame:
    """Tabulate the outcomes, with three columns for each named set of estimates."""
    found = {kind: dict(_rows(x, times, horizon, alpha)) for kind, x in kinds.items()}
    keys = list(found["observed"])
    table = [np.concatenate([rows[key] for rows in found.values()]) for key in keys]
    frame = by_kind(table, keys, kinds)
    frame["note"] = [_gaps(key, row, kinds).message for key, *row in frame.itertuples()]
    frame.attrs["horizon"] = horizon
    return frame


def outcome_label(outcome: str, timeline: Timeline) -> str:
    """Name a row of `outcome_frame`, which means something else if events compete."""
    if timeline.competing is None:
        return outcome.capitalize()
    if outcome == RATIO:
        return f"Cause-specific {RATIO}"
    return f"Event-free {'mean' if outcome == MEAN else outcome}"


def laid_out(
    frame: pd.DataFrame, kinds: dict[str, Estimates], timeline: Timeline, alpha: float
) -> tuple[Table, list[Note]]:
    """Return the summary's table of outcomes, and notes on its gaps."""
    names = arm_labels(timeline)
    labels = dict(zip(ARMS, (*names, "difference"), strict=True))
    rows, gaps = list[list[Cell]](), dict[Notice, list[str]]()
    for (outcome, arm), *numbers, note in frame.itertuples():
        label = outcome_label(outcome, timeline) + (
            "" if outcome == RATIO else f", {labels[arm]}"
        )
        rows.append([label, *(Interval(*x) for x in np.reshape(numbers, (-1, 3)))])
        if note and arm != "difference":
            gaps.setdefault(_gaps((outcome, arm), numbers, kinds), []).append(label)
    title = f"Outcomes of {names[1]} versus {names[0]}, with {percent(alpha)} intervals"
    notes: list[Note] = [
        replace(gap, finding=f"{'; '.join(where)}: {gap.finding}")
        for gap, where in gaps.items()
    ]
    return Table(title, ["", *kinds], rows), notes
