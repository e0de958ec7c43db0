"""How summaries and plots speak of time."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import numpy as np

from scsmiv._data.timeline import Timeline
from scsmiv._report.cells import format_number
from scsmiv._types import Floats, Ints

_ROUNDED = ContextVar("rounded", default=False)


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


@contextmanager
def journal_times() -> Iterator[None]:
    """Round the times that are written within the block, as nobody will copy them."""
    token = _ROUNDED.set(True)
    try:
        yield
    finally:
        _ROUNDED.reset(token)


def time_text(time: float) -> str:
    """Write a time to the six digits by which a user can name it again."""
    if _ROUNDED.get() and time != float(f"{time:.5g}"):
        time = float(format_number(time))
    return f"{time:.6g}"


def time_span(timeline: Timeline, time: float) -> str:
    """Write a time: "365 days"."""
    return f"{time_text(time)} {timeline.labels.time_unit or ''}".strip()


def rounded_span(timeline: Timeline, time: float, digits: int = 3) -> str:
    """Write a time to a few significant digits, with its unit."""
    return time_span(timeline, float(format_number(time, digits)))


def cutoff_text(timeline: Timeline) -> str:
    """Give any data cutoff as a date, or else as times after randomization."""
    if timeline.labels.cutoff_date or timeline.cutoff is None:
        return timeline.labels.cutoff_date or ""
    first, last = (
        float(format_number(f(timeline.cutoff), 3)) for f in (np.min, np.max)
    )
    start = f"{first:g} to " if first < last else ""
    return f"{start}{time_span(timeline, last)} after randomization"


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
