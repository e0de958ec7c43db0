"""Design matrices, coded and named by patsy."""

import re
from collections.abc import Callable, Mapping
from math import prod
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import patsy

from scsmiv._errors import DataError, FormulaError
from scsmiv._formula.evaluate import Scope
from scsmiv._formula.parse import Terms
from scsmiv._types import Flags, Floats, Ints

MAX_COLUMNS = 100
MAX_CELLS = 10**8

_NUMBER = re.compile(r"-?\d+([.,]\d+)?")


class Predictor(NamedTuple):
    """One evaluated factor of a design.

    Attributes
    ----------
    values : ndarray
        Rows by columns, NaN where missing. Categories have one column, of codes.
    levels : tuple or None
        What the codes stand for, or None for numbers.
    contrast : object
        The coding asked for in C(), if any.
    """

    values: Floats
    levels: tuple[Any, ...] | None = None
    contrast: Any = None

    @property
    def missing(self) -> Flags:
        """Whether each row lacks a value."""
        return np.asarray(np.isnan(self.values).any(axis=1))

    def take(self, rows: Ints) -> "Predictor":
        """Return the given rows, without the levels that none of them holds."""
        if self.levels is None:
            return self._replace(values=self.values[rows])
        used, codes = np.unique(self.values[rows, 0], return_inverse=True)
        levels = tuple(self.levels[int(code)] for code in used)
        return Predictor(codes[:, None].astype(float), levels, self.contrast)


def _refuse_spoilt_numbers(labels: list[str], code: str) -> None:
    """Refuse text that one stray cell would turn from a number into many groups."""
    numeric = [label for label in labels if _NUMBER.fullmatch(label)]
    stray = [label for label in labels if "," in label or not _NUMBER.fullmatch(label)]
    padded = any(re.fullmatch(r"0\d+", label) for label in labels)
    if len(numeric) > max(4, len(labels) / 2) and not padded:
        raise DataError(
            f"`{code}` is mostly numbers, but also holds text such as {stray[:5]}. "
            "Write numbers with a decimal point and leave unknown ones empty, or "
            f"write C({code}) if the values stand for groups."
        )


def predictor(
    scope: Scope, code: str, clean: Callable[[pd.Series, str], pd.Series]
) -> Predictor:
    """Evaluate a factor, passing a computed column through `clean`."""
    value = scope.evaluate(code)
    boxed = hasattr(value, "contrast")
    data = scope.rows(value.data if boxed else value, code)
    if np.ndim(data) > 1:
        return Predictor(np.asarray(data, dtype=float))
    column = clean(pd.Series(data), code)
    if not boxed and column.dtype.kind in "mM":
        raise DataError(
            f"The covariate `{code}` holds dates or durations. Make it a number, as "
            "in I((date - origin).dt.days)."
        )
    if not boxed and column.dtype.kind in "iuf":
        return Predictor(column.to_numpy(float)[:, None])
    labels = pd.Categorical(column)
    if not boxed and column.dtype == object:
        _refuse_spoilt_numbers(labels.categories.tolist(), code)
    if boxed and value.levels is not None:
        unlisted = [
            label for label in labels.dropna().unique() if label not in value.levels
        ]
        if unlisted:
            raise DataError(
                f"The levels of `{code}` leave out {unlisted[:5]}. Add them."
            )
        labels = labels.set_categories(value.levels)
    labels = labels.remove_unused_categories()
    codes = np.where(labels.codes < 0, np.nan, labels.codes)[:, None]
    contrast = value.contrast if boxed else None
    return Predictor(codes, tuple(labels.categories.tolist()), contrast)


def _refuse_large(widths: Mapping[str, int], n_rows: int) -> None:
    total, widest = sum(widths.values()), max(widths, key=widths.__getitem__)
    if total > MAX_COLUMNS or total * n_rows > MAX_CELLS:
        raise DataError(
            f"The terms would make {total:,} columns ({widths[widest]:,} from "
            f"`{widest}`) of {n_rows:,} rows; the limits are {MAX_COLUMNS} columns and "
            f"{MAX_CELLS:,} cells. Pool rare levels or leave terms out."
        )


def design_matrix(
    terms: Terms, predictors: Mapping[str, Predictor]
) -> tuple[Floats, list[str]]:
    """Return the columns of some terms, without the intercept, and their names."""
    n_rows = len(next(iter(predictors.values())).values)
    width = {
        code: p.values.shape[1] if p.levels is None else max(len(p.levels) - 1, 1)
        for code, p in predictors.items()
    }
    # A lower bound first, since patsy's contrasts take memory in levels squared.
    _refuse_large({":".join(t): prod(width[code] for code in t) for t in terms}, n_rows)

    data: dict[str, Any] = {}
    for code, (values, levels, contrast) in predictors.items():
        data[code] = values
        if levels is not None:
            # patsy reads a Categorical at once, and anything else row by row.
            data[code] = pd.Categorical.from_codes(values[:, 0].astype(int), levels)
            data[code].contrast = contrast
    lookup = {code: patsy.LookupFactor(code) for code in predictors}
    model = [patsy.INTERCEPT, *(patsy.Term([lookup[c] for c in t]) for t in terms)]
    try:
        (info,) = patsy.design_matrix_builders(
            [model], lambda: iter([data]), patsy.EvalEnvironment([{}]), "raise"
        )
        spans = list(info.term_name_slices.items())[1:]
        _refuse_large({name: span.stop - span.start for name, span in spans}, n_rows)
        (matrix,) = patsy.build_design_matrices([info], data, NA_action="raise")
    except patsy.PatsyError as error:
        raise FormulaError(f"Cannot code the covariates: {error}") from None
    return np.asarray(matrix)[:, 1:], info.column_names[1:]
