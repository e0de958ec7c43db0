"""Columns of any storage type, brought to a few plain ones.

A clean column holds int64, float64, float32, booleans (nullable if some are
missing), dates, durations, text, or categories of one of these.
"""

import datetime
import re
from collections import Counter
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pandas.io.stata import StataMissingValue

from scsmiv._data.faults import notice, some
from scsmiv._errors import DataError, Notice
from scsmiv._formula.guards import FLAG_WORDS, fold

FLAGS = {word: float(code) for pair in FLAG_WORDS for code, word in enumerate(pair)}

_BLANK = {"", ".", "nan", "<na>", "nat"}
# Among labels these may be meant: North America, or no treatment.
_BLANK_AMONG_VALUES = {"na", "n/a", "#n/a", "null", "none"}
_CLOCK = r"([T ]\d\d:\d\d(:\d\d(\.\d+)?)?)?"
_OFFSET = r" ?(Z|UTC|[+-]\d\d(:?\d\d)?)"
_ISO = re.compile(rf"(\d{{4}}[-/]\d\d[-/]\d\d{_CLOCK})(?P<zone>{_OFFSET})?")
_DAY_AND_MONTH = re.compile(r"\d\d?[/.-]\d\d?[/.-]\d{4}")
_MONTH_NAME = re.compile(r"\d\d?[ -]?[A-Za-z]{3}[ -]?\d{4}")
_CODED_MISSING = re.compile(r"\.[a-z_]")  # Stata's and SAS's reasons for missingness
_CODE = re.compile(r"0\d+|.*_.*")  # labels that float() would take for numbers


def is_blank(value: Any, label: bool = True) -> bool:
    """Whether a cell holds nothing. Unless it may be a `label`, "NA" is nothing."""
    if not isinstance(value, str):
        return pd.isna(value) is True or isinstance(value, StataMissingValue)
    word = value.strip().lower()
    if word in _BLANK or (word[0] == "." and _CODED_MISSING.fullmatch(word)):
        return True
    return not label and word in _BLANK_AMONG_VALUES


def looks_like_a_date(text: str) -> bool:
    """Whether text has any of the shapes of date that we read."""
    return any(shape.fullmatch(text) for shape in (_ISO, _MONTH_NAME, _DAY_AND_MONTH))


def true_zeros(numbers: NDArray[Any]) -> NDArray[Any]:
    """Undo pandas.read_sas, which gives the zeros of a transport file as 2**-260."""
    if numbers.dtype != np.float64:
        return numbers
    # A range, since the value may have been rounded on its way through a text file.
    spoilt = (numbers > 5.39e-79) & (numbers < 5.41e-79)
    return np.where(spoilt, 0.0, numbers) if spoilt.any() else numbers


def distinct_cells(values: pd.Series, name: str) -> tuple[NDArray[Any], Any]:
    """Return each row's position among the distinct cells, or -1, and those cells."""
    try:
        return pd.factorize(values)
    except TypeError:  # Stata's missing values cannot be hashed
        values = values.mask(values.map(is_blank).astype(bool))
    try:
        return pd.factorize(values)
    except TypeError:
        raise DataError(f"`{name}` must hold one value in each cell.") from None


def _text_dates(text: pd.Series, name: str) -> pd.Series | None:
    """Read text as dates, if it all has one shape of date."""

    def read(cells: pd.Series, form: str, utc: bool = False) -> pd.Series:
        return pd.to_datetime(cells, format=form, errors="coerce", utc=utc)

    if all(_ISO.fullmatch(cell) for cell in text):
        parts = text.str.extract(_ISO)
        zoned = parts["zone"].notna()
        if zoned.any() and not zoned.all():
            raise DataError(
                f"Only some dates of `{name}` have a time zone. Give one to all of "
                "them, or to none."
            )
        readings = [read(parts[0].str.replace("/", "-"), "ISO8601")]
        if zoned.any() and (readings[0] != readings[0].dt.normalize()).any():
            readings = [
                read(text.str.replace(" ?UTC", "Z", regex=True), "ISO8601", True)
            ]
    elif all(_MONTH_NAME.fullmatch(cell) for cell in text):
        readings = [read(text.str.replace("[ -]", "", regex=True), "%d%b%Y")]
    elif all(_DAY_AND_MONTH.fullmatch(cell) for cell in text):
        slashed = text.str.replace("[.-]", "/", regex=True)
        readings = [read(slashed, "%d/%m/%Y"), read(slashed, "%m/%d/%Y")]
    else:
        return None
    valid = [dates for dates in readings if not dates.hasnans]
    if not valid:
        best = max(readings, key=pd.Series.count)
        raise DataError(
            f"`{name}` holds impossible dates, or mixes orders of day and month: "
            f"{some(text[best.isna()].tolist())}. Write them as 2021-04-03."
        )
    if not valid[0].equals(valid[-1]):
        raise DataError(
            f"The dates of `{name}` ({some(text.tolist())}) could have the day or the "
            "month first. Convert them with pandas.to_datetime(..., format=...)."
        )
    return valid[0]


def _values(cells: pd.Series, name: str) -> pd.Series | None:
    """Read distinct cells as booleans, numbers, dates or durations, if all are."""
    if len(cells) and all(isinstance(cell, bool | np.bool_) for cell in cells):
        return cells.astype("boolean")
    if len(cells) and all(
        isinstance(c, datetime.timedelta | np.timedelta64) for c in cells
    ):
        return pd.to_timedelta(cells)
    if all(isinstance(cell, str | Real | Decimal | np.bool_) for cell in cells):
        if any(isinstance(c, str) and _CODE.fullmatch(c) for c in cells):
            return None
        try:
            # Python's float() is exact, where pandas' parser can be a digit out.
            numbers = pd.Series(true_zeros(np.array([float(cell) for cell in cells])))
        except ValueError:
            pass
        else:
            whole = all(re.fullmatch(r"-?\d{1,18}", str(cell)) for cell in cells)
            return pd.Series(map(int, cells), dtype=np.int64) if whole else numbers
    text = cells.map(
        lambda c: c.isoformat() if isinstance(c, datetime.date) else str(c)
    )
    return _text_dates(text, name)


def _one_spelling(
    labels: list[str], counts: Any, name: str, notices: list[Notice]
) -> list[str]:
    """Give labels that differ only in case or spacing their commonest spelling."""
    uses: Counter[str] = Counter()
    for label, count in zip(labels, counts, strict=True):
        uses[label] += count
    chosen: dict[str, str] = {}
    for label in sorted(uses, key=lambda label: (-uses[label], label)):
        chosen.setdefault(fold(label), label)
    changed = sorted(uses.keys() - chosen.values())
    if changed and not chosen.keys() <= FLAGS.keys():
        notices.append(
            notice(
                "merged_labels",
                f"Labels of `{name}` that differ only in case or spacing were merged, "
                f"with {some(changed)} read as "
                f"{some([chosen[fold(c)] for c in changed])}.",
                remedy="Rename them if they are meant to differ.",
            )
        )
    return [chosen[fold(label)] for label in labels]


def _from_cells(cells: Any, codes: Any, name: str, notices: list[Notice]) -> pd.Series:
    """Read the distinct cells of a column, which `codes` point to."""
    cells = [c.decode(errors="replace") if isinstance(c, bytes) else c for c in cells]
    cells = pd.Series(
        [c.strip() if isinstance(c, str) else c for c in cells], dtype=object
    )
    filled = cells[np.array([not is_blank(cell) for cell in cells], dtype=bool)]
    sure = filled[np.array([not is_blank(c, label=False) for c in filled], bool)]
    values = None
    if len(sure) or not len(filled):
        values = _values(sure.reset_index(drop=True), name)
    if values is not None:
        return values.set_axis(sure.index).reindex(cells.index)
    counts = np.bincount(codes + 1, minlength=len(cells) + 1)[1:][filled.index]
    labels = _one_spelling([str(cell) for cell in filled], counts, name, notices)
    return pd.Series(labels, filled.index, dtype=object).reindex(cells.index)


def _plain(values: pd.Series) -> pd.Series | None:
    """Return a column of numbers, booleans or times in numpy's types."""
    kind = values.dtype.kind
    if kind == "b":
        return values.astype("boolean" if values.hasnans else bool)
    if kind in "iu" and not values.hasnans:
        return pd.Series(values.to_numpy(np.int64), copy=False)
    if kind in "iuf":
        single = kind == "f" and values.dtype.itemsize <= 4
        numbers = values.to_numpy(np.float32 if single else float, na_value=np.nan)
        return pd.Series(true_zeros(numbers), copy=False)
    if kind in "mM" and not isinstance(values.dtype, pd.ArrowDtype):
        return values
    return None


def clean(values: pd.Series, name: str, notices: list[Notice]) -> pd.Series:
    """Return a column in a plain type, indexed by position.

    Parameters
    ----------
    values : Series
    name : str
        What messages call the column.
    notices : list
        Gains a notice if labels were merged.
    """
    if values.dtype in (np.float64, np.int64, np.bool_):
        return pd.Series(true_zeros(values.to_numpy()), copy=False)
    values = pd.Series(values.array, copy=False)
    if isinstance(values.dtype, pd.SparseDtype):
        values = values.sparse.to_dense()
    if (plain := _plain(values)) is not None:
        return plain
    declared = isinstance(values.dtype, pd.CategoricalDtype)
    if declared:
        used = values.cat.remove_unused_categories()
        codes, cells = used.cat.codes.to_numpy(np.int64), used.cat.categories
    else:
        codes, cells = distinct_cells(values, name)
    distinct = _from_cells(cells, codes, name, notices)
    result = pd.Series(distinct.array.take(codes, allow_fill=True))
    if declared and result.dtype.kind in "iufO":
        order = distinct.dropna().unique()
        return pd.Series(pd.Categorical(result, order, values.cat.ordered))
    plain = _plain(result)
    return result if plain is None else plain


def undeclared(values: pd.Series) -> pd.Series:
    """Return a clean column as its values, if it holds them as categories."""
    if isinstance(values.dtype, pd.CategoricalDtype):
        return pd.Series(np.asarray(values))
    return values
