"""Periods of follow-up: their order, their audit, and their splitting at new times."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from scsmiv._data.faults import Faults
from scsmiv._formula.parse import Formula
from scsmiv._types import Flags, Floats, Ints


def firsts(values: Ints | Floats) -> Flags:
    """Mark the first of each run of equal values."""
    first = np.ones(len(values), bool)
    np.not_equal(values[1:], values[:-1], out=first[1:])
    return first


class Periods(NamedTuple):
    """Periods (start, stop], sorted by subject and then by time."""

    subject: Ints
    start: Floats
    stop: Floats
    event: Flags

    @property
    def first(self) -> Flags:
        """Whether each period is its subject's first."""
        return firsts(self.subject)

    @property
    def last(self) -> Flags:
        """Whether each period is its subject's last."""
        return np.roll(self.first, -1)

    def joined(self, *values: np.ndarray) -> tuple["Periods", Ints]:
        """Join neighbours that agree in all `values`; say which periods lead."""
        leads = self.first
        for value in values:
            differs = value[1:] != value[:-1]
            leads[1:] |= differs if differs.ndim == 1 else differs.any(axis=1)
        if leads.all():
            return self, np.arange(len(leads))
        head, tail = np.flatnonzero(leads), np.flatnonzero(np.roll(leads, -1))
        joined = self.subject[head], self.start[head], self.stop[tail], self.event[tail]
        return Periods(*joined), head


def in_order(subject: Ints, *times: Floats) -> Ints:
    """Return the order of rows by subject and then by each of `times`."""
    step = np.diff(subject)
    if ((step > 0) | ((step == 0) & (times[0][1:] > times[0][:-1]))).all():
        return np.arange(len(subject))
    order = np.argsort(subject, kind="stable")
    first = firsts(subject[order])
    shared = np.flatnonzero(~(first & np.roll(first, -1)))  # only these need times
    rows = order[shared]
    order[shared] = rows[np.lexsort([key[rows] for key in (*times[::-1], subject)])]
    return order


def arrange(
    subject: Ints, start: Floats | None, stop: Floats, event: Flags
) -> tuple[Periods, Ints]:
    """Sort rows into periods, and say which row each was.

    Without `start`, each period begins where the one before it ends.
    """
    order = in_order(subject, stop) if start is None else in_order(subject, start, stop)
    if (order[1:] < order[:-1]).any():
        subject, stop, event = subject[order], stop[order], event[order]
    if start is not None:
        return Periods(subject, start[order], stop, event), order
    if (first := firsts(subject)).all():
        from lifelines.utils import to_long_format  # slow to import, so not before use

        base = to_long_format(pd.DataFrame({"time": stop}, copy=False), "time")
        start, stop = base["start"].to_numpy(float), base["stop"].to_numpy()
    else:
        start = np.where(first, 0.0, np.roll(stop, 1))
    return Periods(subject, start, stop, event), order


def audit(
    periods: Periods, flags: dict[str, Flags], formula: Formula, faults: Faults
) -> None:
    """Record every way in which periods fail to run unbroken from 0 to one exit.

    `flags` marks the periods that end in each kind of event, by its expression.
    """
    subject, start, stop, _ = periods
    first, before = periods.first, np.roll(stop, 1)
    begin, end = f"`{formula.start or formula.stop}`", f"`{formula.stop}`"
    early = (
        f"is before the origin `{formula.origin}`" if formula.origin else "is negative"
    )
    repeats = (
        "Rows that share an id are read as periods of one subject. Keep one endpoint, "
        "and give different subjects different ids."
    )
    count = "Times count from randomization, so correct them."
    faults.add(subject[stop < 0], f"{end} {early}", count)
    faults.add(
        subject[stop == np.inf],
        f"{end} is infinite",
        "Give the time at which the subject was last seen, with no event.",
    )
    if formula.start:
        faults.add(subject[start < 0], f"{begin} {early}", count)
        faults.add(
            subject[first & (start > 0)],
            f"The first period starts after 0 in {begin}",
            "Delayed entry is not supported. Give follow-up from randomization.",
        )
        faults.add(
            subject[stop < start],
            f"{end} is before {begin}",
            "Correct the times; the order is Surv(start, stop, event).",
        )
        for wrong, word in (
            (start < before, "overlap"),
            (start > before, "leave a gap"),
        ):
            faults.add(
                subject[~first & wrong],
                f"Periods ({begin}, {end}] {word}",
                "Each period must start where the one before it stops.",
            )
    faults.add(
        subject[(start == stop) & ~(first & (start == 0))],
        f"A period has zero length, or a row is repeated, in {end}",
        f"Remove the row, and move any event to the period before it. {repeats}",
    )
    for code, event in flags.items():
        faults.add(
            subject[event & ~periods.last],
            f"`{code}` marks an event on a row that is not the last",
            f"Follow-up ends at the event, so mark only the last period. {repeats}",
        )


def split(periods: Periods, subject: Ints, time: Floats) -> tuple[Periods, Ints, Ints]:
    """Cut periods at new times, each of which takes effect just after itself.

    This is lifelines' `add_covariate_to_timeline`, for all subjects at once.

    Parameters
    ----------
    periods : Periods
    subject, time : ndarray
        The cuts: sorted, distinct, not negative, and before the end of follow-up. One
        at 0 leaves a first period of no length.

    Returns
    -------
    periods : Periods
    source : ndarray
        For each new period, the old one that it lies in.
    latest : ndarray
        For each new period, the subject's last cut before it, or -1.
    """
    n, first = len(periods.subject), periods.first
    if first.all():
        row = subject
    else:  # complex numbers sort by their real part and then their imaginary part
        keys = periods.subject + 1j * periods.start
        row = np.searchsorted(keys, subject + 1j * time, side="right") - 1
    cuts = first[row] | (periods.start[row] < time)
    source = np.repeat(np.arange(n), 1 + np.bincount(row[cuts], minlength=n))
    place = row + np.cumsum(cuts)
    start, stop = periods.start[source], periods.stop[source]
    event = periods.event[source]
    start[place] = time
    stop[place[cuts] - 1] = time[cuts]
    event[place[cuts] - 1] = False
    owner = periods.subject[source]
    latest = np.full(len(source), -1)
    latest[place] = np.arange(len(place))
    np.maximum.accumulate(latest, out=latest)
    latest[np.append(subject, -1)[latest] != owner] = -1
    return Periods(owner, start, stop, event), source, latest


def split_at_events(periods: Periods, times: Floats) -> tuple[Periods, Ints, Floats]:
    """Cut periods at `times`, a matrix of subjects by kinds of event.

    Returns the periods, the old one that each lies in, and a matrix of periods by
    kinds that is 1 once the event has happened.
    """
    from lifelines.utils import covariates_from_event_matrix

    happened = (times <= 0).astype(float)[periods.subject]
    during = (times > 0) & (times < periods.stop[periods.last, None])
    events = pd.DataFrame(np.where(during, times, np.nan)).add_prefix("kind")
    changes = covariates_from_event_matrix(events.reset_index(), "index")
    changes = changes[changes["duration"] < np.inf]
    so_far = changes.groupby("index")[events.columns].cumsum().to_numpy(float)
    subject, time = changes["index"].to_numpy(), changes["duration"].to_numpy()
    periods, source, latest = split(periods, subject, time)
    none_yet = np.zeros(times.shape[1])
    return periods, source, happened[source] + np.vstack([so_far, none_yet])[latest]
