"""One method under several choices of its options, side by side."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from scsmiv._curve import Curve
from scsmiv._outcomes.side_by_side import with_interval
from scsmiv._report.document import Table, format_number, percent
from scsmiv._report.times import time_span
from scsmiv._switching.analysis import Analysis


def common_horizon(curves: Iterable[Curve]) -> float:
    """Return the last time that all the curves reach."""
    ends, reaches = zip(*((curve.end, curve.reach) for curve in curves), strict=True)
    return float(min(max(ends), *reaches))


def variants_table(
    title: str,
    analyses: Mapping[str, Analysis],
    names: Sequence[str],
    horizon: float,
) -> list[Table | str]:
    """Set analyses of one trial side by side, and add a note on their common horizon.

    `names` are those of the method's parameters.
    """
    found = [each.estimates for each in analyses.values() if not each.failure]
    if not found:
        return []
    reached = common_horizon(curve for each in found for curve in each.curves)
    header = ["", *names, "events", "hazard ratio", "control mean", "gain in mean"]
    rows = []
    for label, each in analyses.items():
        cells = [format_number(np.nan)] * (len(header) - 1)
        if not each.failure:
            means = each.estimates.restricted_means(horizon, 0.05)[:, [0, 2, 3]]
            cells = [
                *(format_number(value, 3) for value in each.adjusted.params[0]),
                f"{each.events()[1].sum():,}",
                with_interval(*each.estimates.hazard_ratio(0.05)[:3]),
                with_interval(*means[0]),
                with_interval(*means[2]),
            ]
        rows.append([label, *cells])
    timeline = next(iter(analyses.values())).trial.timeline
    note = f"The means are restricted to {time_span(timeline, horizon)}."
    if reached < horizon:
        note += " A mean is missing where a curve ends before that time."
    if any(len(each.resamples.failure) for each in analyses.values()):
        note += f" Intervals are {percent(0.05)} intervals from the bootstrap."
    for label, each in analyses.items():
        if each.failure:
            note += f" {label}: there is no estimate, because {each.failure}."
        for notice in each.resamples.notices():
            note += f" {label}: {notice.message}"
    return [Table(title, header, rows), note]
