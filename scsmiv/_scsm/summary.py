"""What the summary of the structural model says."""

import math

from scsmiv._data.timeline import Timeline
from scsmiv._report.document import Document, Table, figure
from scsmiv._report.tables import (
    constant_table,
    curve_table,
    trial_facts,
)
from scsmiv._report.times import round_times, time_span
from scsmiv._results.curves import CurveResults
from scsmiv._scsm.estimator.fit import Fit


def _interval(low: float, high: float) -> str:
    left, right = "(" if math.isinf(low) else "[", ")" if math.isinf(high) else "]"
    return f"{left}{figure(low)}, {figure(high)}{right}"


def summarize(
    results: CurveResults,
    fit: Fit,
    confidence_set: list[tuple[float, float]],
    notes: list[str],
    alpha: float,
) -> Document:
    """Lay out the summary of a structural model."""
    timeline = results._timeline
    method = (
        "published"
        if fit.published
        else f"stabilized, shrinkage {fit.rule.shrinkage:g}"
    )
    direct = "fixed at zero (exclusion=True)" if fit.rule.exclusion else "estimated"
    facts = trial_facts(timeline, results.max_time)
    facts[1:1] = [["Method:", f"{method}; direct effect {direct}"]]
    pieces = " and ".join(_interval(*piece) for piece in confidence_set)
    intervals = [
        ["Wald:", _interval(*results.conf_int(alpha).loc["treatment"])],
        ["Score test:", pieces or "empty: no constant effect fits the data"],
    ]
    times = round_times(results.max_time)
    tables = [
        Table("Structural cumulative survival model", None, facts),
        constant_table(results.tidy(alpha), timeline, alpha),
        Table(
            f"{100 * (1 - alpha):g}% confidence set for the constant treatment effect",
            None,
            intervals,
        ),
    ]
    for effect in results.params.index:
        title = f"Cumulative {effect} effect B, and the survival ratio exp(-B)"
        tables.append(
            curve_table(
                title,
                results._cumulative(effect, times, alpha, "pointwise"),
                timeline,
                alpha,
            )
        )

    if fit.published:
        score = "The score test and the diagnostics are those of the stabilized method."
        notes = [*notes, f"{published_caveat(timeline, fit.rule.exclusion)} {score}"]
    elif fit.end < fit.horizon:
        notes = [
            *notes,
            "The constant effects use all follow-up to "
            f"{time_span(timeline, fit.horizon)}.",
        ]
    tests, notes = results._closing(notes)
    return Document(tables + tests, notes)


def published_caveat(timeline: Timeline, exclusion: bool) -> str:
    """Say when the published method is biased."""
    caveat = "The published method is biased if censoring differs between the arms"
    if not exclusion:
        caveat += (
            ". It is also biased unless the data hold every switch that subjects would "
            "have made after their follow-up ended, as a real trial cannot (these hold "
            f"{len(timeline.late_time):,})"
        )
    return f"{caveat}. Prefer method='stabilized'."
