"""The errors and warnings of the package."""

import inspect
import os
import warnings
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple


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


class Notice(NamedTuple):
    """A warning, kept so that the summary can repeat it."""

    category: type[UserWarning]
    message: str


def first_few(items: Any, write: Callable[[Any], str] = str) -> str:
    """List the first five of some items, and mark that there are more."""
    return ", ".join(map(write, items[:5])) + ", ..." * (len(items) > 5)


def announce(notices: Iterable[Notice]) -> None:
    """Issue warnings, attributed to the nearest line outside the package."""
    package = os.path.dirname(__file__) + os.sep
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    for notice in notices:
        warnings.warn(notice.message, notice.category, stacklevel=level)
