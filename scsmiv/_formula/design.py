"""Design matrices, coded and named by patsy."""

import re
from collections.abc import Callable, Mapping, Sequence
from math import prod
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import patsy

from scsmiv import _limits
from scsmiv._errors import DataError, FormulaError
from scsmiv._formula.evaluate import Scope, blaming
from scsmiv._formula.expressions import grouped, syntax
from scsmiv._formula.guards import is_text
from scsmiv._formula.terms import Terms
from scsmiv._types import Flags, Floats, Ints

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


def stray_text(labels: Sequence[str]) -> list[str]:
    """Return the labels that keep a column of many numbers from being numeric."""
    numeric = [label for label in labels if _NUMBER.fullmatch(label)]
    padded = any(re.fullmatch(r"0\d+", label) for label in labels)
    if len(numeric) <= max(4, len(labels) / 2) or padded:
        return []
    return [label for label in labels if "," in label or not _NUMBER.fullmatch(label)]


def _refuse_spoilt_numbers(labels: list[str], code: str) -> None:
    """Refuse text that one stray cell would turn from a number into many groups."""
    if stray := stray_text(labels):
        raise DataError(
            f"`{code}` is mostly numbers, but also holds text such as {stray[:5]}. "
            "Write numbers with a decimal point and leave unknown values blank, or "
            f"write C({code}) if the values stand for groups."
        )


def _as_written(
    labels: pd.Categorical, spelt: dict[float, str], declared: bool, box: Any
) -> pd.Categorical:
    """Give numbers that the caller holds as text the levels that patsy sees."""
    named = [] if box.levels is None else list(box.levels)
    named += [getattr(box.contrast, key, None) for key in ("reference", "omit")]
    by_number = any(isinstance(level, Real) for level in named)
    if by_number or not set(labels.categories) <= spelt.keys():
        return labels
    labels = labels.rename_categories([spelt[level] for level in labels.categories])
    return labels if declared else labels.reorder_categories(sorted(labels.categories))


def predictor(
    scope: Scope, code: str, clean: Callable[[pd.Series, str], pd.Series]
) -> Predictor:
    """Evaluate a factor, passing a computed column through `clean`."""
    with blaming(code):
        return _as_predictor(scope.evaluate(code), scope, code, clean)


def _as_predictor(
    value: Any, scope: Scope, code: str, clean: Callable[[pd.Series, str], pd.Series]
) -> Predictor:
    boxed = hasattr(value, "contrast")
    data = scope.rows(value.data if boxed else value, code)
    if np.ndim(data) > 2 or 0 in np.shape(data):
        raise FormulaError(f"`{code}` must give one or more columns of values.")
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
    declared = isinstance(column.dtype, pd.CategoricalDtype)
    if not boxed and not declared and is_text(column):
        _refuse_spoilt_numbers(labels.categories.tolist(), code)
    name = grouped(syntax(code))
    if boxed and name in scope.table.names and not is_text(column):
        labels = _as_written(labels, scope.table.spellings(str(name)), declared, value)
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
    remedy = (
        f"They include {widths[widest]:,} from `{widest}`. To stay within the limits, "
        "pool rare levels or leave terms out. If a column of numbers was read as "
        "groups, convert it with pandas.to_numeric()."
    )
    _limits.COLUMNS.check(total, remedy, DataError)
    _limits.CELLS.check(total * n_rows, remedy, DataError)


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
    for term in terms:
        # patsy tries every subset of a term's factors, and codes all of its cells.
        groups = [predictors[code].levels for code in term]
        cells = prod(max(len(levels), 2) for levels in groups if levels is not None)
        _refuse_large({":".join(term): cells - 1}, n_rows)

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
    except DataError:
        raise
    except (
        patsy.PatsyError,
        AttributeError,
        LookupError,
        TypeError,
        ValueError,
    ) as error:
        raise FormulaError(
            f"Cannot code the covariates: {error}\nThe second argument of C() is a "
            'contrast, as in C(site, Treatment("A")).'
        ) from error
    return np.asarray(matrix)[:, 1:], info.column_names[1:]
