"""What the summary of the structural model says."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING

from scsmiv._data.timeline import Timeline
from scsmiv._errors import Notice, doubt
from scsmiv._report.cells import Note, Phrase, format_number
from scsmiv._report.document import Document, Section, Table
from scsmiv._report.parts import Part, tables_and_notes
from scsmiv._report.tables import (
    constant_table,
    curve_table,
    trial_facts,
)
from scsmiv._report.times import per_time, round_times, time_span
from scsmiv._results.curves import CurveResults
from scsmiv._scsm import cautions, no_interaction
from scsmiv._scsm.alternatives import Alternatives
from scsmiv._scsm.analysis import StructuralCurves
from scsmiv._scsm.assumptions import LOOKS_THE_SAME
from scsmiv._scsm.verdict import assurance, emptied_remarks, remarks

if TYPE_CHECKING:
    from scsmiv._switching.weights import Weighting

TITLE = "Structural cumulative survival model"


def _interval(low: float, high: float) -> str:
    left, right = "(" if math.isinf(low) else "[", ")" if math.isinf(high) else "]"
    return f"{left}{format_number(low)}, {format_number(high)}{right}"


def summarize(
    results: CurveResults,
    analysis: StructuralCurves,
    alternatives: Alternatives,
    estimand: list[str],
    outcomes: Section,
    alpha: float,
) -> Document:
    """Lay out the summary of a structural model, given its outcomes."""
    tables, notes = own_section(results, analysis, alpha)
    weights = tables_and_notes(therapy_parts(results.model._weighting, alpha))
    other_fit, advice = cautions.with_exclusion(analysis, alpha)
    three, check = alternatives.section(alpha), no_interaction.check(analysis)
    lead: list[Note] = [
        *estimand,
        *results._warned,
        *(advice or no_interaction.both_answers(analysis, alpha)),
        *assurance(analysis),
        *cautions.not_constant(analysis, alpha, has_means=bool(outcomes[0])),
    ]
    (three[1] if analysis.fit.rule.exclusion else lead).extend(check)
    return Document(
        [
            *tables,
            *outcomes[0][:1],
            *weights[0],
            *other_fit,
            *outcomes[0][1:],
            *competing_tables(analysis, alpha),
            *three[0],
        ],
        [*notes, *outcomes[1], *weights[1], *three[1]],
        lead,
    )


def own_section(
    results: CurveResults, analysis: StructuralCurves, alpha: float
) -> Section:
    """Return the tables that only the structural model has, and the notes on them."""
    timeline, fit = results._timeline, analysis.fit
    method = (
        "published"
        if fit.published
        else f"stabilized, shrinkage {fit.rule.shrinkage:g}"
    )
    direct = "fixed at zero (exclusion=True)" if fit.rule.exclusion else "estimated"
    facts = trial_facts(timeline, results.max_time)
    facts[1:1] = [["Method:", f"{method}; direct effect {direct}"]]
    if timeline.subsequent is not None:
        labels = timeline.labels
        how = f"censored at {labels.subsequent}, and weighted by {labels.switching}"
        facts.append(["Subsequent therapy:", f"{how}; weights taken as known"])
    pieces = " and ".join(_interval(*piece) for piece in analysis.confidence_set(alpha))
    kind = "Bootstrap:" if analysis.broken else "Wald:"
    intervals = [
        [kind, _interval(*results.conf_int(alpha).loc["treatment"])],
        ["Score test:", pieces or "empty: no constant effect fits the data"],
    ]
    constants = constant_table(results.tidy(alpha), timeline, alpha)
    if timeline.competing is not None:
        constants = constants._replace(title=_on_cause("outcome", timeline))
    times = round_times(results.max_time)
    tables = [
        Table(TITLE, None, facts, of_trial=True),
        constants,
        Table(
            f"{100 * (1 - alpha):g}% confidence set for the constant treatment effect",
            None,
            intervals,
        ),
    ]
    for effect in results.params.index:
        title = f"Cumulative {effect} effect B"
        if timeline.competing is None:
            title += ", and the survival ratio exp(-B)"
        else:
            title += " on the outcome's cause-specific hazard"
        tables.append(
            curve_table(
                title,
                results._cumulative(effect, times, alpha, "pointwise"),
                fit.trial.timeline,
                alpha,
            )
        )

    notes: list[Note] = [
        *remarks(analysis),
        *cautions.few_at_risk(analysis),
        *emptied_remarks(fit),
    ]
    if timeline.competing is not None:
        meaning = (
            "A cause-specific hazard is the rate of one event among patients who are "
            "free of both. Effects and tests are of the outcome's, unless they name "
            "the competing event. The risk of the outcome depends on both hazards."
        )
        more = "results.competing has the curves and tests of the competing event."
        notes.append(Phrase(f"{meaning} {more}", meaning))
    if not fit.rule.exclusion:
        notes.append(
            f"Read the direct effect and its tests with care. {LOOKS_THE_SAME}"
        )
    if fit.published:
        score = "The score test and the diagnostics are those of the stabilized method."
        caveat = published_caveat(timeline, fit.rule.exclusion)
        notes.append(replace(caveat, consequence=score))
    elif fit.end < fit.horizon:
        span = time_span(timeline, fit.horizon)
        notes.append(f"The constant effects use all follow-up to {span}.")
    tests, why_none = results._test_section()
    return [*tables, *tests], [*notes, *why_none]


def _on_cause(event: str, timeline: Timeline) -> str:
    return (
        f"Constant effects on the {event}'s cause-specific hazard, {per_time(timeline)}"
    )


def competing_tables(analysis: StructuralCurves, alpha: float) -> list[Table]:
    """Return that of any constant effects on the competing hazard."""
    if (effects := analysis.competing_effects(alpha)) is None:
        return []
    table = constant_table(effects, analysis.observed, alpha)
    return [table._replace(title=_on_cause("competing event", analysis.observed))]


def therapy_parts(weighting: "Weighting | None", alpha: float) -> list[Part]:
    """Return the tables of who began another therapy, its models and the weights."""
    if weighting is None:
        return []
    from scsmiv._scsm.subsequent import therapy_words
    from scsmiv._switching.weight_diagnostics import weight_parts

    parts = weight_parts(weighting, therapy_words(weighting.trial.timeline), alpha)
    if weighting.models:
        parts.append("The table stabilizes the weights, and the fit does not.")
    return parts


def published_caveat(timeline: Timeline, exclusion: bool) -> Notice:
    """Say when the published method is biased."""
    caveat = "The published method is biased if censoring differs between the arms"
    if not exclusion:
        caveat += (
            ". It is also biased unless the data hold every switch that subjects would "
            "have made after their follow-up ended, as a real trial cannot (these hold "
            f"{len(timeline.late_time):,})"
        )
    return doubt("published_is_biased", f"{caveat}.", "", "Prefer method='stabilized'.")
