"""The values that a table holds, and how a summary and a report each write them."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from scsmiv._errors import Notice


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
    value, low, high = (format_number(x, 3) for x in (estimate, lower, upper))
    if math.isnan(lower) and math.isnan(upper):
        return value
    return f"{value} ({low}, {high})"


def rounded_alike(values: Iterable[float], scale: float) -> list[str]:
    """Write numbers with the decimals that give `scale` three significant digits."""
    if not 1e-7 <= scale < 1e9:
        return [format_number(x, 3) for x in values]
    decimals = max(0, 2 - math.floor(math.log10(float(f"{scale:.3g}"))))
    return [
        f"{round(x, decimals) + 0:.{decimals}f}"
        if abs(x) < 1e6
        else format_number(x, 3)
        for x in values
    ]


@dataclass(frozen=True)
class Interval:
    """An estimate with its limits, which may be missing."""

    estimate: float
    lower: float = math.nan
    upper: float = math.nan
    mark: str = ""  # of a footnote

    def __str__(self) -> str:
        return with_interval(self.estimate, self.lower, self.upper) + self.mark

    def for_journal(self) -> str:
        """Write the three numbers with the same decimals, as their spread warrants."""
        limits = [x for x in (self.lower, self.upper) if not math.isnan(x)]
        if not limits or not math.isfinite(self.estimate):
            return str(self)
        nearest = min(abs(x - self.estimate) for x in limits)
        values = self.estimate, self.lower, self.upper
        texts = rounded_alike(values, max(abs(self.estimate), nearest))
        # A limit that rounds to 0 must still show on which side of 0 it lies.
        low, high = (
            format_number(x, 1) if 0 < abs(x) < math.inf and not float(text) else text
            for x, text in zip(values[1:], texts[1:], strict=True)
        )
        return f"{texts[0]} ({low},{_UNBROKEN}{high}){self.mark}"


@dataclass(frozen=True)
class Phrase:
    """What a summary says, which may show code, and what a report says in its place.

    In a table, a tuple fills as many columns as it has items. Among paragraphs, an
    empty tuple says nothing.
    """

    summary: "Cell | tuple[Cell, ...]"
    report: "Cell | tuple[Cell, ...]"


Cell = str | Interval | Phrase
Note = str | Phrase | Notice  # a paragraph
_UNBROKEN = "\N{NO-BREAK SPACE}"  # limits may go under their estimate, but in one piece


def limits(lower: float, upper: float, digits: int = 4) -> Phrase:
    """Return limits that take two columns of a summary, and one of a report."""
    low, high = format_number(lower, digits), format_number(upper, digits)
    return Phrase((low, high), f"({low},{_UNBROKEN}{high})")


def limits_header(alpha: float) -> Phrase:
    """Head such limits: as statsmodels does in a summary, and in words in a report."""
    coded = f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]"
    return Phrase(coded, f"{percent(alpha)} interval")


def written(cells: Iterable[Cell | Note], for_report: bool = False) -> list[str]:
    """Turn a row of a table, or some paragraphs, into text."""
    texts: list[str] = []
    for cell in cells:
        if isinstance(cell, Phrase):
            own = cell.report if for_report else cell.summary
            texts += written(own if isinstance(own, tuple) else [own], for_report)
        elif isinstance(cell, Notice):
            texts.append(cell.in_words if for_report else cell.message)
        elif isinstance(cell, Interval) and for_report:
            texts.append(cell.for_journal())
        else:
            texts.append(str(cell))
    return texts
