"""Columns that mean one thing for the censored, and another for the rest."""

import re

import numpy as np
import pandas as pd

from scsmiv._data.checks.time_scales import FEW
from scsmiv._data.faults import notice
from scsmiv._data.inputs.arguments import Source
from scsmiv._errors import Notice
from scsmiv._types import Flags, Floats

_ENDPOINT = r"(pfs|ttp|pd|prog(ress(ed|ion))?)"
_FLAG = r"(cnsr|cens(or(ed)?)?|event|evt|status|fl(ag)?|ind)"
_PROGRESSION_FLAG = re.compile(
    rf"{_ENDPOINT}[ _.]?{_FLAG}?|{_FLAG}[ _.]?{_ENDPOINT}", re.IGNORECASE
)


def cutoff_of_the_censored(
    name: str, cutoff: Floats, follow_up: Floats, event: Flags
) -> list[Notice]:
    """Warn if those with an event share one cutoff, and the censored do not."""
    if min(event.sum(), (~event).sum()) < FEW:
        return []
    cutoff = np.minimum(cutoff, follow_up.max())  # such as infinity, or the year 2099
    shared = cutoff == np.median(cutoff[event])
    if shared[event].mean() < 0.95 or shared[~event].mean() > 0.5:
        return []
    return [
        notice(
            "cutoff_of_the_censored",
            f"The cutoff `{name}` is one time, or beyond all follow-up, for "
            f"{shared[event].sum():,} of the {event.sum():,} subjects who have the "
            f"event, but for only {shared[~event].sum():,} of the {(~event).sum():,} "
            "who are censored.",
            consequence="So it seems to depend on the outcome, and recensoring at it "
            "would bias the estimates. Give everyone the time from their "
            "randomization to the end of the study, even if they died sooner.",
        )
    ]


def code_for_never(name: str, time: Floats, follow_up: Floats) -> list[Notice]:
    """Warn if 0, or one negative time, seems to stand for an event that never came."""
    values, counts = np.unique(time[time <= 0], return_counts=True)
    n, never = counts.max(initial=0), np.sum(time >= follow_up)
    if not max(2, len(time) / 20, 10 * never) < n < len(time):
        return []
    code = f"{values[counts.argmax()] + 0:g}"
    return [
        notice(
            "code_for_never",
            f"The time `{name}` is {code} for {n:,} of the {len(time):,} subjects, and "
            f"is blank for {np.isinf(time).sum():,}.",
            consequence="Those subjects were read as having had that event from "
            f"randomization on. If {code} means never, leave it blank.",
        )
    ]


def _flag_beside(source: Source, early: Flags) -> str | None:
    """Find a column that seems to say which of the `early` times are progressions."""
    subjects = source.subjects
    for name in filter(_PROGRESSION_FLAG.fullmatch, subjects.table.names):
        try:
            codes = pd.factorize(subjects.table.raw(name))[0]
        except (TypeError, ValueError):  # a column that is not read may hold anything
            continue
        n_values = len(np.unique(codes[subjects.one_row][early]))
        unread = name not in (source.formula.event, source.name("progression"))
        if unread and 2 <= n_values <= 4 and not len(subjects.varying(codes)):
            return name
    return None


def progression_free(
    source: Source, name: str, time: Floats, follow_up: Floats
) -> list[Notice]:
    """Warn if a time of progression seems to be a censored progression-free time."""
    early = time < follow_up
    if "progressed" in source.options or np.isinf(time).any() or early.sum() < FEW:
        return []
    latest = early & (time == time[early].max())
    if flag := _flag_beside(source, early):
        seen = f"`{flag}` seems to say whose time is censored"
    elif "pfs" in name.lower():
        seen = "it is named as a progression-free time"
    elif (
        latest.sum() >= max(FEW, 0.05 * len(time)) and len(np.unique(time[early])) > FEW
    ):
        seen = f"{latest.sum():,} of them have its latest time, as when scans end"
    else:
        return []
    return [
        notice(
            "censored_progression",
            f"The progression time `{name}` is given for all {len(time):,} subjects, "
            f"and {seen}.",
            consequence="A last scan without progression would be read as a "
            "progression, which biases the result.",
            remedy='Say whose time counts, as with progressed="PFSCNSR == 0".',
        )
    ]
