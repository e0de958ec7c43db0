"""The same model, with the competing event as its outcome."""

from copy import copy
from dataclasses import replace
from typing import Any

from scsmiv._data.timeline import Timeline
from scsmiv._formula.parse import with_events_exchanged


class NoCompetingEvent(ValueError, AttributeError):
    """It is an AttributeError too, so that results can still be inspected."""


def exchanged(model: Any) -> Any:
    """Return an SCSM whose outcome and competing event have changed places."""
    observed, labels = model._timeline, model._timeline.labels
    if observed.competing is None:
        raise NoCompetingEvent(
            "This fit has no competing event. Name one in the formula, as in "
            "Surv(time, status == 1, competing=status == 2)."
        )
    if not observed.weight[observed.cause_specific(competing=True).event].any():
        raise NoCompetingEvent(
            f"`{labels.competing}` marks no event, so there are no effects on it."
        )
    formula, outcome = with_events_exchanged(labels.formula)
    labels = replace(
        labels,
        formula=formula,
        outcome=outcome,
        event=labels.competing,
        competing=labels.event,
    )
    competing = observed.event[observed.last] & ~observed.competing

    def turned(timeline: Timeline) -> Timeline:
        return replace(timeline, labels=labels, competing=competing)

    other = copy(model)
    other._timeline = turned(observed)
    other._fitted_timeline = turned(model._fitted_timeline)
    return other
