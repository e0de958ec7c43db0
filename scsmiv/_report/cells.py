"""The values that a table holds, and how a summary and a report each write them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np


def format_number(x: float, digits: int = 4) -> str:
    """Write a number to so many significant digits, however small it is."""
    if not math.isfinite(x):
        return "-" if math.isnan(x) else str(x)
    if x == 0 or not 1e-7 <= abs(x) < 1e9:
        return f"{x + 0:.{digits}g}"
    power = int(f"{x:.{digits - 1}e}".partition("e")[2])  # after rounding
    return f"{x:.{max(0, digits - 1 - power)}f}"


def p_value(p: float) -> str:
    """Write a p-value, never as 0."""
    return "-" if np.isnan(p) else "<0.001" if p < 0.001 else f"{p:.3f}"


def p_statement(p: float) -> str:
    """Write a p-value for a sentence: "p = 0.012", or "p < 0.001"."""
    return "p < 0.001" if p < 0.001 else f"p = {p_value(p)}"


def percent(alpha: float) -> str:
    """Write a confidence level."""
    return f"{100 * (1 - alpha):g}%"


def with_interval(estimate: float, lower: float, upper: float) -> str:
    """Write an estimate and its limits; a dash is a number that cannot be given."""
    return str(Interval(estimate, lower, upper))


@dataclass(frozen=True)
class Interval:
    """An estimate with its limits, which may be missing."""

    estimate: float
    lower: float = math.nan
    upper: float = math.nan

    def __str__(self) -> str:
        estimate = format_number(self.estimate, 3)
        if math.isnan(self.lower) and math.isnan(self.upper):
            return estimate
        lower, upper = format_number(self.lower, 3), format_number(self.upper, 3)
        return f"{estimate} ({lower}, {upper})"


@dataclass(frozen=True)
class Phrase:
    """Words for a summary, which may show code, and for the reader of a report.

    In a table, a tuple fills as many columns as it has items.
    """

    summary: str | tuple[str, ...]
    report: str | tuple[str, ...]


def limits(lower: float, upper: float, digits: int = 4) -> Phrase:
    """Return limits that take two columns of a summary, and one of a report."""
    both = format_number(lower, digits), format_number(upper, digits)
    return Phrase(both, "({}, {})".format(*both))


def limits_header(alpha: float) -> Phrase:
    """Head such limits: as statsmodels does in a summary, and in words in a report."""
    coded = f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]"
    return Phrase(coded, f"{percent(alpha)} interval")


Cell = str | Interval | Phrase


def written(cells: Sequence[Cell], for_report: bool = False) -> list[str]:
    """Turn a row of a table, or some paragraphs, into text."""
    texts: list[str] = []
    for cell in cells:
        if isinstance(cell, Phrase):
            words = cell.report if for_report else cell.summary
            texts += [words] if isinstance(words, str) else words
        else:
            texts.append(str(cell))
    return texts
