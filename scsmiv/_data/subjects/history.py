"""Covariates over time, as the models of switching and of censoring take them."""

import numpy as np

from scsmiv._data.arms import adjusted_arms, as_assigned, two_arms
from scsmiv._data.faults import Faults
from scsmiv._data.inputs.arguments import Source
from scsmiv._data.inputs.evaluated_terms import Records
from scsmiv._data.subjects.covariates import full_rank_design, note_numbered_labels
from scsmiv._data.timeline import Factor, History, Timeline
from scsmiv._data.treatment import Episodes
from scsmiv._formula.design import Predictor
from scsmiv._formula.expressions import calls
from scsmiv._formula.terms import Terms, factors


def by_period(
    terms: Terms, source: Source, records: Records, episodes: Episodes
) -> dict[str, Predictor]:
    """Return the value of each factor of some terms in each period."""
    predictors = {}
    for code in factors(terms):
        if calls(code, "tv") or code in episodes.indicators:
            values = episodes.indicators.get(code, episodes.treatment)
            predictors[code] = Predictor(values[:, None])
            continue
        found = records.time_varying[code]
        rows = episodes.stacked_row if source.changing(code) else episodes.row
        # What is still blank belongs to those who are never at risk of a switch.
        blank = found.missing[rows]
        predictors[code] = found.take(np.where(blank, rows[blank.argmin()], rows))
        note_numbered_labels(source, code, predictors[code])
    return predictors


def read_history(
    source: Source, records: Records, episodes: Episodes
) -> tuple[History | None, tuple[Factor, ...]]:
    """Return the covariates of the switching model over time, and its factors."""
    if source.formula.switching_text is None:
        return None, ()
    matrix, names = np.empty((len(episodes.row), 0)), tuple[str, ...]()
    predictors = by_period(terms := source.formula.switching, source, records, episodes)
    if terms:
        notices = source.notices
        matrix, names = full_rank_design(terms, predictors, "switching model", notices)
    periods, head = episodes.periods.joined(matrix)
    history = History(*periods[:3], matrix[head], names)
    levels = {code: p.levels for code, p in predictors.items() if p.levels}
    return history, tuple(Factor(c, tuple(map(str, own))) for c, own in levels.items())


def require_history(timeline: Timeline, records: Records) -> None:
    """Refuse a blank that seemed not to matter, if its subject turns out to switch."""
    faults = Faults(timeline.ids)
    for code, unneeded in records.unneeded.items():
        departs = as_assigned(timeline).treatment != timeline.treatment
        if (upper := two_arms(timeline)) is not None:
            departs &= np.take(adjusted_arms(timeline), upper[timeline.subject])
        faults.add(
            np.intersect1d(unneeded, timeline.subject[departs]),
            f"`{code}` is missing",
            "They switch without a progression, so the switching model needs it. Fill "
            "it in, or leave them out with subset=.",
        )
    faults.report()
