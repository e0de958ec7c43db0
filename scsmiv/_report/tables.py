"""The tables that several summaries have."""

import numpy as np
import pandas as pd

from scsmiv._data.arms import arm_names, planned_starts, two_arms
from scsmiv._data.timeline import Coding, Labels, Timeline
from scsmiv._report.cells import (
    Cell,
    Phrase,
    format_number,
    limits,
    limits_header,
    p_value,
)
from scsmiv._report.document import Table
from scsmiv._report.times import at_risk, per_time, time_span, time_text, with_unit
from scsmiv._types import Flags

_SE = Phrase("std err", "se")


def coding_text(coding: Coding, one: str, zero: str) -> str:
    """Say which label is coded 1, and which 0."""
    if coding.levels is None:
        return f"{coding.name}; effects are per unit"
    return f"{coding.name}: {coding.levels[1]} is {one}, {coding.levels[0]} is {zero}"


def treatment_text(labels: Labels) -> str:
    """Say what the treatment is. A constant in tv() is only its starting value."""
    coding = labels.treatment
    assert coding is not None
    if labels.switch and coding.levels and coding.name in ("0", "False"):
        return f"untreated until {labels.switch}, and treated from then on"
    if labels.switch and coding.levels and coding.name in ("1", "True"):
        return f"treated until {labels.switch}, and untreated from then on"
    return coding_text(coding, "treated", "untreated")


def _counted(timeline: Timeline, who: Flags) -> str:
    """Count some subjects, in all and by arm."""
    total, upper = f"{who.sum():,}", two_arms(timeline)
    if timeline.labels.instrument is None or upper is None:
        return total
    arms = zip(arm_names(timeline), (~upper, upper), strict=True)
    by_arm = "; ".join(f"arm {name}: {np.sum(who & arm):,}" for name, arm in arms)
    return f"{total} ({by_arm})"


def trial_facts(timeline: Timeline, horizon: float | None) -> list[list[Cell]]:
    """Describe the data and the options in force."""
    labels, n = timeline.labels, timeline.n_subjects
    planned = planned_starts(timeline)
    switched, started = (
        np.bincount(timeline.subject[rows], minlength=n) > 0
        for rows in (timeline.switch & ~planned, planned)
    )
    end = np.inf if horizon is None else horizon
    outcome = timeline.cause_specific()
    used = np.sum(outcome.event & (outcome.stop <= end))
    facts = {
        "Formula": labels.formula,
        "Treatment": labels.treatment and treatment_text(labels),
        "Instrument": labels.instrument
        and coding_text(labels.instrument, "the arm compared", "the reference"),
        "Subjects": _counted(timeline, np.ones(n, bool)),
        "Events": _counted(timeline, outcome.event[outcome.last]),
        "Competing events": labels.competing
        and _counted(timeline, timeline.cause_specific(True).event[timeline.last]),
        "Switches": labels.treatment and _counted(timeline, switched),
        "Started as assigned": _counted(timeline, started) if planned.any() else "",
        "Horizon": horizon and f"{time_span(timeline, end)}, with {used:,} events",
        "Dropped": "; ".join(f"arm {arm}: {count:,}" for arm, count in labels.dropped),
        "Covariates": ", ".join(labels.covariates),
        "Weights": labels.weights and f"{labels.weights}, as sampling weights",
    }
    for arm, count in labels.idle_switches:
        facts["Switches"] = (
            f"{facts['Switches']}; {count:,} more in arm {arm} have a {labels.switch} "
            "that leaves the treatment unchanged"
        )
    if timeline.cluster is not None:
        facts["Clusters"] = f"{timeline.cluster.max() + 1:,}, by {labels.cluster}"
    if (weight := timeline.censoring_weight) is not None:
        weight = weight[timeline.start <= end]
        span = f"{format_number(weight.min(), 3)} to {format_number(weight.max(), 3)}"
        facts["Censoring"] = f"{labels.censoring}; weights from {span}, taken as known"
    return [[f"{name}:", value] for name, value in facts.items() if value]


def constant_table(tidy: pd.DataFrame, timeline: Timeline, alpha: float) -> Table:
    """Lay out constant effects."""
    rows: list[list[Cell]] = [
        [
            str(name),
            format_number(row.estimate),
            format_number(row.se),
            f"{row.statistic:.2f}",
            p_value(row.pvalue),
            limits(row.lower, row.upper),
        ]
        for name, row in tidy.iterrows()
    ]
    title = f"Constant effects: hazard added {per_time(timeline)}"
    estimate, p = Phrase("coef", "estimate"), Phrase("P>|z|", "p")
    return Table(title, ["", estimate, _SE, "z", p, limits_header(alpha)], rows)


def curve_table(
    title: str, curve: pd.DataFrame, timeline: Timeline, alpha: float
) -> Table:
    """Lay out a cumulative effect, and the survival ratio that it implies."""
    counts = at_risk(timeline.follow_up, curve.index.to_numpy())
    rows: list[list[Cell]] = []
    for (time, row), n in zip(curve.iterrows(), counts, strict=True):
        ratio, low, high = np.exp(np.minimum(-row[["estimate", "upper", "lower"]], 700))
        effect, se, shown = (format_number(x, 3) for x in (row.estimate, row.se, ratio))
        first = [time_text(time), f"{n:,}", effect, se]
        rows.append(
            [*first, limits(row.lower, row.upper, 3), shown, limits(low, high, 3)]
        )
    time, both = with_unit("time", timeline), limits_header(alpha)
    header: list[Cell] = [time, "at risk", "B", _SE, both, "exp(-B)", both]
    if timeline.competing is not None:  # exp(-B) of one cause is no ratio of survival
        return Table(title, header[:5], [row[:5] for row in rows])
    return Table(title, header, rows)


def supremum_table(tests: pd.DataFrame, n_resamples: int) -> Table:
    """Lay out tests of whole curves."""
    rows = [
        [row.null, format_number(row.statistic, 3), p_value(row.pvalue)]
        for _, row in tests.iterrows()
    ]
    title = f"Supremum tests of these null hypotheses, from {n_resamples:,} resamples"
    return Table(title, ["", Phrase("sup", "supremum"), "p"], rows)
