"""Clean columns read as numbers, flags, treatments and arms."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from scsmiv._data.columns.cleaning import FLAGS, is_blank, looks_like_a_date, undeclared
from scsmiv._data.faults import Faults, notice, some
from scsmiv._data.timeline import Coding
from scsmiv._errors import DataError, Notice
from scsmiv._formula.guards import fold, is_text
from scsmiv._types import Floats, Ints

CENSORING_FLAG = re.compile(
    r"(.*[ _.])?(cnsr|cens|censor|censored|censoring)([ _.]?(fl|flag|ind))?"
    r"|(os|pfs|efs|dfs|ttp|pd)cnsr|cnsr[ _.]?(os|pfs|efs|dfs|ttp|pd)",
    re.IGNORECASE,
)
_ANSWERS = ({"no", "n", "yes", "y"}, {"false", "f", "true", "t"})


def as_numbers(values: pd.Series, name: str, subject: Ints, faults: Faults) -> Floats:
    """Return a column as floats, NaN where missing."""
    values = undeclared(values)
    if values.dtype.kind in "mM":
        raise DataError(f"`{name}` holds dates or durations where numbers are needed.")
    if values.dtype.kind == "O":
        numbers = pd.to_numeric(values, errors="coerce")
        blank = values.map(lambda cell: is_blank(cell, label=False))
        stray = (numbers.isna() & ~blank).to_numpy()
        dates = values.map(lambda c: isinstance(c, str) and looks_like_a_date(c))
        dates = dates.to_numpy(bool)
        others = ~dates & ~blank.to_numpy(bool)
        problem = "holds unreadable text"
        # Among dates, point at the cells that are not dates.
        if dates.sum() >= max((others & ~stray).sum(), 1) and others.any():
            stray = others
        elif not others.any():
            problem = "holds dates in more than one format"
        faults.add(
            subject[stray],
            f"`{name}` {problem} ({some(values[stray].unique())})",
            "Write numbers with a decimal point and no unit, write dates in full as "
            "2021-04-03, and leave unknown values blank.",
        )
        values = numbers
    return values.to_numpy(float, na_value=np.nan)


def _written(value: object) -> str:
    return f"{value:g}" if isinstance(value, float) else repr(value)


def as_flags(
    values: pd.Series, name: str, subject: Ints, faults: Faults, status: bool = False
) -> Floats:
    """Return a column of yes and no as 1 and 0, NaN where missing.

    The further values of a `status` may be competing events.
    """
    values = undeclared(values)
    if values.dtype.kind in "biuf":
        flags = values.to_numpy(float, na_value=np.nan)
    else:
        codes, cells = pd.factorize(values)
        flags = np.array([*(FLAGS.get(fold(c), 2.0) for c in cells), np.nan])[codes]
    wrong = (flags != 0) & (flags != 1) & ~np.isnan(flags)
    if wrong.any():
        found = sorted(values.dropna().unique().tolist())
        remedy = f"Say which value means yes, as in `{name} == {_written(found[-1])}`."
        if CENSORING_FLAG.fullmatch(name) and found[0] == 0:
            remedy = (
                "In ADaM, 0 is an event and the other values are reasons for "
                f"censoring, so write `{name} == 0`."
            )
        elif status and len(found) > 2:
            outcome, other = (f"{name} == {_written(value)}" for value in found[-2:])
            remedy = (
                "Say which value is the outcome, and which is an event that competes "
                f"with it, as in Surv(..., {outcome}, competing={other}). Any other "
                "value is read as censoring."
            )
        faults.add(
            subject[wrong],
            f"`{name}`, whose values are {some(found)}, is not 0/1, true/false or "
            "yes/no",
            remedy,
        )
    return flags


def _labels(columns: Sequence[pd.Series]) -> dict[str, str]:
    """Return the labels in patsy's order, by their folded form."""
    labels: list[str] = []
    for column in columns:
        labels += pd.Categorical(column).remove_unused_categories().categories.tolist()
    if not isinstance(columns[0].dtype, pd.CategoricalDtype):
        labels.sort()
    found: dict[str, str] = {}
    for label in labels:
        found.setdefault(fold(label), label)
    return found


def _label_codes(
    labels: dict[str, str], name: str, like: Coding | None
) -> tuple[dict[str, float], tuple[str, str]]:
    """Code labels 0 and 1, each as in `like` if it occurs there."""
    answers = any(labels.keys() <= words for words in _ANSWERS)
    if answers and {FLAGS[key] for key in labels} == {0, 1}:
        spelt = {FLAGS[key]: label for key, label in labels.items()}
        return FLAGS, (spelt[0], spelt[1])
    levels = list(labels.values())
    known = list(like.levels) if like and like.levels else []
    if len(levels) > 2:
        raise DataError(
            f"`{name}` has {len(levels):,} labels ({some(levels)}), but the model "
            "needs either two labels or numbers. Choose two arms with subset=, map "
            "the labels to doses, or say which label counts as 1, as in "
            f"`{name} == {levels[-1]!r}`."
        )
    if known and labels.keys() <= {fold(label) for label in known}:
        levels = known
    elif len(levels) == 1:
        raise DataError(
            f"`{name}` is {levels[0]!r} in every row, so there is only one arm or "
            "treatment and nothing to compare it with. The data must hold both."
        )
    elif any(fold(a) == fold(b) for a, b in zip(levels, known[::-1], strict=False)):
        levels.reverse()
    return {fold(levels[0]): 0.0, fold(levels[1]): 1.0}, (levels[0], levels[1])


def coded(
    columns: Sequence[pd.Series],
    name: str,
    notices: list[Notice],
    like: Coding | None = None,
) -> tuple[list[Floats], Coding]:
    """Read columns that hold the same treatment or instrument as numbers.

    Parameters
    ----------
    columns : sequence of Series
    name : str
    notices : list
        Gains a notice if the numbers look like the codes of two groups.
    like : Coding, optional
        The instrument's coding, so that a label means the same in both terms.
    """
    filled = [column for column in columns if column.notna().any()]
    text = [is_text(column) for column in filled]
    if any(text):
        if not all(text):
            labels = filled[text.index(True)].dropna().unique()
            raise DataError(
                f"One of `{name}` and to= holds labels and the other numbers. Write "
                f"both in the same way. The labels are {some(labels)}."
            )
        codes, levels = _label_codes(_labels(filled), name, like)
        found = [pd.factorize(column) for column in columns]
        arrays = [
            np.array([*(codes[fold(cell)] for cell in cells), np.nan])[rows]
            for rows, cells in found
        ]
        return arrays, Coding(name, levels)

    plain = [undeclared(column) for column in columns]
    if any(column.dtype.kind in "mM" for column in plain):
        raise DataError(
            f"`{name}` holds dates or durations where a treatment or an arm is needed. "
            "The time of a switch goes in tv(treatment, switch=...)."
        )
    arrays = [column.to_numpy(float, na_value=np.nan) for column in plain]
    if all(((a == 0) | (a == 1) | np.isnan(a)).all() for a in arrays):
        boolean = plain[0].dtype.kind == "b"
        return arrays, Coding(name, ("False", "True") if boolean else ("0", "1"))
    distinct = pd.Series(np.concatenate(arrays)).dropna().unique()
    if len(distinct) == 2 and 0 not in distinct:
        low, high = sorted(distinct)
        notices.append(
            notice(
                "two_amounts",
                f"`{name}` takes only the values {low:g} and {high:g}.",
                consequence="They were read as amounts, so effects are per unit, and "
                "nobody has the value 0.",
                remedy=f"If they stand for two groups, write `{name} == {high:g}`.",
            )
        )
    return arrays, Coding(name, None)
