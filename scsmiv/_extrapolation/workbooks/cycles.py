"""The times at which a workbook's formulas give survival."""

from typing import Any

import numpy as np

from scsmiv import _options
from scsmiv._data.time.time_scale import require_unit, unit_length
from scsmiv._errors import DataWarning, Notice, announce
from scsmiv._extrapolation.lifetime import Lifetime
from scsmiv._limits import CYCLE_CELLS
from scsmiv._types import Floats

_WITHOUT_UNIT = 240  # cycles


def cycle_times(lifetime: Lifetime, cycle: Any, n_columns: int) -> Floats:
    """Return the times from 0 to the horizon, which may cut the last cycle short."""
    length = _length(lifetime, cycle)
    n = int(np.ceil(min(lifetime.horizon / length * (1 - 1e-12), 1e18)))
    CYCLE_CELLS.check(
        (n + 1) * n_columns,
        f"Each of {n:,} cycles takes {n_columns:,} cells. Give a longer cycle, such as "
        'cycle="month", or extrapolate with fewer families or analyses.',
    )
    times = np.minimum(length * np.arange(n + 1), lifetime.horizon)
    # A spreadsheet compares 15 digits, and so 3 * 0.1 must not lie after 0.3.
    return rounded(times, 15)


def rounded(values: Floats, digits: int) -> Floats:
    """Keep some significant digits."""
    return np.array([f"{x:.{digits}g}" for x in values.tolist()], float)


def _length(lifetime: Lifetime, cycle: Any) -> float:
    unknown = np.isnan(lifetime.year)
    if isinstance(cycle, str):
        require_unit(cycle, "If it is not a number, cycle")
        if unknown:
            raise ValueError(
                f"cycle={cycle!r} needs a known unit of time. Give from_formula a "
                'time_unit such as "days" or "months", or give cycle as a number.'
            )
        return lifetime.year * unit_length(cycle) / unit_length("years")
    if cycle is not None:
        return _options.number("cycle", cycle, 0)
    if not unknown:
        return lifetime.year / 12
    length = lifetime.horizon / _WITHOUT_UNIT
    notice = Notice(
        DataWarning,
        f"The unit of time is unknown, so the workbook's cycle is {length:g}, which "
        "need not be a month.",
        remedy="Give cycle, or give from_formula a time_unit.",
        code="cycle_without_unit",
    )
    announce([notice])
    return length
