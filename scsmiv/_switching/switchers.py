"""The covariates of the switching model by name and level, and who has which."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from scsmiv._data.timeline import Timeline
from scsmiv._report.cells import format_number
from scsmiv._report.document import Table
from scsmiv._report.terms import term_names
from scsmiv._switching.coefficients import factors_of, plain_name
from scsmiv._switching.progression import baseline_name, secondary_baseline
from scsmiv._switching.same_day import values_at
from scsmiv._switching.trial import Trial
from scsmiv._types import Flags, Floats

FEW_VALUES = 5  # a number with no more values than this is taken as a category


def variables(timeline: Timeline, x: Floats) -> dict[str, pd.Series]:
    """Turn rows of the history's columns back into variables, by their plain names.

    A factor, or a number with few values, is categorical. An interaction is left out
    if its first term stands alone too.
    """
    assert timeline.history is not None
    names, found = timeline.history.names, {}
    dummies: dict[str, dict[str, int]] = {}
    for j, name in enumerate(names):
        (code, level, _), *further = factors_of(name)
        if further and any(name.startswith(f"{other}:") for other in names):
            continue
        if level is not None and not further:
            dummies.setdefault(code, {})[level] = j
            continue
        values, column = (
            pd.unique(timeline.history.covariates[:, j]),
            pd.Series(x[:, j]),
        )
        if len(values) <= FEW_VALUES:
            values = np.sort(values)
            levels = pd.unique(np.array([f"{value:.12g}" for value in values]))
            codes = np.searchsorted(values, x[:, j]).clip(max=len(levels) - 1)
            column = pd.Series(pd.Categorical.from_codes(codes, levels))
        found[plain_name(name)] = column
    known = {factor.name: factor.levels for factor in timeline.labels.switching_factors}
    for code, columns in dummies.items():
        others = [level for level in known.get(code, ()) if level not in columns]
        levels = [" or ".join(others) or "the reference level", *columns]
        codes = x[:, list(columns.values())] @ np.arange(1, len(levels))
        labelled = pd.Categorical.from_codes(codes.astype(int), levels)
        found[term_names([code])] = pd.Series(labelled)
    return found


def switcher_table(trial: Trial, labels: tuple[str, str]) -> list[Table | str]:
    """Set switchers beside the others who could switch, with a note on the table."""
    timeline, origin = trial.timeline, secondary_baseline(trial)
    arms, switched = np.flatnonzero(trial.switches), np.isfinite(trial.switch_time)
    if not len(arms):
        return []
    could, same_day = np.isfinite(origin), timeline.labels.same_day
    groups = [could & (trial.arm == z) & (switched == s) for z in arms for s in (1, 0)]
    end = np.minimum(trial.switch_time, trial.time)
    first, last = (
        variables(timeline, values_at(timeline, time, same_day))
        for time in (origin, end)
    )
    rows = [["Subjects", *(f"{group.sum():,}" for group in groups)]]
    changing = [n for n in first if (first[n] != last[n])[np.any(groups, axis=0)].any()]
    for name, column in first.items():
        rows += _described(name, column, groups)
        if name in changing:
            rows += _described(f"{name} (last)", last[name], groups)
    header = [f"{labels[z]}, {did}" for z in arms for did in ("switched", "did not")]
    start = baseline_name(timeline)
    note = (
        f"The table holds all who switched, or were followed beyond {start}. Values "
        "are those at that time, as counts or as means with standard deviations."
    )
    if changing:
        note += " The last value is that at the switch or the end of follow-up."
    title = "Switchers beside the others who could switch"
    return [Table(title, ["", *header], rows), f"{note} {_missing(timeline)}"]


def _described(
    name: str, column: pd.Series, groups: list[Flags]
) -> Iterator[list[str]]:
    parts = [column[group] for group in groups]
    if not isinstance(column.dtype, pd.CategoricalDtype):
        cells = ((format_number(x, 3) for x in (p.mean(), p.std())) for p in parts)
        yield [name, *("{} ({})".format(*pair) for pair in cells)]
        return
    levels = list(column.cat.categories)
    for level in levels[levels == ["0", "1"] :]:
        counts = ((np.sum(part == level), len(part)) for part in parts)
        shares = (f"{k:,} ({k / n:.0%})" if n else "-" for k, n in counts)
        yield [f"{name} = {level}", *shares]


def _missing(timeline: Timeline) -> str:
    """Count the subjects who lack a covariate of the switching model."""
    said = [
        f"{term_names([code])} is missing for {count:,} in {arm}, {fate}"
        for code, arm, *counts in timeline.labels.switching_blanks
        for count, fate in zip(
            counts, ("who were left out", "who were kept"), strict=True
        )
        if count
    ]
    if said:
        return f"Of the covariates, {'; '.join(said)}."
    if any(count for _, count in timeline.labels.dropped):
        return "None of these subjects lacks a value, but others were left out for one."
    return "No value that the switching model needs is missing."
