"""Switch times and columns of changes= that have no effect, or not the one meant."""

import re
from typing import Any

import numpy as np
import pandas as pd

from scsmiv._data.checks.time_scales import like_a_flag
from scsmiv._data.columns.cleaning import clean
from scsmiv._data.faults import Faults, notice
from scsmiv._data.inputs.arguments import Source
from scsmiv._data.time.time_scale import TimeColumn, TimeScale
from scsmiv._data.treatment import Cuts, Episodes
from scsmiv._errors import DataError, Notice
from scsmiv._formula.expressions import variables
from scsmiv._types import Floats, Ints

_DURATION = re.compile(r"dur(ation|[nd])?($|[ _.])|length", re.IGNORECASE)
_STARTING = (
    "The first argument of tv() must be the treatment at randomization, such as the "
    "assigned arm, or 0 if everyone starts untreated."
)


def _ever_treated(starting: Floats, arm: Floats, switchers: Ints) -> Ints:
    """Return the switchers of the control arm, if only they start as treated."""
    if np.array_equal(starting, arm):
        return switchers[:0]
    switches = np.zeros(len(arm), bool)
    switches[switchers] = True
    control = arm == arm.min()  # everyone, if there are no arms
    if not control.all() and starting[control].mean() > starting[~control].mean():
        control = ~control
    wrong = control & switches
    if wrong.sum() < control.sum() and ((starting == 1) == switches)[control].all():
        return np.flatnonzero(wrong)
    return switchers[:0]


def idle_switches(
    source: Source, cuts: Cuts, episodes: Episodes, arm: Floats
) -> list[Notice]:
    """Warn if the starting treatment already says who will switch."""
    formula, faults = source.formula, Faults(source.subjects.ids)
    first, treatment = episodes.periods.first, episodes.treatment
    if not len(cuts.subject):
        return []
    if (
        not len(episodes.late[0])
        and (first[1:] | (treatment[1:] == treatment[:-1])).all()
    ):
        # A table of visits repeats the treatment, in a trial in which nobody switches.
        as_assigned = len(set(zip(arm, treatment[first], strict=True))) <= 2
        if not formula.switch and formula.instrument and as_assigned:
            return []
        return [
            notice(
                "idle_switches",
                "No switch changes anything: each one leads to the treatment that "
                f"`{formula.treatment}` already gives, for ",
                faults.who(cuts.subject),
                ".",
                consequence=f"If `{formula.treatment}` says who was ever treated, the "
                "time before each switch was counted as treated, which gives "
                "immortal time bias.",
                remedy=_STARTING,
            )
        ]
    if formula.switch and not formula.to:
        wrong = _ever_treated(treatment[first], arm, cuts.subject)
        if len(wrong):
            return [
                notice(
                    "ever_treated",
                    "In the control arm, " if formula.instrument else "",
                    f"`{formula.treatment}` is 1 for exactly those who switch: ",
                    faults.who(wrong),
                    ".",
                    consequence="They were read as treated from the start and "
                    "untreated after the switch, which is the wrong way round if it "
                    "says who was ever treated.",
                    remedy=_STARTING,
                )
            ]
    return []


def not_a_switch_time(source: Source, cuts: Cuts, follow_up: Floats) -> list[Notice]:
    """Warn if switch= names the follow-up time, or a flag of who switches."""
    formula = source.formula
    seen: list[Any]
    if formula.switch == formula.stop and not formula.switched:
        seen = ["is the follow-up time itself, so nobody switches during follow-up"]
    elif variables(formula.switch) and like_a_flag(cuts.time, follow_up):
        who = source.subjects.ids[cuts.subject[cuts.time == 1]]
        seen = ["looks like a flag, but was read as a switch at time 1 for ", who]
    else:
        return []
    return [
        notice(
            "not_a_switch_time",
            f"The switch time `{formula.switch}` ",
            *seen,
            ".",
            remedy="switch= takes the time of the switch, left blank for subjects "
            "who never switch, and a flag goes in switched=.",
        )
    ]


def _lengths(source: Source, scale: TimeScale, name: str, rows: Ints) -> Floats | None:
    """Return how long after each change a column lies, if it holds times like them."""
    assert source.changes is not None
    table, subject = source.changes.table, source.changes.subject[rows]
    times = table.column(source.changes.time).iloc[rows]
    try:
        ends = clean(table.raw(name).iloc[rows], name, [])
    except DataError:
        return None
    kinds = {"f" if c.dtype.kind == "i" else c.dtype.kind for c in (times, ends)}
    if len(kinds) > 1 or not kinds <= set("fmM"):
        return None
    return scale.between(
        TimeColumn(times, "", subject), TimeColumn(ends, name, subject)
    )


def ignored_ends(
    source: Source, scale: TimeScale, cuts: Cuts, follow_up: Floats
) -> list[Notice]:
    """Warn of a column of changes= that seems to say when each value ends."""
    changes, found = source.changes, []
    assert changes is not None
    rows = cuts.row - len(source.subjects.subject)
    final = np.append(cuts.subject[1:] != cuts.subject[:-1], True)[: len(rows)]
    until = np.where(final, np.inf, np.roll(cuts.time, -1))
    lasts = np.minimum(until, follow_up[cuts.subject]) - cuts.time
    # Dates often name the last day of a period, so that the next begins a day later.
    whole = scale.unit in (None, "days") and not (cuts.time % 1).any()
    slack = 1.0 if whole else 1e-6 * follow_up.max()
    for name in changes.unused:
        if _DURATION.search(name):
            short = changes.table.raw(name).iloc[rows].notna().to_numpy()
        else:
            few = _lengths(source, scale, name, rows[:100])
            if few is None or (few < 0).mean() > 0.05:
                continue
            length = _lengths(source, scale, name, rows)
            if length is None or pd.isna(length).all():
                continue
            fits = (length >= 0) & (cuts.time + length <= until + slack)
            if fits[~np.isnan(length)].mean() < 0.95 or not (length > 0).any():
                continue
            short = length < lasts - slack
        if short.any():
            found.append(
                notice(
                    "ignored_ends",
                    f"The column `{name}` of the changes was ignored, but it seems to "
                    "say when a value ends, for ",
                    Faults(source.subjects.ids).who(cuts.subject[short]),
                    ".",
                    consequence="Each value was read as lasting until the subject's "
                    "next change.",
                    remedy="If it ends sooner, add a row to changes= at that time "
                    f"with the value that follows, such as 0. Then remove `{name}`.",
                )
            )
    return found
