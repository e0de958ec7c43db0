"""Comparisons and calls that neither lose a missing value nor miss a label.

In numpy and pandas ``NaN > 2`` is False, and so is a comparison with a misspelt
label. A formula's comparisons and calls are routed through here instead.
"""

import operator
from collections.abc import Callable, Iterable
from difflib import get_close_matches
from math import prod
from typing import Any

import numpy as np
import pandas as pd

from scsmiv import _limits
from scsmiv._errors import DataError, FormulaError
from scsmiv._formula import r_habits

FLAG_WORDS = (("no", "yes"), ("n", "y"), ("false", "true"), ("f", "t"), ("0", "1"))

_ABOUT_MISSING = {"isna", "isnull", "notna", "notnull", "isnan", "isnat", "isfinite"}
_ABOUT_MISSING |= {"isinf", "fillna", "combine_first", "I"}
_HIDES_MISSING = {"astype", "digitize"}
_SPLINES = {"bs", "cr", "cc", "te"}
_COMPARING_METHODS = {"eq", "ne", "lt", "le", "gt", "ge"}


def fold(label: object) -> str:
    """Return what is left of a label without its case and spacing."""
    return "".join(str(label).casefold().split())


def is_text(values: Any) -> bool:
    """Whether a value is a column of labels."""
    if not isinstance(values, pd.Series):
        return False
    if isinstance(values.dtype, pd.CategoricalDtype):
        return pd.api.types.is_string_dtype(values.cat.categories)
    return values.dtype.kind == "O" and pd.api.types.infer_dtype(values) == "string"


def suggestion(word: object, known: Iterable[object]) -> str:
    """Return a sentence that proposes the nearest of some names, if one is near."""
    names = {fold(name): name for name in known}
    near = get_close_matches(fold(word), names, 1)
    return f" Did you mean {names[near[0]]!r}?" if near else ""


def _missing(operands: Iterable[Any]) -> Any:
    masks = [x.isna().to_numpy() for x in operands if isinstance(x, pd.Series)]
    return np.logical_or.reduce(masks) if masks else np.False_


def _masked(result: Any, missing: Any) -> Any:
    """Return a result as a column that is missing where its inputs were."""
    if np.ndim(missing) == 0 or np.shape(result) != missing.shape:
        return result
    result = pd.Series(result)
    if not missing.any():
        return result
    return (result.astype("boolean") if result.dtype == bool else result).mask(missing)


def _spelt_as(column: Any, value: Any, code: str, strict: bool) -> Any:
    """Return a constant as the column that it is compared with would hold it."""
    if not isinstance(column, pd.Series) or np.ndim(value) or column.isna().all():
        return value
    if not is_text(column):
        if not isinstance(value, str) or column.dtype.kind not in "biuf":
            return value
        try:
            return float({"true": 1, "false": 0}.get(fold(value), value))
        except ValueError:
            raise DataError(
                f"`{code}` compares numbers with the label {value!r}. Compare them "
                "with a number."
            ) from None
    declared = isinstance(column.dtype, pd.CategoricalDtype)
    labels = sorted(column.cat.categories if declared else column.dropna().unique())
    known = {fold(label): label for label in labels}
    one_sided_flag = any({*known, fold(value)} == {*pair} for pair in FLAG_WORDS)
    if strict and fold(value) not in known and not one_sided_flag:
        shown = ", ".join(map(repr, labels[:8]))
        if len(labels) > 8:
            shown += ", ..."
        raise DataError(
            f"`{code}` looks for {value!r}, which no row holds."
            f"{suggestion(value, labels)} Use one of the column's labels: {shown}."
        )
    return known.get(fold(value), value)


def compare(name: str, left: Any, right: Any, code: str, strict: bool) -> Any:
    """Compare by the operator `name`; the result is missing where a side is."""
    missing = _missing([left, right])
    if is_text(left) and is_text(right) and name in ("eq", "ne"):
        left, right = (side.astype(object).map(fold) for side in (left, right))
    elif isinstance(left, pd.Series) and isinstance(right, pd.Series):
        if is_text(left) != is_text(right) and not missing.all():
            raise DataError(f"`{code}` compares labels with numbers. Recode one side.")
    else:
        strict = strict and name in ("eq", "ne")
        left = _spelt_as(right, left, code, strict)
        right = _spelt_as(left, right, code, strict)
    return _masked(getattr(operator, name)(left, right), missing)


def _is_flag(values: Any) -> bool:
    cells = pd.Series(values).dropna()
    return not is_text(cells) and bool(((cells == 0) | (cells == 1)).all())


def exclusive_or(left: Any, right: Any, code: str) -> Any:
    """Apply ^ to two flags. Of other numbers, it was meant as R's power."""
    if not (_is_flag(left) and _is_flag(right)):
        raise FormulaError(f"In `{code}`, ^ does not mean a power. {r_habits.POWER}")
    return left ^ right


def either(left: Any, right: Any, code: str) -> Any:
    """Apply | to two flags. With a column of groups, it was meant as in lme4."""
    if not (_is_flag(left) and _is_flag(right)):
        raise FormulaError(r_habits.RANDOM_EFFECT.format(code))
    return left | right


def _refuse_wide_spline(name: str, code: str, args: Any, kwargs: Any) -> None:
    """Refuse a spline of too many columns before its basis is built."""
    if name == "te":
        width = prod(np.shape(basis)[1] for basis in args if np.ndim(basis) == 2)
    else:
        given = dict(zip(("df", "knots", "degree"), args[1:], strict=False)) | kwargs
        sizes = [given.get("df"), np.size(given.get("knots")), given.get("degree")]
        width = max(int(n) for n in sizes if isinstance(n, int | float | np.number))
    remedy = f"Give `{code}` fewer degrees of freedom."
    _limits.COLUMNS.check(width, remedy, DataError)
    _limits.CELLS.check(width * len(args[0]), remedy, DataError)


def _on_complete_rows(function: Callable[..., Any], args: Any, kwargs: Any) -> Any:
    """Apply a transform such as center(), which one missing value would spoil."""
    complete = ~_missing(args)
    args = [x[complete].to_numpy() if isinstance(x, pd.Series) else x for x in args]
    part = np.asarray(function(*args, **kwargs), dtype=float)
    result = np.full((len(complete), *part.shape[1:]), np.nan)
    result[complete] = part
    return pd.Series(result) if result.ndim == 1 else result


def _select(conditions: Any, *args: Any, **kwargs: Any) -> Any:
    """Choose as numpy.select does; missing if a condition is, before one holds."""
    holds = [pd.Series(c).to_numpy(bool, na_value=False) for c in conditions]
    unknown = [pd.Series(c).isna().to_numpy() for c in conditions]
    reached = [h | u for h, u in zip(holds, unknown, strict=True)]
    missing = np.select(reached, unknown, False)
    return _masked(np.select(holds, *args, **kwargs), missing)


def call(
    function: Callable[..., Any], code: str, strict: bool, /, *args: Any, **kwargs: Any
) -> Any:
    """Call a function; a yes-or-no result is missing where an argument is."""
    name = getattr(function, "__name__", "")
    owner = getattr(function, "__self__", None)
    owner = getattr(owner, "_parent", owner)  # the column behind .str or .dt
    if isinstance(owner, pd.Series):
        if name in _COMPARING_METHODS and len(args) == 1 and not kwargs:
            return compare(name, owner, args[0], code, strict)
        if name == "isin" and args:
            args = ([_spelt_as(owner, value, code, strict) for value in args[0]],)
        if name == "astype" and owner.dtype.kind in "bf" and owner.hasnans:
            return _masked(
                owner.dropna().astype(*args, **kwargs).reindex(owner.index),
                _missing([owner]),
            )
        if name in ("where", "mask"):
            return _masked(function(*args, **kwargs), _missing(args[:1]))
        if name in ("map", "apply"):  # the argument is a lookup, not a column
            return _masked(function(*args, **kwargs), _missing([owner]))
    if function is np.where and len(args) == 3 and isinstance(args[0], pd.Series):
        return _select(args[:1], args[1:2], args[2])
    if function is np.select:
        return _select(*args, **kwargs)
    missing = _missing([owner, *args])
    if hasattr(function, "__patsy_stateful_transform__"):
        if name.lower() in _SPLINES and args:
            _refuse_wide_spline(name.lower(), code, args, kwargs)
        if np.ndim(missing):
            return _on_complete_rows(function, args, kwargs)
    result = function(*args, **kwargs)
    decides = getattr(result, "dtype", None) == np.dtype(bool)
    if name in _HIDES_MISSING or (decides and name not in _ABOUT_MISSING):
        return _masked(result, missing)
    return result
