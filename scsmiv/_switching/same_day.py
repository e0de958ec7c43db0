"""Which values that are dated on the day of a switch were known before it."""

import re

import numpy as np

from scsmiv._data.time.periods import firsts
from scsmiv._data.timeline import History, Timeline
from scsmiv._types import Flags, Floats

# Subtracting the time of progression spoils ties, by up to float32's rounding.
ROUNDING = 5e-7


def known_history(timeline: Timeline, same_day: str | None) -> History:
    """Return the history as it was known when a switch was decided.

    A switch at t sees the period that ends at t. So each change is preceded by a
    period of almost no length, which holds the new values if they were known by then,
    and otherwise the old ones. Every choice of `same_day` gives the same periods.
    """
    assert timeline.history is not None
    subject, start, stop, x, names = timeline.history
    first = firsts(subject)
    known = np.full(len(start), same_day == "before")
    if same_day is None and timeline.progression is not None:
        known = abs(start - timeline.progression[subject]) <= ROUNDING * start

    source = np.repeat(np.arange(len(start)), 2 - first)
    brief = np.flatnonzero(np.diff(source, append=-1) == 0)
    change = source[brief]
    subject, start, stop, values = (
        subject[source],
        start[source],
        stop[source],
        x[source],
    )
    # A switch is never known before itself, so terms of the treatment stay the same.
    new = known[change, None] & ~_of_treatment(timeline)
    values[brief] = np.where(new, x[change], x[change - 1])
    stop[brief] = start[brief]
    earlier = start[brief] * (1 - 3 * ROUNDING) - np.finfo(float).tiny
    floor = np.where(first[change - 1], -np.inf, start[brief - 1])
    start[brief] = stop[brief - 1] = np.maximum(earlier, floor)
    return History(subject, start, stop, values, names)


def _of_treatment(timeline: Timeline) -> Flags:
    """Mark the columns of the switching model that read the treatment."""
    assert timeline.history is not None and timeline.labels.treatment is not None
    own = re.escape(timeline.labels.treatment.name)
    pattern = re.compile(rf"(^|:|C\(){own}($|[:\[),])")
    return np.array([bool(pattern.search(n)) for n in timeline.history.names], bool)


def values_at(timeline: Timeline, time: Floats, same_day: str | None) -> Floats:
    """Return each subject's covariates at a time, or the last ones if it is later."""
    subject, start, _, x, _ = known_history(timeline, same_day)
    begun = firsts(subject) | (start < time[subject])
    return x[np.flatnonzero(firsts(subject)) + np.bincount(subject[begun]) - 1]
