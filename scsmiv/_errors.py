"""The errors and warnings of the package."""

import inspect
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import KW_ONLY, dataclass
from typing import Any


class FormulaError(ValueError):
    """The formula cannot be parsed, or does not describe a model that we fit."""


class DataError(ValueError):
    """The data cannot be read as a trial without guessing."""


class IdentificationError(ValueError):
    """The trial holds no information on the effect asked for."""


class DataWarning(UserWarning):
    """Part of the data was left out, or looks miscoded."""


class WeakIdentificationWarning(UserWarning):
    """The trial says little about the effect, or casts doubt on what identifies it."""


class OneWaySwitchingWarning(UserWarning):
    """Only one arm switches, so the estimate assumes unconfounded switching."""


@dataclass(frozen=True)
class Notice:
    """A warning in parts, among which a summary, a report or a workbook chooses.

    Attributes
    ----------
    finding : str
        What was seen, in a sentence that can stand alone.
    consequence : str
        What follows for the numbers, with any advice that needs no Python.
    remedy : str
        Advice that names an argument or a method. A report sets it apart.
    code : str
        The kind of warning, which stays the same when its numbers or words change.
    where : str
        The arm that it concerns, if each arm can draw it.
    counts_only : str, optional
        The finding in other words, if it names subjects.
    """

    category: type[UserWarning]
    finding: str
    consequence: str = ""
    remedy: str = ""
    _: KW_ONLY
    code: str
    where: str = ""
    counts_only: str | None = None

    @property
    def message(self) -> str:
        """All the parts, for a user of Python."""
        return sentences(self.finding, self.consequence, self.remedy)

    @property
    def in_words(self) -> str:
        """The finding and its consequence, with no subject's id and no Python."""
        return sentences(self.counts_only or self.finding, self.consequence)

    @property
    def anonymous(self) -> str:
        """The message with no subject's id."""
        return sentences(self.in_words, self.remedy)


def doubt(code: str, *parts: str, where: str = "") -> Notice:
    """Return a `WeakIdentificationWarning`, given its finding and any further parts."""
    return Notice(WeakIdentificationWarning, *parts, code=code, where=where)


def sentences(*parts: str) -> str:
    """Join sentences into a paragraph, passing over those that are empty."""
    return " ".join(filter(None, parts))


def first_few(items: Any, write: Callable[[Any], str] = str) -> str:
    """List the first five of some items, and mark that there are more."""
    shown = ", ".join(map(write, items[:5]))
    return f"{shown}, ..." if len(items) > 5 else shown


def plural(n: int, noun: str) -> str:
    """Count things: "1 subject", or "1,200 subjects"."""
    return f"1 {noun}" if n == 1 else f"{n:,} {noun}s"


_COLLECTED: ContextVar[list[Notice] | None] = ContextVar("notices", default=None)

# Our own frames, and those of libraries that may stand between us and the user.
_NOT_THE_USER = {"scsmiv", "contextlib", "functools", "joblib", "pandas", "patsy"}


@contextmanager
def collected() -> Iterator[list[Notice]]:
    """Keep what is announced within the block, in place of issuing it.

    Other threads, and the process's warning filters, are not affected.
    """
    notices: list[Notice] = []
    token = _COLLECTED.set(notices)
    try:
        yield notices
    finally:
        _COLLECTED.reset(token)


def announce(notices: Iterable[Notice]) -> None:
    """Issue warnings, attributed to the nearest line of the user's own code."""
    if (kept := _COLLECTED.get()) is not None:
        kept.extend(notices)
        return
    frame, level = inspect.currentframe(), 1
    while frame is not None:
        if str(frame.f_globals.get("__name__")).partition(".")[0] not in _NOT_THE_USER:
            break
        frame, level = frame.f_back, level + 1
    for notice in notices:
        warnings.warn(notice.message, notice.category, stacklevel=level)
