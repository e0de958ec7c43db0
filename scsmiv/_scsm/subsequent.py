"""Follow-up censored at subsequent therapy, and weighted by the switching model."""

from dataclasses import replace

import numpy as np

from scsmiv._data.time.periods import Periods, split
from scsmiv._data.timeline import History, Timeline
from scsmiv._errors import IdentificationError, Notice, WeakIdentificationWarning
from scsmiv._report.document import Section
from scsmiv._switching.coefficients import plain_name
from scsmiv._switching.trial import Trial
from scsmiv._switching.weight_diagnostics import weight_section, weight_warnings
from scsmiv._switching.weights import Weighting
from scsmiv._types import Floats, Ints

# Each change of weight is a row for every later pass, so small ones wait for the next.
_LOG_STEP = 0.1


def _cut_at_changes(
    periods: Periods, changing: Periods, values: Floats
) -> tuple[Periods, Ints, Floats]:
    """Cut periods where the values of others change; give each its source and value."""
    changes = ~changing.first & (values != np.roll(values, 1))
    periods, source, latest = split(
        periods, changing.subject[changes], changing.start[changes]
    )
    at_first = values[changing.first][periods.subject]
    later = np.append(values[changes], np.nan)[latest]
    return periods, source, np.where(latest < 0, at_first, later)


def _with_treatment(timeline: Timeline) -> Timeline:
    """Add the treatment received to the terms of switching=, if it ever changes.

    It affects survival, and a patient who has crossed over seldom needs more at once.
    """
    t, coding = timeline, timeline.labels.treatment
    assert t.history is not None and coding is not None
    subject, start, stop, x, names = t.history
    if coding.name in names or not t.switch.any():
        return timeline
    periods, source, dose = _cut_at_changes(
        Periods(subject, start, stop, np.zeros(len(start), bool)),
        Periods(t.subject, t.start, t.stop, t.event),
        t.treatment,
    )
    x = np.column_stack([x[source], dose])
    return replace(t, history=History(*periods[:3], x, (*names, coding.name)))


def therapy_weighting(timeline: Timeline) -> Weighting:
    """Model the start of subsequent therapy in both arms, whatever adjust= is."""
    assert timeline.subsequent is not None
    trial = Trial.of(_with_treatment(timeline), "SCSM with subsequent=")
    trial = replace(trial, switch_time=timeline.subsequent)
    return Weighting(trial, event="subsequent therapy")


def weighted_timeline(timeline: Timeline, weighting: Weighting) -> Timeline:
    """Return the trial that the structural model is fitted to.

    The weights are not stabilized, so the arms stay as randomization made them.
    """
    t, end, adjusted = timeline, weighting.trial.switch_time, weighting.observed
    if t.labels.weights is not None:
        adjusted = weighting.adjust(t.entry_weight[None] / t.entry_weight.mean())
    if failure := adjusted.failure[0]:
        raise IdentificationError(
            f"There are no weights for subsequent therapy, because {failure}. Use "
            "fewer terms in switching=, or merge rare levels."
        )
    assert adjusted.lifetime_weight is not None
    level = np.round(np.log(adjusted.lifetime_weight[0]) / _LOG_STEP)
    kept = np.flatnonzero(t.start < end[t.subject])
    subject, until = t.subject[kept], end[t.subject[kept]]
    stop, event = np.minimum(t.stop[kept], until), t.event[kept] & np.isinf(until)
    periods, source, level = _cut_at_changes(
        Periods(subject, t.start[kept], stop, event), weighting.periods, level
    )
    row, weight = kept[source], np.exp(level * _LOG_STEP)
    for_dropout = 1.0 if t.censoring_weight is None else t.censoring_weight[row]
    return replace(
        t,
        **periods._asdict(),
        treatment=t.treatment[row],
        weight=t.weight[row] * weight,
        censoring_weight=for_dropout * weight,
    )


def therapy_notices(weighting: Weighting, labels: tuple[str, str]) -> list[Notice]:
    """Say what casts doubt on the weights."""
    # The drug and another therapy may never be taken together, which is no fault.
    harmless, drug = [], weighting.trial.timeline.labels.treatment
    for fit in (model.coefficients for model in weighting.models):
        infinite = [
            term for term, b in zip(fit.terms, fit.estimate, strict=True) if np.isinf(b)
        ]
        if drug is not None and infinite == [drug.name]:
            harmless += fit.diagnostics(labels[fit.arm])
    advice = " See plot_weights(), and compare with truncate=0.99."  # IPCW's alone
    return [
        Notice(WeakIdentificationWarning, text.removesuffix(advice))
        for text in weight_warnings(weighting, labels)
        if not text.endswith(tuple(harmless))
    ]


def therapy_section(
    weighting: Weighting, labels: tuple[str, str], alpha: float
) -> Section:
    """Return the tables of who began another therapy, its models and the weights."""
    drug = weighting.trial.timeline.labels.treatment
    assert drug is not None
    tables, notes = weight_section(weighting, labels, alpha)
    for i, table in enumerate(tables):
        rows = [
            ["treatment received" if name == drug.name else name, *cells]
            for name, *cells in table.rows
            if name != "Greatest in the Cox model"
        ]
        tables[i] = table._replace(rows=rows)
    term = f"`{plain_name(drug.name)}`"
    notes = [note.replace(term, "the treatment received") for note in notes]
    if weighting.models:
        notes.append("The table stabilizes the weights, and the fit does not.")
    return tables, notes
