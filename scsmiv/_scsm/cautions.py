"""What a summary of the structural model says so that its numbers do not mislead."""

from functools import partial

import numpy as np

from scsmiv._curve import steps_at
from scsmiv._errors import IdentificationError, Notice, doubt, sentences
from scsmiv._report.cells import (
    Cell,
    Interval,
    Note,
    Phrase,
    format_number,
    p_statement,
    percent,
    written,
)
from scsmiv._report.document import Table
from scsmiv._report.times import at_risk, per_time, rounded_span, time_span
from scsmiv._scsm.analysis import StructuralCurves
from scsmiv._scsm.no_interaction import constant
from scsmiv._scsm.refitted import estimates_of
from scsmiv._scsm.survival import Regimes
from scsmiv._scsm.verdict import identification_notices


def with_exclusion(
    analysis: StructuralCurves, alpha: float, in_summary: bool = True
) -> tuple[list[Table], list[Notice]]:
    """Give the fit with exclusion=True, where switching discredits the one without.

    Returns
    -------
    tables : list of Table
    lead : list of Notice
        The paragraph that says which fit to report.
    """
    if analysis.strength.quiet_arm is None and not analysis.strength.opposed:
        return [], []
    restricted = "exclusion=True" if in_summary else "no direct effect of assignment"
    try:
        other = analysis.assuming(exclusion=True)
    except IdentificationError as error:
        finding = f"This trial cannot be fitted with {restricted} either."
        return [], [doubt("no_fit_with_exclusion", finding, "", str(error))]
    timeline, effect = other.fit.trial.timeline, constant(other, "treatment", alpha)
    rows: list[list[Cell]] = [
        [f"Constant treatment effect, {per_time(timeline)}:", effect]
    ]
    found = f"Its constant treatment effect is {effect} {per_time(timeline)}"
    try:
        arms = estimates_of(Regimes(other))
    except ValueError:  # the outcomes have no meaning, as the summary says
        pass
    else:
        gain, _, *limits = arms.restricted_means(other.end, alpha, rows=(2,))[2]
        span = time_span(timeline, other.end)
        ratio = Interval(*arms.hazard_ratio(alpha)[:3])
        name, mean = "hazard ratio", "restricted mean"
        if timeline.competing is not None:
            name, mean = "cause-specific hazard ratio", "time free of both events"
        found += f", and its {name} is {ratio}"
        rows += [
            [f"{name.capitalize()}:", ratio],
            [f"Gain in {mean} to {span}:", Interval(gain, *limits)],
        ]
    finding = (
        f"Report the fit with {restricted}, unless switching is known to be unrelated "
        "to prognosis."
    )
    said: list[Note] = [f"{found}."]
    if in_summary:
        said.append(
            "The table of the same trial gives that fit, and those before it give "
            "this one, with exclusion=False."
        )
    own = [*other.fit.notices, *identification_notices(other)]
    doubts: list[Note] = [*own, *not_constant(other, alpha, has_means=len(rows) > 1)]
    if doubts:
        said += ["That fit has limits of its own.", *doubts]
    remedy = "" if in_summary else sentences(*(notice.remedy for notice in own))
    lead = doubt(
        "prefer_exclusion", finding, " ".join(written(said, not in_summary)), remedy
    )
    title = f"The same trial with {restricted}, with {percent(alpha)} intervals"
    return [Table(title, None, rows)], [lead]


def not_constant(
    analysis: StructuralCurves, alpha: float, has_means: bool
) -> list[str]:
    """Say that the constant treatment effect misleads, if constancy is rejected."""
    test = partial(
        analysis.process, analysis.contrasts["treatment"], weighted=analysis.weighted
    )
    if not analysis.resampling.n_draws or (changes := test(True).pvalue) > alpha:
        return []
    null = test(False).pvalue
    outcomes = "restricted means" if analysis.observed.competing is None else "risks"
    better = f"the {outcomes}" if has_means else "the cumulative effect"
    return [
        f"The treatment effect changes over time ({p_statement(changes)}), so the "
        f"constant effect and its p-value mislead. Report {better} instead. The test "
        f"of no effect at any time gives {p_statement(null)}."
    ]


def few_at_risk(analysis: StructuralCurves) -> list[Note]:
    """Say from when the curve rests on few subjects, and how far it moves then."""
    timeline = analysis.fit.trial.timeline
    enough = int(np.clip(timeline.n_subjects / 10, 30, 100))
    if timeline.n_subjects < 2 * enough:
        return [f"All these values rest on only {timeline.n_subjects} subjects."]
    thin = float(np.partition(timeline.follow_up, -enough)[-enough])
    times = np.array([thin, analysis.end])
    steps = steps_at(analysis.times, times)
    if thin >= analysis.end or steps[0] == steps[1]:
        return []
    before, after = analysis.estimate(analysis.contrasts["treatment"], steps)
    said = (
        "The last values rest on few subjects. After "
        f"{rounded_span(timeline, thin)}, fewer than "
        f"{enough} are at "
        f"risk, and {at_risk(timeline.follow_up, times)[1]} remain at the horizon. "
        "Over that time the cumulative treatment effect goes from "
        f"{format_number(before, 2)} "
        f"to {format_number(after, 2)}."
    )
    return [Phrase(f"{said} A smaller max_time leaves those values out.", said)]
