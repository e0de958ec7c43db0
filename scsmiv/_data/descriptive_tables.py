"""A timeline as tables for the user."""

from html import escape
from statistics import NormalDist

import numpy as np
import pandas as pd

from scsmiv import _options
from scsmiv._data.arms import arm_names, awaited, planned_starts, two_arms
from scsmiv._data.time.periods import Periods
from scsmiv._data.timeline import Timeline
from scsmiv._errors import DataError


class ArmTable(pd.DataFrame):
    """A frame that says, when it is shown, how to read it."""

    @property
    def _constructor(self) -> type["ArmTable"]:
        return ArmTable

    def _notes(self) -> list[str]:
        notes = list(self.attrs.get("notes", []))
        if "difference" in self.columns:
            notes.insert(0, "difference, lower and upper are in percentage points.")
        return notes

    def __repr__(self) -> str:
        return "\n".join([super().__repr__(), *self._notes()])

    def _repr_html_(self) -> str | None:
        shown = super()._repr_html_()
        notes = (f"<p>{escape(note)}</p>" for note in self._notes())
        return shown and "\n".join([shown, *notes])


def counting_process(timeline: Timeline) -> pd.DataFrame:
    """Return a row for each period (start, stop] of constant treatment.

    Returns
    -------
    DataFrame
        id, start, stop, event, and the treatment and instrument if the formula has
        them. Terms with two levels are the integers 0 and 1, and so is the event.
        With competing=, `event` marks the outcome and `competing` the other event.
    """
    rows = Periods(timeline.subject, timeline.start, timeline.stop, timeline.event)
    rows, head = rows.joined(timeline.treatment)
    columns = {
        "id": timeline.ids[rows.subject],
        "start": rows.start,
        "stop": rows.stop,
        "event": rows.event.astype(np.int64),
    }
    if timeline.competing is not None:
        columns["competing"] = columns["event"] * timeline.competing[rows.subject]
        columns["event"] = columns["event"] - columns["competing"]
    for name, coding, values in (
        ("treatment", timeline.labels.treatment, timeline.treatment[head]),
        ("instrument", timeline.labels.instrument, timeline.instrument[rows.subject]),
    ):
        if coding is not None:
            columns[name] = values.astype(np.int64) if coding.levels else values
    return pd.DataFrame(columns)


def arm_table(timeline: Timeline, alpha: float = 0.05) -> pd.DataFrame:
    """Count subjects, events and switches in each arm, ignoring any weights.

    Parameters
    ----------
    timeline : Timeline
    alpha : float
        One minus the level of the intervals.

    Returns
    -------
    DataFrame
        Rows count subjects: all, those with an event (of each kind, with competing=),
        those who ever switch, and those who switch before their event or censoring.
        A switch is a change of treatment, and a note counts the switch times that make
        none. The columns are each arm's count, arm 0 first; the `difference` of arm 1
        less arm 0 in percentage points; and `lower` and `upper`, its Wald interval
        with continuity correction.
    """
    alpha = _options.level(alpha)
    coding = timeline.labels.instrument
    upper = two_arms(timeline)
    if coding is None or upper is None:
        has = "no iv()" if coding is None else f"the numeric instrument `{coding.name}`"
        raise DataError(
            f"A table by arm needs two arms, but the formula has {has}. Name two "
            "groups with a comparison, as in iv(z > 0)."
        )
    arm = upper.astype(np.int64)
    early = np.unique(timeline.subject[timeline.switch & ~planned_starts(timeline)])
    late = timeline.late_subject
    late = late[~awaited(timeline, late, timeline.late_treatment)]
    groups = {
        "subjects": np.arange(timeline.n_subjects),
        "events": timeline.subject[timeline.cause_specific().event],
    }
    if timeline.competing is not None:
        groups["competing events"] = np.flatnonzero(timeline.competing)
    groups |= {
        "switches": np.union1d(early, late),
        "switches before the event": early,
    }
    counts = np.array([np.bincount(arm[who], minlength=2) for who in groups.values()])
    sizes = counts[0]
    shares = counts / sizes
    difference = shares[:, 1] - shares[:, 0]
    difference[0] = np.nan  # everyone is a subject
    se = np.sqrt((shares * (1 - shares) / sizes).sum(axis=1))
    margin = NormalDist().inv_cdf(1 - alpha / 2) * se + (1 / sizes).sum() / 2
    limits = np.clip([difference, difference - margin, difference + margin], -1, 1)
    parts = (
        pd.DataFrame(counts, list(groups), list(arm_names(timeline))),
        pd.DataFrame(100 * limits.T, list(groups), ["difference", "lower", "upper"]),
    )
    table = ArmTable(pd.concat(parts, axis=1).rename_axis(columns=coding.name))
    notes = []
    if n := planned_starts(timeline).sum():
        notes.append(
            f"Not counted as switches: {n:,} who started as assigned, after a wait."
        )
    if idle := timeline.labels.idle_switches:
        counted = " and ".join(f"{count:,} in arm {label}" for label, count in idle)
        notes.append(
            f"Not counted as switches: {counted} with a time in "
            f"{timeline.labels.switch} that leaves the treatment as it was."
        )
    if notes:
        table.attrs["notes"] = notes
    return table
