"""The trial arranged for running sums: rows, cells, moves and steps."""

from typing import NamedTuple

import numpy as np

from scsmiv._data.timeline import Timeline
from scsmiv._types import Flags, Floats, Ints


class Rows(NamedTuple):
    """Periods of follow-up, sorted by subject."""

    subject: Ints
    cell: Ints
    weight: Floats
    start: Floats
    stop: Floats
    event: Flags
    at_risk: Flags  # false after follow-up, where the published centring still counts

    def taken(self, index: Ints) -> "Rows":
        """Pick rows by position."""
        return Rows._make(column[index] for column in self)


class Cells(NamedTuple):
    """Sets of rows whose weights all grow by the factor exp(growth . B)."""

    group: Ints
    powers: Floats  # of the dose, from 0 to 4
    growth: Floats  # the dose and the instrument, each from 0 to 1

    @classmethod
    def at(cls, group: Ints, growth: Floats, shift: float = 0.0) -> "Cells":
        """Make cells whose doses, in the moments, are larger by `shift`."""
        return cls(group, (growth[:, :1] + shift) ** np.arange(5), growth)


class Ledger(NamedTuple):
    """Rows and cells, and the order in which rows come and go.

    In each move one row of a subject leaves and the next enters; -1 is no row.
    """

    rows: Rows
    cells: Cells
    regressors: Floats  # by subject
    slot: Ints  # by subject: its place in scratch space, or 0 if it has one row
    leaving: Ints
    entering: Ints
    move_time: Floats
    event_row: Ints
    competing: Flags  # by subject: whether its event is a competing one


class TimeSteps(NamedTuple):
    """Times at which the sums are read, with the moves and events that they follow.

    Step k comes after moves[k]:moves[k + 1] and holds events[k]:events[k + 1].
    """

    time: Floats
    length: Floats
    moves: Ints
    events: Ints

    def head(self, n: int) -> "TimeSteps":
        """Keep the first `n` steps."""
        return TimeSteps(
            self.time[:n], self.length[:n], self.moves[: n + 1], self.events[: n + 1]
        )

    def n_turns(self, n: int) -> int:
        """Count the first `n` steps and their moves; k is turn moves[k + 1] + k."""
        return int(self.moves[n]) + n


def leaving_order(timeline: Timeline) -> Ints:
    """Sort subjects by follow-up, and ties by content, so row order cannot matter."""
    order = np.argsort(timeline.follow_up)
    same = np.diff(timeline.follow_up[order]) == 0
    tied = np.append(same, False) | np.insert(same, 0, False)
    who = order[tied]
    first = np.flatnonzero(timeline.first)[who]
    last = np.flatnonzero(timeline.last)[who]
    keys = (
        who,
        *([] if timeline.competing is None else [timeline.competing[who]]),
        *timeline.covariates[who].T,
        timeline.weight[first],
        timeline.stop[first],
        timeline.treatment[first],
        timeline.event[last],
        timeline.instrument[who],
        timeline.follow_up[who],
    )
    order[tied] = who[np.lexsort(keys)]
    # Those with several rows are visited out of turn. Together they stay in cache.
    several = ~timeline.last[timeline.first][order]
    return np.concatenate([order[~several], order[several]])


def rows_in_order(subject: Ints, order: Ints) -> tuple[Ints, Ints]:
    """Rearrange rows that are sorted by subject: each one's source and new subject."""
    count = np.bincount(subject)
    begins = np.cumsum(count) - count
    count = count[order]
    shift = begins[order] - (np.cumsum(count) - count)
    new_subject = np.repeat(np.arange(len(order)), count)
    return shift[new_subject] + np.arange(len(new_subject)), new_subject


def timeline_rows(timeline: Timeline) -> Rows:
    """Return the timeline's rows as they stand, all in one cell."""
    n = len(timeline.subject)
    return Rows(
        timeline.subject,
        np.zeros(n, np.int64),
        timeline.weight / timeline.weight[timeline.first].mean(),
        timeline.start,
        timeline.stop,
        timeline.event,
        np.ones(n, bool),
    )


def reordered(rows: Rows, order: Ints) -> tuple[Rows, Ints]:
    """Put the subjects in a new order, and say where each row came from."""
    source, subject = rows_in_order(rows.subject, order)
    return rows.taken(source)._replace(subject=subject), source


def make_ledger(
    rows: Rows, cells: Cells, regressors: Floats, competing: Flags | None = None
) -> Ledger:
    """Put the entries, switches, exits and events of the rows in time order."""
    first = np.diff(rows.subject, prepend=-1) != 0
    last = np.roll(first, -1)
    by_stop = np.argsort(rows.stop, kind="stable")
    initial = np.flatnonzero(first)
    several = ~last[initial]
    return Ledger(
        rows,
        cells,
        regressors,
        slot=np.cumsum(several) * several,
        leaving=np.concatenate([np.full(len(initial), -1), by_stop]),
        entering=np.concatenate([initial, np.where(last[by_stop], -1, by_stop + 1)]),
        move_time=np.concatenate([np.full(len(initial), -np.inf), rows.stop[by_stop]]),
        event_row=by_stop[rows.event[by_stop]],
        competing=np.zeros(len(initial), bool) if competing is None else competing,
    )


def distinct(ordered: Floats) -> Floats:
    """Drop the repeats of a sorted array."""
    return ordered[np.diff(ordered, prepend=-np.inf) > 0]


def event_times(ledger: Ledger, horizon: float) -> Floats:
    """Return the distinct event times up to the horizon."""
    times = distinct(ledger.rows.stop[ledger.event_row])
    return times[times <= horizon]


def _steps(ledger: Ledger, time: Floats, length: Floats) -> TimeSteps:
    # A row that stops at t is at risk at t, and its event falls there.
    moves = np.searchsorted(ledger.move_time, time, side="left")
    events = np.searchsorted(ledger.rows.stop[ledger.event_row], time, side="right")
    return TimeSteps(time, length, np.insert(moves, 0, 0), np.insert(events, 0, 0))


def event_steps(ledger: Ledger, horizon: float) -> TimeSteps:
    """Make one step for each event time, as long as the wait since the last."""
    time = event_times(ledger, horizon)
    return _steps(ledger, time, np.diff(time, prepend=0.0))


def midpoint_steps(ledger: Ledger, horizon: float) -> TimeSteps:
    """Make steps of no length at events, and one midway between every two moves."""
    inner = ledger.move_time[(ledger.move_time > 0) & (ledger.move_time < horizon)]
    knots = distinct(np.concatenate([[0.0], inner, [horizon]]))
    at_events = event_times(ledger, horizon)
    time = np.concatenate([at_events, (knots[:-1] + knots[1:]) / 2])
    length = np.concatenate([np.zeros(len(at_events)), np.diff(knots)])
    order = np.argsort(time, kind="stable")
    return _steps(ledger, time[order], length[order])


def rough_steps(exact: TimeSteps, horizon: float, n: int) -> TimeSteps:
    """Lump steps into about `n`, each read where it begins, for a quick first look."""
    begins = np.linspace(0, len(exact.time), n, endpoint=False).astype(np.int64)
    time = exact.time[begins]
    length = np.diff(np.concatenate([[0.0], time[1:], [horizon]]))
    moves = np.insert(exact.moves[begins + 1], 0, 0)
    return TimeSteps(
        time, length, moves, np.append(exact.events[begins], exact.events[-1])
    )
