"""A life table as users have it, read and judged."""

import re
from itertools import pairwise
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from scsmiv import _options
from scsmiv._errors import first_few
from scsmiv._types import Floats

CERTAIN_DEATH = 1000.0  # the yearly hazard that stands for a chance of 1
OLDEST = 130  # an age that nobody reaches

_UNIT = r"(?:\s*(?:years?|yrs?|y))?"
_AGE = re.compile(
    rf"(?:age\s*)?(?P<least>(?:>=|≥)\s*)?(?P<age>\d+(?:\.\d+)?){_UNIT}\s*"
    rf"(?:(?:[-\N{{EN DASH}}\N{{EM DASH}}]|to)\s*(?P<to>\d+){_UNIT}"
    rf"|(?P<open>\+|(?:and|or|&)\s*(?:over|older|above|more)){_UNIT})?"
)
_INFANT = re.compile(rf"(?:<|under|less than)\s*1{_UNIT}")
_SPANS = (1, 40, 60, 80, 90, 100, 110)  # of age, over which mortality is judged


def yearly_hazard(chances: Floats) -> Floats:
    """Return the hazards that give some chances of death within a year."""
    return np.where(chances < 1, -np.log1p(-chances * (chances < 1)), CERTAIN_DEATH)


def read_life_table(given: Any, sexes: list[Any] | None) -> pd.DataFrame:
    """Return the yearly chances of death by age, up to any certain death.

    There is a column for each of `sexes`, or one named "" if there are none.
    """
    columns = _columns(given, sexes)
    table = pd.DataFrame({sex: _chances(column) for sex, column in columns.items()})
    certain = (table == 1).cummax()
    table = table.mask(certain, 1.0)
    table = table[~certain.all(axis=1).shift(fill_value=False)]
    if table.isna().any(axis=None):
        raise ValueError(
            f"life_table lacks age {table.index[table.isna().any(axis=1)][0]:g} for "
            "one sex. Give the same ages for each."
        )
    return table


def _columns(given: Any, sexes: list[Any] | None) -> dict[Any, pd.Series]:
    """Return each sex's part of the table, with the ages as its index."""
    if isinstance(given, pd.DataFrame):
        ages = [c for c in given if _key(c) == "age"]
        if len(ages) == 1 and given.index.names == [None]:
            given = given.set_index(ages[0])
        if given.shape[1] == 1 and (sexes is None or given.index.nlevels > 1):
            given = given.iloc[:, 0]
    if not isinstance(given, pd.Series | pd.DataFrame):
        raise ValueError(
            "life_table must be a pandas Series of yearly chances of death, with the "
            'ages as its index, as in table.set_index("age")["qx"], or a frame with a '
            f"column for each sex; not {_options.shown(given)}."
        )
    if isinstance(given, pd.DataFrame) and not given.shape[1]:
        raise ValueError(
            "life_table has no column of chances. If its file has semicolons or tabs "
            "between the values, give read_csv that as sep."
        )
    if given.index.nlevels > given.ndim % 2 + 1:
        raise ValueError(
            f"life_table is indexed by {given.index.nlevels} things. Keep only the "
            "age and the sex: choose one calendar year, and the column of chances."
        )
    if given.index.nlevels == 2:
        levels = given.index.remove_unused_levels().levels
        level = int(len(levels[1]) < len(levels[0]))  # there are fewer sexes than ages
        by_sex = given.groupby(level=level, observed=True)
        parts = [(sex, part.droplevel(level)) for sex, part in by_sex]
    elif isinstance(given, pd.DataFrame):
        parts = list(given.items())
    elif sexes is None:
        return {"": given}
    else:
        raise ValueError(
            "With sex, life_table must be a frame with a column for each sex, and this "
            "has one set of chances. Give such a frame, or leave sex out."
        )
    names = [name for name, _ in parts]
    if sexes is None:
        if len(parts) == 1:
            return {"": parts[0][1]}
        raise ValueError(
            f"life_table has chances for each of {first_few(names, repr)}. If these "
            "are sexes, give sex, as one of them or as one for each person. Otherwise "
            'choose one, as a Series by age: table.set_index("age")["qx"].'
        )
    keys = [_key(name) for name in names]
    if wrong := [sex for sex in sexes if keys.count(_key(sex)) != 1]:
        raise ValueError(
            f"sex has {first_few(wrong, repr)}, and life_table must have one column of "
            f"each such name, but it has {first_few(names, repr)}. Rename its columns, "
            "or recode sex. If those are not its headers, check read_csv's header."
        )
    return {sex: parts[keys.index(_key(sex))][1] for sex in sexes}


def _key(name: Any) -> str:
    """Let names match whatever their case and spaces, and 1 match "1" and 1.0."""
    return f"{name:g}" if isinstance(name, Real) else str(name).strip().lower()


def _blank(value: Any) -> bool:
    return not value.strip() if isinstance(value, str) else bool(pd.isna(value))


def _age(label: Any) -> tuple[float, bool]:
    """Read a row's label: its first age, or NaN; and whether it has no last age."""
    if isinstance(label, pd.Interval):
        return label.left, bool(np.isinf(label.right))
    text = " ".join(str(label).lower().split())
    if _INFANT.fullmatch(text):
        return 0.0, False
    if found := _AGE.fullmatch(text):
        return float(found["age"]), bool(found["open"] or found["least"])
    return np.nan, False


def _chances(column: pd.Series) -> pd.Series:
    """Read one sex's chances, by age."""
    rows = [row for row in column.items() if not all(map(_blank, row))]
    if rows and _blank(rows[-1][1]) and not np.isnan(_age(rows[-1][0])[0]):
        rows.pop()  # a table made from numbers alive has no chance at its last age
    if not rows:
        raise ValueError("life_table is empty. Give a chance of death for each age.")
    labels, cells = zip(*rows, strict=True)
    ages, endless = map(np.array, zip(*map(_age, labels), strict=True))
    q = pd.to_numeric(pd.Series(cells, dtype=object), errors="coerce").to_numpy(float)
    for label, cell, age, chance in zip(labels, cells, ages, q, strict=True):
        if np.isnan(age + chance):
            raise ValueError(_unread(label, cell, age, chance))
    table = pd.Series(q, ages.astype(float)).sort_index()
    _check_ages(table)
    _check_chances(table)
    if endless[np.argmax(ages)]:  # its chance holds for the rest of life
        later = np.arange(table.index[0], max(OLDEST, table.index[-1] + 1) + 0.5)
        table = table.reindex(later, method="ffill")
        table.iloc[-1] = 1.0
    return table


def _unread(label: Any, cell: Any, age: float, chance: float) -> str:
    shown = _options.shown
    if not np.isnan(age):
        if _blank(cell):
            return f"life_table is blank at age {age:g}. Give a chance for each age."
        return (
            f"life_table has {shown(cell)} at age {age:g}, which is not a number. "
            'Write chances such as 0.012; read_csv takes decimal="," for commas.'
        )
    if np.isnan(chance):
        words = cell if _blank(label) else label
        return (
            f"life_table has a row of words, {shown(words)}, such as one of units or a "
            "footnote. Drop that row."
        )
    if _blank(label):
        return f"life_table has a chance of {chance:g} with no age. Give it its age."
    return (
        f"life_table has the label {shown(label)}, which cannot be read as an age. Its "
        'index must be ages, such as 65, "65-66" or, in the last row, "100+".'
    )


def _check_ages(table: pd.Series) -> None:
    ages = table.index.to_numpy()
    steps = np.diff(ages)
    if (steps == 0).any():
        raise ValueError(
            f"life_table has age {ages[np.argmin(steps)]:g} more than once, and must "
            "have each of them once. Of a table by calendar year, choose one year. Of "
            'one by sex, give table.set_index(["sex", "age"])["qx"], with sex.'
        )
    if (wrong := np.abs(steps - 1) > 1e-9).any():
        i = np.argmax(wrong)
        remedy = "Give a row for each year of age."
        if np.median(steps) > 1:
            remedy = (
                "An abridged table has chances over several years, so take the "
                "complete table, by single year of age."
            )
        raise ValueError(
            "The ages of life_table must be one year apart, but it goes from "
            f"{ages[i]:g} to {ages[i + 1]:g}. {remedy}"
        )
    # A formula may be carried on to any age, but its chances do not fall back.
    late = table[ages > OLDEST - 30]
    if ages[0] > OLDEST or (ages[-1] > OLDEST and (late < 0.9 * late.cummax()).any()):
        raise ValueError(
            f"life_table has ages up to {ages[-1]:g}, which nobody reaches. Are they "
            "the numbers of its rows? Choose one calendar year and sex, and make age "
            'the index: table.set_index("age")["qx"].'
        )


def _check_chances(table: pd.Series) -> None:
    if len(wrong := table[~table.between(0, 1)]):
        raise ValueError(
            "life_table must hold probabilities, between 0 and 1, but it has "
            f"{wrong.iloc[0]:g} at age {wrong.index[0]:g}. Give the chance of dying "
            "within a year, and no percentage, rate or number alive."
        )
    if table.iloc[0] > 0.5 and table.iloc[-1] < table.iloc[0]:
        raise ValueError(
            f"life_table falls with age from {table.iloc[0]:g}, as chances of survival "
            "do. Give the chance of dying within a year."
        )


def implausible(chances: pd.Series, youngest: float) -> str:
    """Say where a table's mortality is unlike any population's, or return "".

    The bounds are wide, and are applied to spans of age, as single years are noisy.
    """
    chances = chances[chances < 1]
    for first, stop in pairwise(_SPANS):
        own = chances[(chances.index >= first) & (chances.index < stop)]
        if stop <= youngest or len(own) < 5:
            continue
        since = own.index.to_numpy() - 65
        hazard = yearly_hazard(own.to_numpy()).sum()
        too_low = hazard < np.sum(0.0015 * np.exp(0.125 * since))
        too_high = hazard > np.sum(0.012 + 0.055 * np.exp(0.08 * since)) and stop <= 90
        if too_low or too_high:
            middle = len(own) // 2
            return (
                f"{'lower' if too_low else 'higher'} than a general population's, such "
                f"as {100 * own.iloc[middle]:.3g}% at age {own.index[middle]:g}"
            )
    return ""
