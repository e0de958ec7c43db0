"""Faults of the data, gathered so that they can be reported together."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from scsmiv._errors import DataError, DataWarning, Notice, first_few, plural
from scsmiv._types import Ints


def some(values: Any) -> str:
    """List the first few of some values."""
    return first_few(
        values, lambda v: repr(v.item() if isinstance(v, np.generic) else v)
    )


def _count(values: Any, noun: str = "subject") -> str:
    return plural(len(values), noun)


def counted(values: Any, noun: str = "subject") -> str:
    """Count values and list the first few. No other function writes subjects' ids."""
    return f"{_count(values, noun)} ({some(values)})"


def notice(
    code: str, *finding: str | NDArray[Any], consequence: str = "", remedy: str = ""
) -> Notice:
    """Return a warning whose finding is words, and arrays of the ids that it names."""
    named, anonymous = (
        "".join(part if isinstance(part, str) else write(part) for part in finding)
        for write in (counted, _count)
    )
    counts_only = None if anonymous == named else anonymous
    return Notice(
        DataWarning, named, consequence, remedy, code=code, counts_only=counts_only
    )


class Faults:
    """What is wrong with the subjects whose `ids` are given."""

    def __init__(self, ids: NDArray[Any]) -> None:
        self.ids = ids
        self._found: list[str] = []

    def __bool__(self) -> bool:
        return bool(self._found)

    def who(self, subjects: Ints) -> NDArray[Any]:
        """Return the distinct ids of subjects, given their positions."""
        return self.ids[np.unique(subjects)]

    def add(self, subjects: Ints, problem: str, remedy: str) -> None:
        """Record a problem, if any subject has it."""
        if len(subjects):
            self._found.append(f"{problem} for {counted(self.who(subjects))}. {remedy}")

    def report(self) -> None:
        """Raise one error for all that was recorded, if anything was."""
        if len(self._found) > 1:
            heading = f"The data has {len(self._found)} faults:"
            raise DataError("\n- ".join([heading, *self._found]))
        if self._found:
            raise DataError(self._found[0])
