"""The tables that several summaries have."""

import numpy as np
import pandas as pd

from scsmiv._data.arms import arm_names, two_arms
from scsmiv._data.timeline import Coding, Timeline
from scsmiv._report.cells import format_number, p_value
from scsmiv._report.document import Table
from scsmiv._report.times import at_risk, per_time, time_span, with_unit
from scsmiv._types import Flags

_WORDS = {"coef": "estimate", "std err": "se", "P>|z|": "p", "sup": "supremum"}


def coding_text(coding: Coding, one: str, zero: str) -> str:
    """Say which label is coded 1, and which 0."""
    if coding.levels is None:
        return f"{coding.name}; effects are per unit"
    return f"{coding.name}: {coding.levels[1]} is {one}, {coding.levels[0]} is {zero}"


def _counted(timeline: Timeline, who: Flags) -> str:
    """Count some subjects, in all and by arm."""
    total, upper = f"{who.sum():,}", two_arms(timeline)
    if timeline.labels.instrument is None or upper is None:
        return total
    arms = zip(arm_names(timeline), (~upper, upper), strict=True)
    by_arm = "; ".join(f"arm {name}: {np.sum(who & arm):,}" for name, arm in arms)
    return f"{total} ({by_arm})"


def trial_facts(timeline: Timeline, horizon: float) -> list[list[str]]:
    """Describe the data and the options in force."""
    labels, n = timeline.labels, timeline.n_subjects
    switched = np.bincount(timeline.subject[timeline.switch], minlength=n) > 0
    used = np.sum(timeline.event & (timeline.stop <= horizon))
    facts = {
        "Formula": labels.formula,
        "Treatment": labels.treatment
        and coding_text(labels.treatment, "treated", "untreated"),
        "Instrument": labels.instrument
        and coding_text(labels.instrument, "the arm compared", "the reference"),
        "Subjects": _counted(timeline, np.ones(n, bool)),
        "Events": _counted(timeline, timeline.event[timeline.last]),
        "Switches": labels.treatment and _counted(timeline, switched),
        "Horizon": f"{time_span(timeline, horizon)}, with {used:,} events",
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
        weight = weight[timeline.start <= horizon]
        span = f"{format_number(weight.min(), 3)} to {format_number(weight.max(), 3)}"
        facts["Censoring"] = f"{labels.censoring}; weights from {span}, taken as known"
    return [[f"{name}:", value] for name, value in facts.items() if value]


def limit_headers(alpha: float) -> list[str]:
    """Head the columns of an interval, as statsmodels does."""
    return [f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]"]


def in_words(table: Table) -> Table:
    """Head a table for a report's reader, with each pair of 95% limits as a column."""
    if table.header is None:
        return table
    header, rows = [_WORDS.get(cell, cell) for cell in table.header], table.rows
    for i in reversed(range(len(header))):
        if header[i : i + 2] == limit_headers(0.05):
            header[i : i + 2] = ["95% interval"]
            rows = [[*r[:i], f"({r[i]}, {r[i + 1]})", *r[i + 2 :]] for r in rows]
    return table._replace(header=header, rows=rows)


def constant_table(tidy: pd.DataFrame, timeline: Timeline, alpha: float) -> Table:
    """Lay out constant effects."""
    rows = [
        [
            str(name),
            format_number(row.estimate),
            format_number(row.se),
            f"{row.statistic:.2f}",
            p_value(row.pvalue),
            format_number(row.lower),
            format_number(row.upper),
        ]
        for name, row in tidy.iterrows()
    ]
    title = f"Constant effects: hazard added {per_time(timeline)}"
    return Table(
        title, ["", "coef", "std err", "z", "P>|z|", *limit_headers(alpha)], rows
    )


def curve_table(
    title: str, curve: pd.DataFrame, timeline: Timeline, alpha: float
) -> Table:
    """Lay out a cumulative effect, and the survival ratio that it implies."""
    counts, rows = at_risk(timeline.follow_up, curve.index.to_numpy()), []
    for (time, row), n in zip(curve.iterrows(), counts, strict=True):
        effect = row[["estimate", "se", "lower", "upper"]]
        ratios = np.exp(np.minimum(-row[["estimate", "upper", "lower"]], 700))
        rows.append(
            [f"{time:g}", f"{n:,}", *(format_number(x, 3) for x in [*effect, *ratios])]
        )
    limits = limit_headers(alpha)
    header = [
        with_unit("time", timeline),
        "at risk",
        "B",
        "std err",
        *limits,
        "exp(-B)",
        *limits,
    ]
    return Table(title, header, rows)


def supremum_table(tests: pd.DataFrame, n_resamples: int) -> Table:
    """Lay out tests of whole curves."""
    rows = [
        [row.null, format_number(row.statistic, 3), p_value(row.pvalue)]
        for _, row in tests.iterrows()
    ]
    title = f"Supremum tests of these null hypotheses, from {n_resamples:,} resamples"
    return Table(title, ["", "sup", "p"], rows)
