"""What each summary says."""

import math
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from scsmiv._report.document import Document, Table, figure, p_value
from scsmiv._report.words import at_risk, per_time, round_times, time_span, with_unit
from scsmiv._timeline.arms import arm_names, two_arms
from scsmiv._timeline.timeline import Coding, Timeline
from scsmiv._types import Flags

if TYPE_CHECKING:
    from scsmiv._results.aalen import AalenResults
    from scsmiv._results.base import CurveResults
    from scsmiv._results.scsm import SCSMResults


def _coded(coding: Coding, one: str, zero: str) -> str:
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


def _facts(timeline: Timeline, horizon: float) -> list[list[str]]:
    """Describe the data and the options in force."""
    labels, n = timeline.labels, timeline.n_subjects
    switched = np.bincount(timeline.subject[timeline.switch], minlength=n) > 0
    used = np.sum(timeline.event & (timeline.stop <= horizon))
    facts = {
        "Formula": labels.formula,
        "Treatment": labels.treatment
        and _coded(labels.treatment, "treated", "untreated"),
        "Instrument": labels.instrument
        and _coded(labels.instrument, "the arm compared", "the reference"),
        "Subjects": _counted(timeline, np.ones(n, bool)),
        "Events": _counted(timeline, timeline.event[timeline.last]),
        "Switches": labels.treatment and _counted(timeline, switched),
        "Horizon": f"{time_span(timeline, horizon)}, with {used:,} events",
        "Dropped": "; ".join(f"arm {arm}: {count:,}" for arm, count in labels.dropped),
        "Covariates": ", ".join(labels.covariates),
        "Weights": labels.weights and f"{labels.weights}, as sampling weights",
    }
    if timeline.cluster is not None:
        facts["Clusters"] = f"{timeline.cluster.max() + 1:,}, by {labels.cluster}"
    if (weight := timeline.censoring_weight) is not None:
        weight = weight[timeline.start <= horizon]
        span = f"{figure(weight.min(), 3)} to {figure(weight.max(), 3)}"
        facts["Censoring"] = f"{labels.censoring}; weights from {span}, taken as known"
    return [[f"{name}:", value] for name, value in facts.items() if value]


def _limits(alpha: float) -> list[str]:
    return [f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]"]


def _constant_table(results: "CurveResults", alpha: float) -> Table:
    rows = [
        [
            str(name),
            figure(row.estimate),
            figure(row.se),
            f"{row.statistic:.2f}",
            p_value(row.pvalue),
            figure(row.lower),
            figure(row.upper),
        ]
        for name, row in results.tidy(alpha).iterrows()
    ]
    title = f"Constant effects: hazard added {per_time(results._timeline)}"
    return Table(title, ["", "coef", "std err", "z", "P>|z|", *_limits(alpha)], rows)


def _curve_table(
    title: str, curve: pd.DataFrame, timeline: Timeline, alpha: float
) -> Table:
    counts, rows = at_risk(timeline.follow_up, curve.index.to_numpy()), []
    for (time, row), n in zip(curve.iterrows(), counts, strict=True):
        effect = row[["estimate", "se", "lower", "upper"]]
        ratios = np.exp(np.minimum(-row[["estimate", "upper", "lower"]], 700))
        rows.append(
            [f"{time:g}", f"{n:,}", *(figure(x, 3) for x in [*effect, *ratios])]
        )
    limits = _limits(alpha)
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


def _closing(
    results: "CurveResults", notes: list[str]
) -> tuple[list[Table], list[str]]:
    """Return the supremum tests, and what the fit warned of."""
    warned = [f"Warning: {notice.message}" for notice in results._notices]
    n = results._curves.resampling.n_draws
    if not n:
        return [], [*warned, *notes, "There are no supremum tests, as n_resamples=0."]
    tests = results.goodness_of_fit()
    rows = [
        [row.null, figure(row.statistic, 3), p_value(row.pvalue)]
        for _, row in tests.iterrows()
    ]
    title = f"Supremum tests of these null hypotheses, from {n:,} resamples"
    return [Table(title, ["", "sup", "p"], rows)], [*warned, *notes]


def _interval(low: float, high: float) -> str:
    left, right = "(" if math.isinf(low) else "[", ")" if math.isinf(high) else "]"
    return f"{left}{figure(low)}, {figure(high)}{right}"


def summarize_scsm(results: "SCSMResults", notes: list[str], alpha: float) -> Document:
    """Lay out the summary of a structural model."""
    timeline, fit = results._timeline, results._curves.fit
    method = results.method + (
        "" if fit.published else f", shrinkage {fit.rule.shrinkage:g}"
    )
    direct = "fixed at zero (exclusion=True)" if fit.rule.exclusion else "estimated"
    facts = _facts(timeline, results.max_time)
    facts[1:1] = [["Method:", f"{method}; direct effect {direct}"]]
    pieces = " and ".join(_interval(*piece) for piece in results.confidence_set(alpha))
    intervals = [
        ["Wald:", _interval(*results.conf_int(alpha).loc["treatment"])],
        ["Score test:", pieces or "empty: no constant effect fits the data"],
    ]
    times = round_times(results.max_time)
    tables = [
        Table("Structural cumulative survival model", None, facts),
        _constant_table(results, alpha),
        Table(
            f"{100 * (1 - alpha):g}% confidence set for the constant treatment effect",
            None,
            intervals,
        ),
    ]
    for effect in results.params.index:
        title = f"Cumulative {effect} effect B, and the survival ratio exp(-B)"
        tables.append(
            _curve_table(
                title, results.cumulative(effect, times, alpha), timeline, alpha
            )
        )

    if fit.published:
        score = "The score test and the diagnostics are those of the stabilized method."
        notes = [*notes, f"{_published_caveat(timeline, fit.rule.exclusion)} {score}"]
    elif fit.end < fit.horizon:
        notes = [
            *notes,
            "The constant effects use all follow-up to "
            f"{time_span(timeline, fit.horizon)}.",
        ]
    tests, notes = _closing(results, notes)
    return Document(tables + tests, notes)


def _published_caveat(timeline: Timeline, exclusion: bool) -> str:
    caveat = "The published method is biased if censoring differs between the arms"
    if not exclusion:
        caveat += (
            ". It is also biased unless the data hold every switch that subjects would "
            "have made after their follow-up ended, as a real trial cannot (these hold "
            f"{len(timeline.late_time):,})"
        )
    return f"{caveat}. Prefer method='stabilized'."


def summarize_aalen(results: "AalenResults", term: str, alpha: float) -> Document:
    """Lay out the summary of an additive model, with the curve of one term."""
    timeline = results._timeline
    curve = results.cumulative(term, round_times(results.max_time), alpha)
    title = f"Cumulative effect B of {term}, and the survival ratio exp(-B)"
    tables = [
        Table(
            "Aalen's additive hazards model", None, _facts(timeline, results.max_time)
        ),
        _constant_table(results, alpha),
        _curve_table(title, curve, timeline, alpha),
    ]
    tests, notes = _closing(results, [])
    return Document(tables + tests, notes)


def summarize_comparison(
    tidy: pd.DataFrame,
    timeline: Timeline,
    horizon: float,
    published: bool,
    alpha: float,
) -> Document:
    """Lay out the analyses side by side."""
    rows = [
        [
            str(name),
            *(
                figure(row[column], 3)
                for column in ("estimate", "se", "lower", "upper")
            ),
            p_value(row.pvalue),
            figure(row.cumulative, 3),
        ]
        for name, row in tidy.iterrows()
    ]
    title = (
        f"Hazard added by treatment {per_time(timeline)}, and B at the horizon, "
        f"{time_span(timeline, horizon)}"
    )
    header = ["", "coef", "std err", *_limits(alpha), "P>|z|", "B"]
    assumptions = [[f"{name}:", text] for name, text in tidy["assumption"].items()]
    notes = [f"{name}: {note}" for name, note in tidy["note"].items() if note]
    if coding := timeline.labels.treatment:
        notes.insert(0, f"Treatment is {_coded(coding, 'treated', 'untreated')}.")
    notes.append(
        f"The SCSM rows use the published method. {_published_caveat(timeline, False)}"
        if published
        else "If the effect changes over time, compare the curves: the SCSM constants "
        "favour the times that identify the effect best, and the others weight time by "
        "the number at risk."
    )
    tables = [
        Table(title, header, rows),
        Table("What each analysis rests on", None, assumptions),
    ]
    return Document(tables, notes)
