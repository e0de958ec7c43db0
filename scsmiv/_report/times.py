"""How summaries and plots speak of time."""

import numpy as np

from scsmiv._data.timeline import Timeline
from scsmiv._types import Floats, Ints


def with_unit(name: str, timeline: Timeline) -> str:
    """Label a time: "time (days)"."""
    unit = timeline.labels.time_unit
    return f"{name} ({unit})" if unit else name


def per_time(timeline: Timeline) -> str:
    """Label a rate: "per day"."""
    unit = timeline.labels.time_unit
    return (
        f"per {unit.removesuffix('s') if len(unit) > 2 else unit}"
        if unit
        else "per unit of time"
    )


def time_span(timeline: Timeline, time: float) -> str:
    """Write a time: "365 days"."""
    return f"{time:.6g} {timeline.labels.time_unit or ''}".strip()


def round_ticks(end: float) -> Floats:
    """Return 0 and up to five round times that do not pass `end`."""
    steps = 10 ** np.floor(np.log10(end / 6)) * np.array([1, 2, 2.5, 5, 10, 20])
    step = steps[end / steps < 6][0]
    return np.minimum(step * np.arange(int(end / step * (1 + 1e-9)) + 1), end)


def round_times(end: float) -> Floats:
    """Return a few round times after 0, and `end`."""
    times = round_ticks(end)[1:]
    return np.append(times[times < 0.97 * end], end)


def at_risk(follow_up: Floats, times: Floats) -> Ints:
    """Count the subjects at risk at each time."""
    return np.array([np.sum(follow_up >= time) for time in times])
