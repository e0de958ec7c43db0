"""What a timeline's arms are called, and the timelines that other analyses use."""

from dataclasses import replace

import numpy as np

from scsmiv._data.timeline import Timeline
from scsmiv._types import Flags, Floats, Ints


def two_arms(timeline: Timeline) -> Flags | None:
    """Return who is in the upper arm, or None for an instrument with more values."""
    z = timeline.instrument
    upper = z == z.max()
    return upper if np.all(upper | (z == z.min())) else None


def arm_names(timeline: Timeline) -> tuple[str, str]:
    """Return the labels of the lower and the upper arm."""
    coding, z = timeline.labels.instrument, timeline.instrument
    if coding is not None and coding.levels is not None:
        return coding.levels
    return (
        ("low", "high")
        if two_arms(timeline) is None
        else (f"{z.min():g}", f"{z.max():g}")
    )


def adjusted_arms(timeline: Timeline) -> tuple[bool, bool]:
    """Say whether the switches of the control and of the treated arm are removed."""
    return timeline.labels.adjust != "treated", timeline.labels.adjust != "control"


def assigned_treatments(timeline: Timeline) -> Floats | None:
    """Return the treatment that each of two arms was assigned, if that is clear.

    It is the one that most of the arm starts on. Where both arms start alike, as
    when treatment begins after a wait, a 0/1 treatment goes to the arm that spends
    more of its time on it.
    """
    upper = two_arms(timeline)
    if upper is None or upper.all():  # as where the formula has no iv()
        return None
    start = timeline.treatment[timeline.first]
    usual = np.array([np.median(start[~upper]), np.median(start[upper])])
    shares = [np.mean(start[upper == arm] == usual[arm]) for arm in (0, 1)]
    if usual[0] != usual[1] and min(shares) > 0.5:
        return usual
    coding = timeline.labels.treatment
    if coding is None or not coding.levels:
        return None
    arm, length = upper[timeline.subject], timeline.stop - timeline.start
    time, treated = (
        np.bincount(arm, x, 2) for x in (length, length * timeline.treatment)
    )
    reverse = treated[0] * time[1] > treated[1] * time[0]
    return np.array([1.0, 0.0] if reverse else [0.0, 1.0])


def as_assigned(timeline: Timeline) -> Timeline:
    """Treat everyone as assigned throughout: the intention to treat."""
    upper, assigned = two_arms(timeline), assigned_treatments(timeline)
    by_subject = timeline.instrument
    if upper is not None and assigned is not None:
        by_subject = assigned[upper.astype(int)]
    return replace(timeline, treatment=by_subject[timeline.subject])


def awaited(timeline: Timeline, subject: Ints, treatment: Floats) -> Flags:
    """Say whether some subjects' treatments are those that they were waiting for.

    An arm waits, as for an operation, unless most of it starts as assigned.
    """
    upper, assigned = two_arms(timeline), assigned_treatments(timeline)
    if upper is None or assigned is None:
        return np.zeros(len(subject), bool)
    arm = upper.astype(int)
    starts = timeline.treatment[timeline.first] == assigned[arm]
    waiting = ~starts & (np.bincount(arm, starts) <= np.bincount(arm) / 2)[arm]
    return waiting[subject] & (treatment == assigned[arm[subject]])


def planned_starts(timeline: Timeline) -> Flags:
    """Mark the rows that begin an awaited treatment, which is no switch."""
    return timeline.switch & awaited(timeline, timeline.subject, timeline.treatment)


def until_first_switch(timeline: Timeline) -> Timeline:
    """Censor everyone at their first switch; starting off protocol is one at once.

    In an arm that waits for its treatment, a subject counts from receiving it.
    """
    weight, planned = timeline.weight, planned_starts(timeline)
    if assigned_treatments(timeline) is not None:
        on = timeline.treatment == as_assigned(timeline).treatment
        waited = awaited(timeline, timeline.subject, timeline.treatment)
        weight = weight * (on[timeline.first][timeline.subject] | waited)
    switches = np.cumsum(timeline.switch & ~planned)
    keep = switches == switches[timeline.first][timeline.subject]
    censoring = timeline.censoring_weight
    return replace(
        timeline,
        subject=timeline.subject[keep],
        start=timeline.start[keep],
        stop=timeline.stop[keep],
        event=timeline.event[keep],
        treatment=timeline.treatment[keep],
        weight=weight[keep],
        censoring_weight=None if censoring is None else censoring[keep],
    )
