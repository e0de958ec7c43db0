"""Faults of the data, gathered so that they can be reported together."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scsmiv._errors import DataError, DataWarning, Notice, first_few
from scsmiv._types import Ints

# An id is written by repr(), so it may hold quoted text and brackets of its own.
_PLAIN = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*"|[^()'"]"""
_LISTED = re.compile(
    rf"(?<=\d )(subjects?) \((?:{_PLAIN}|\((?:{_PLAIN}|\((?:{_PLAIN})*\))*\))*\)"
)


def some(values: Any) -> str:
    """List the first few of some values."""
    return first_few(
        values, lambda v: repr(v.item() if isinstance(v, np.generic) else v)
    )


def counted(values: Any, noun: str = "subject") -> str:
    """Count values and list the first few. No other function writes subjects' ids."""
    return f"{len(values):,} {noun}{'s' * (len(values) != 1)} ({some(values)})"


def without_ids(message: str) -> str:
    """Keep a message's counts of subjects, and leave out who they are."""
    return _LISTED.sub(r"\1", message)


def notice(message: str) -> Notice:
    """Return a warning about the data."""
    return Notice(DataWarning, message)


class Faults:
    """What is wrong with the subjects whose `ids` are given."""

    def __init__(self, ids: NDArray[Any]) -> None:
        self.ids = ids
        self._found: list[str] = []

    def __bool__(self) -> bool:
        return bool(self._found)

    def who(self, subjects: Ints) -> str:
        """Count and name subjects, given their positions."""
        return counted(self.ids[np.unique(subjects)])

    def add(self, subjects: Ints, problem: str, remedy: str) -> None:
        """Record a problem, if any subject has it."""
        if len(subjects):
            self._found.append(f"{problem} for {self.who(subjects)}. {remedy}")

    def report(self) -> None:
        """Raise one error for all that was recorded, if anything was."""
        if len(self._found) > 1:
            heading = f"The data has {len(self._found)} faults:"
            raise DataError("\n- ".join([heading, *self._found]))
        if self._found:
            raise DataError(self._found[0])
