"""Codes of the event, the arms and the treatment that are probably not those meant."""

import re

import numpy as np
import pandas as pd

from scsmiv._data.arms import arm_names, as_assigned, assigned_treatments, two_arms
from scsmiv._data.columns.cleaning import undeclared
from scsmiv._data.columns.coding import CENSORING_FLAG
from scsmiv._data.faults import notice, some
from scsmiv._data.inputs.arguments import Source
from scsmiv._data.timeline import Coding, Timeline
from scsmiv._errors import Notice
from scsmiv._formula.expressions import (
    label_compared,
    syntax,
    values_named,
    variable,
    variables,
)
from scsmiv._formula.guards import fold
from scsmiv._types import Floats

_INERT = {"placebo", "pbo", "plac", "sham", "vehicle", "saline"}
# These name a control only if they are the whole label: "Drug + BSC" is none.
_CONTROL = {
    "control", "controls", "ctrl", "ctl", "comparator", "reference", "standard", "soc",
    "usual", "tau", "supportive", "bsc", "observation", "surveillance", "waiting",
    "none", "untreated", "deferred", "delayed", "conventional", "routine", "waitlist",
    "wait", "choice", "tpc",
}  # fmt: skip
_FILLERS = {
    "arm", "group", "of", "as", "care", "treatment", "therapy", "best", "active",
    "watchful", "alone", "only", "chemo", "chemotherapy", "list", "historical",
    "physician", "physicians", "investigator", "investigators",
}  # fmt: skip
_NO_TREATMENT = re.compile(
    r"\bno[ _-]*(treatment|therapy|drug)\b|\bno[nt][ _-]*treated"
)
_HEADED_CONTROL = re.compile(r"(control|comparator)( arm| group)? *[:(]")
MOST_ARMS = 10


def censoring_flag(event: str) -> list[Notice]:
    """Warn if the event is a column whose name says that 1 means censored."""
    if not CENSORING_FLAG.fullmatch(variable(syntax(event)) or ""):
        return []
    return [
        notice(
            "censoring_flag",
            f"`{event}` was read as 1 for an event, but its name suggests that 1 "
            "means censored, as in ADaM.",
            remedy=f"If so, write `{event} == 0`. If not, write `{event} == 1`.",
        )
    ]


def opposed(
    treatment: Coding | None, instrument: Coding | None, starting: Floats, arm: Floats
) -> list[Notice]:
    """Warn if the arm coded 1 starts on the treatment less often than the other."""
    if not (treatment and treatment.levels and instrument and instrument.levels):
        return []
    upper, treated = arm == 1, starting == 1
    shares = [
        np.count_nonzero(treated & side) / np.count_nonzero(side)
        for side in (~upper, upper)
    ]
    if shares[0] <= shares[1]:
        return []
    return [
        notice(
            "opposed_labels",
            f"Treatment mostly opposes assignment: `{treatment.name}` starts as "
            f"{treatment.levels[1]} for {shares[1]:.0%} of the subjects whose "
            f"`{instrument.name}` is {instrument.levels[1]}, and for {shares[0]:.0%} "
            "of the others.",
            consequence="The labels may be swapped.",
            remedy='Code both in the same way, as in tv(drug == "Active") + iv(arm '
            '== "Active").',
        )
    ]


def _like_a_control(label: str) -> int:
    """Rank a label: 2 for a placebo, 1 for another control, and 0 for the rest."""
    text = _NO_TREATMENT.sub("none", label.casefold())
    words = set(re.findall(r"[^\W\d_]{2,}", text))
    if "not" in words:
        return 0
    if words & _INERT:
        return 2
    if _HEADED_CONTROL.match(text):
        return 1
    return int(bool(words & _CONTROL) and words <= _CONTROL | _FILLERS)


def control_coded_one(*codings: Coding | None) -> list[Notice]:
    """Warn if a label such as Placebo is the one that counts as treated."""
    found = []
    for coding in codings:
        if coding is None or coding.levels is None:
            continue
        (zero, one), column = coding.levels, variable(syntax(coding.name))
        if compared := label_compared(coding.name):
            column = compared[0]
        if _like_a_control(one) > _like_a_control(zero):
            quoted = column if str(column).isidentifier() else f"Q({column!r})"
            seen = f"codes {one!r} as 1 and {zero!r} as 0"
            remedy = f"write `{quoted if column else 'arm'} == {zero!r}`"
            if zero == f"not {one}":
                remedy = f"write `{quoted} != {one!r}`"
        elif one in ("1", "True") and column and _like_a_control(column):
            seen, remedy = "is named like a control", f"write `{coding.name} == 0`"
        else:
            continue
        found.append(
            notice(
                "control_coded_one",
                f"`{coding.name}` {seen}, so the results would call the control "
                '"treated" and give every effect with its sign reversed.',
                remedy=f"To compare the treatment with the control, {remedy} in the "
                "formula.",
            )
        )
    return found


def nothing_to_adjust(timeline: Timeline) -> list[Notice]:
    """Warn if adjust= names an arm in which nobody switches, though the other does."""
    role, coding = timeline.labels.adjust, timeline.labels.instrument
    if role in (None, "both") or coding is None:
        return []
    if (assigned := assigned_treatments(timeline)) is None:
        return []
    side = int(np.argsort(assigned)[int(role == "treated")])
    named = np.asarray(two_arms(timeline) == side)
    off = timeline.treatment != as_assigned(timeline).treatment
    switchers = np.unique(timeline.subject[off])
    if not len(switchers) or named[switchers].any():
        return []
    if (
        timeline.subsequent is not None
        and np.isfinite(timeline.subsequent[named]).any()
    ):
        return []
    own, other = (arm_names(timeline)[arm] for arm in (side, 1 - side))
    swapped = "code the experimental treatment as 1 in both tv() and iv()"
    if variable(syntax(coding.name)) and other not in ("0", "1", "False", "True"):
        drug = own if role == "control" else other
        swapped = f"write `{coding.name} == {drug!r}` in tv() and iv()"
    return [
        notice(
            "nothing_to_adjust",
            f"Only the {role} arm is adjusted, which was read as {own}, and nobody "
            f"switches there, while {len(switchers):,} do in {other}.",
            consequence="So the adjustment removes no switch.",
            remedy=f"If the roles of the arms are reversed, {swapped}. If not, name "
            "the other arm in adjust=, or leave adjust= out.",
        )
    ]


def pooled_arms(source: Source, coding: Coding | None, arm: Floats) -> list[Notice]:
    """Warn if iv() puts arms together that its expression does not name."""
    subjects = source.subjects
    if coding is None or coding.levels != ("False", "True"):
        return []
    columns, named = variables(coding.name), values_named(coding.name)
    if named is None or len(columns) != 1 or not columns <= {*subjects.table.names}:
        return []
    (column,) = columns
    codes, cells = subjects.table.distinct(column)
    if not 2 < len(cells) <= MOST_ARMS:
        return []
    side = np.full(len(cells), np.nan)
    side[codes[subjects.one_row]] = arm
    cells = undeclared(pd.Series(cells))
    known = cells.isin(named) | cells.map(fold).isin([fold(value) for value in named])
    return [
        notice(
            "pooled_arms",
            f"`{column}` has {len(cells)} values, and `{coding.name}` pools "
            f"{some(sorted(cells[pooled]))} into one arm of {(arm == code).sum():,} "
            "subjects.",
            remedy="To compare two arms, choose them with subset=. If you mean to "
            f"pool them, name them all, as in `{column}.isin([...])`.",
        )
        for code in (0, 1)
        if (pooled := side == code).sum() > 1 and not known[pooled].all()
    ]
