"""Dates written as one number, such as 20210403."""

import numpy as np
import pandas as pd

from scsmiv._data.columns.cleaning import undeclared
from scsmiv._data.faults import some
from scsmiv._errors import DataError

_FORMATS = {6: "%Y%m", 8: "%Y%m%d", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}
_SAMPLE = 200


def _parsed(numbers: np.ndarray, digits: int) -> pd.Series:
    """Read numbers as dates of the years 1900 to 2100; NaT where they are none."""
    year = numbers // 10 ** (digits - 4)
    possible = (year >= 1900) & (year <= 2100) & (numbers == np.floor(numbers))
    codes, distinct = pd.factorize(np.where(possible, numbers, 0).astype(np.int64))
    text = distinct.astype(str)
    dates = pd.to_datetime(text, format=_FORMATS[digits], errors="coerce")
    return pd.Series(dates.take(codes))


def date_digits(values: pd.Series) -> int | None:
    """Return the number of digits, if most of a clean column reads as such dates."""
    values = undeclared(values)
    if values.dtype.kind not in "if":
        return None
    if not np.fmax.reduce(values.to_numpy(), initial=0) >= 190001:
        return None
    numbers = values.to_numpy(float)
    numbers = numbers[np.isfinite(numbers) & (numbers > 0)][:_SAMPLE]
    digits = len(f"{np.median(numbers):.0f}") if len(numbers) else 0
    if digits in _FORMATS and _parsed(numbers, digits).notna().mean() > 0.75:
        return digits
    return None


def as_dates(values: pd.Series, name: str) -> pd.Series:
    """Return a clean column as dates if it holds them as digits, or else as it is."""
    digits = date_digits(values)
    if digits is None or digits < 8:  # a year and a month are no date
        return values
    numbers = undeclared(values).to_numpy(float)
    finite = np.isfinite(numbers)
    dates = _parsed(np.where(finite, numbers, 0), digits)
    wrong = pd.unique(numbers[finite & dates.isna().to_numpy()])
    if len(wrong):
        raise DataError(
            f"`{name}` holds dates written like 20210403, but also numbers that are "
            f"not dates: {some([int(number) for number in wrong[:6]])}. Correct them, "
            "or leave them blank if there is no date."
        )
    return dates
