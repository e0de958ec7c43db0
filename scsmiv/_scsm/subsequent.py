"""Follow-up censored at subsequent therapy, and weighted by the switching model."""

from dataclasses import replace

import numpy as np

from scsmiv._data.time.periods import Periods, split
from scsmiv._data.timeline import History, Timeline
from scsmiv._errors import IdentificationError
from scsmiv._switching.trial import Trial
from scsmiv._switching.weight_diagnostics import (
    WeightWords,
)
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


def therapy_words(timeline: Timeline) -> WeightWords:
    """Return how the shared diagnostics of the weights speak of this model's."""
    assert timeline.labels.treatment is not None
    return WeightWords(
        meaning="A switch here is the start of a subsequent therapy.",
        if_extreme="",
        treatment=timeline.labels.treatment.name,
        cox=False,
    )
