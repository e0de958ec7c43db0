"""Baseline covariates: a matrix of full rank, and the codes of the factors."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from scsmiv._data.faults import Faults, notice, some
from scsmiv._data.inputs.arguments import Source
from scsmiv._data.inputs.changes_table import Stacked
from scsmiv._data.inputs.evaluated_terms import Records
from scsmiv._data.timeline import Factor
from scsmiv._errors import DataError, Notice
from scsmiv._formula.design import Predictor, design_matrix, stray_text
from scsmiv._formula.evaluate import Scope
from scsmiv._formula.expressions import syntax, variable, variables
from scsmiv._formula.guards import is_text
from scsmiv._formula.terms import Terms, factors
from scsmiv._types import Flags, Floats, Ints

MOST_GROUPS = 12  # beyond which numbers are seldom the codes of groups
_UNEXPLAINED = 1e-10  # the least share of its variance that makes a column new


def _independent(matrix: Floats) -> Flags:
    """Mark the columns that an intercept and earlier columns do not explain."""
    spread, size = np.ptp(matrix, axis=0), np.abs(matrix).max(axis=0)
    kept = spread > 1e-12 * size
    scaled = matrix - matrix.mean(axis=0)
    scaled /= np.where(kept, spread, 1.0)
    gram = scaled.T @ scaled
    total = np.diag(gram).copy()
    for j in np.flatnonzero(kept):
        kept[j] = gram[j, j] > _UNEXPLAINED * total[j]
        if kept[j]:
            gram -= np.outer(gram[j], gram[j]) / gram[j, j]
    return kept


def full_rank_design(
    terms: Terms, predictors: Mapping[str, Predictor], role: str, notices: list[Notice]
) -> tuple[Floats, tuple[str, ...]]:
    """Return the columns of some terms that add something, and their names."""
    matrix, names = design_matrix(terms, predictors)
    kept = _independent(matrix)
    idle = [c for c, p in predictors.items() if p.levels and len(p.levels) == 1]
    idle += [name for name, new in zip(names, kept, strict=True) if not new]
    if idle:
        notices.append(
            notice(
                "collinear_columns",
                f"These columns were left out of the {role}, because they are "
                f"constant or collinear with earlier terms: {some(idle)} ({len(idle)} "
                "in all).",
                remedy="Remove them from the formula.",
            )
        )
    kept_names = tuple(name for name, new in zip(names, kept, strict=True) if new)
    return np.ascontiguousarray(matrix[:, kept]), kept_names


def audit_covariates(source: Source, records: Records, faults: Faults) -> None:
    """Record covariates that are infinite, and baseline terms that change."""
    formula, subjects, changes = source.formula, source.subjects, source.changes
    remedy = "Give its value at randomization in every row."
    for code, found in records.covariates.items():
        faults.add(
            subjects.varying(found.values),
            f"The baseline covariate `{code}` changes between rows",
            remedy,
        )
    both = (
        subjects.subject
        if changes is None
        else np.append(subjects.subject, changes.subject)
    )
    for code, found in (records.covariates | records.time_varying).items():
        infinite = np.flatnonzero(np.isinf(found.values).any(axis=1))
        faults.add(both[infinite], f"`{code}` is infinite", "Correct it.")
    if changes is not None:
        # A column that the formula follows through the changes starts in the data.
        copied = variables(formula.instrument, *records.covariates) - changes.columns
        for name in sorted(copied.intersection(changes.table.names) - {changes.time}):
            every = Stacked(subjects, replace(changes, columns=frozenset([name])))
            codes = pd.factorize(every.column(name))[0]
            own = codes[subjects.one_row][both]
            faults.add(
                both[(codes >= 0) & (codes != own)], f"changes= alters `{name}`", remedy
            )


def note_numbered_labels(source: Source, code: str, found: Predictor) -> None:
    """Warn of numbers read as groups, or of codes read as numbers, by their storage."""
    table, name = source.subjects.table, variable(syntax(code))
    if name is None or name not in table.names:
        return
    if found.levels is not None:
        labels = [str(level) for level in found.levels]
        stray, numeric = stray_text(labels), not is_text(table.column(name))
        if stray or (numeric and len(labels) > MOST_GROUPS):
            text = f" and the text {some(stray)}" if stray else ""
            table.warn(
                "numbers_as_groups",
                f"The covariate `{code}` holds numbers{text}, but is stored as "
                f"categories, so it was read as {len(labels):,} groups.",
                remedy="pandas reads a Stata or SPSS column in this way if any of "
                "its values has a label. If it is a number, convert it with "
                'pandas.to_numeric(..., errors="coerce"). If it stands for groups, '
                f"write C({code}).",
            )
        return
    cells = table.raw(name)
    if (
        pd.api.types.infer_dtype(cells) == "string"
        and 2 < cells.nunique() <= MOST_GROUPS
    ):
        table.warn(
            "text_as_numbers",
            f"The covariate `{code}` is text that holds a few numbers, and was read "
            "as a number.",
            remedy=f"Write C({code}) if they stand for groups.",
        )


def _as_factor(code: str, found: Predictor) -> tuple[Factor, Floats] | None:
    values = found.values[:, 0]
    if found.levels is not None:
        factor = Factor(code, tuple(map(str, found.levels)))
        return (factor, values) if len(found.levels) > 1 else None
    low, high = values.min(), values.max()
    if found.values.shape[1] == 1 and ((values == low) ^ (values == high)).all():
        return Factor(code, (f"{low:g}", f"{high:g}")), (values == high).astype(float)
    return None


def read_covariates(
    source: Source, instrument: Floats
) -> tuple[Floats, tuple[str, ...], Ints, tuple[Factor, ...]]:
    """Return the covariates and their names, and the factors' codes and levels.

    They are evaluated anew on one row for each subject, so that the knots of a spline,
    say, do not depend on how many rows each subject has.
    """
    formula, subjects = source.formula, source.subjects
    n = len(subjects.ids)
    if not formula.covariates:
        return np.empty((n, 0)), (), np.empty((n, 0), np.int64), ()
    scope = Scope(subjects.table.take(subjects.one_row), source.caller, strict=False)
    predictors = {
        code: source.predictor(code, scope) for code in factors(formula.covariates)
    }
    for code, found in predictors.items():
        note_numbered_labels(source, code, found)
    matrix, names = full_rank_design(
        formula.covariates, predictors, "covariates", subjects.table.notices
    )
    if (
        formula.instrument
        and not _independent(np.column_stack([matrix, instrument]))[-1]
    ):
        raise DataError(
            f"The covariates ({some(names)}) determine the instrument "
            f"`{formula.instrument}`, so no randomized comparison remains. Remove the "
            "covariate that identifies the arm."
        )
    grouping = list(filter(None, (_as_factor(c, p) for c, p in predictors.items())))
    codes = np.array([values for _, values in grouping], np.int64).reshape(-1, n).T
    return matrix, names, np.ascontiguousarray(codes), tuple(f for f, _ in grouping)
