"""Covariates over time, as the models of switching and of censoring take them."""

import numpy as np

from scsmiv._data.arms import adjusted_arms, as_assigned, two_arms
from scsmiv._data.faults import Faults
from scsmiv._data.inputs.arguments import Source
from scsmiv._data.inputs.evaluated_terms import Records
from scsmiv._data.subjects.covariates import full_rank_design, note_numbered_labels
from scsmiv._data.timeline import Factor, History, Timeline
from scsmiv._data.treatment import Episodes
from scsmiv._errors import DataError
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
        if (blank := found.missing[rows]).any():
            # No model reads what is still blank, so the next known value will do.
            if not len(known := np.flatnonzero(~blank)):
                raise DataError(
                    f"`{code}` has no value during anyone's follow-up. Fill it in, or "
                    "leave the term out."
                )
            following = np.searchsorted(known, np.arange(len(rows)))
            rows = rows[known[following % len(known)]]
        predictors[code] = found.take(rows)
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
    if not (records.unneeded or records.late):
        return
    departs = as_assigned(timeline).treatment != timeline.treatment
    if (upper := two_arms(timeline)) is not None:
        departs &= np.take(adjusted_arms(timeline), upper[timeline.subject])
    for blanks, rows in (
        (records.unneeded, departs),
        (records.late, departs & timeline.first),
    ):
        for code, subjects in blanks.items():
            faults.add(
                np.intersect1d(subjects, timeline.subject[rows]),
                f"`{code}` is missing",
                "They switch without a progression, so the switching model needs it. "
                "Fill it in, or leave them out with subset=.",
            )
    faults.report()
