"""The sheet of cycles: who is in each state, and for how long.

A row's lengths of time are those of the cycle that starts in it.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from scsmiv._extrapolation.fits import ARMS
from scsmiv._extrapolation.workbooks.model.fits import Key
from scsmiv._extrapolation.workbooks.records import StateModel
from scsmiv._extrapolation.workbooks.sheet import (
    SHARE,
    Column,
    Columns,
    Live,
    Placed,
    Sheet,
)
from scsmiv._report.times import with_unit
from scsmiv._types import Floats

MOST_COLUMNS = 25


class State(NamedTuple):
    """One arm's state: the ranges of times and shares, the shares, and the means."""

    times: str
    shares: str
    values: Floats
    mean: Live
    undiscounted: Live


States = dict[tuple[str, int], State]  # by state and arm


def state_name(state: str, arm: str) -> str:
    """Return the defined name of an arm's shares in a state."""
    return f"{arm}_{state.replace('-', '_').replace(' ', '_')}"


def write_states(
    sheet: Sheet,
    model: StateModel,
    source: Sheet,
    curves: Mapping[Key, Placed],
    times: Floats,
) -> States:
    """Write the cycles from the curves that end the sheet `source`, and name them."""
    fits, table, names = model.endpoints["os"].fits, Columns(), {}
    timeline, lifetime = fits.data.timeline, fits.lifetime
    sheet.write(["The share of each arm in each state, and its time there"], "title")

    def add(name: str, title: str, column: Column) -> Placed:
        names[name] = len(table.columns)
        return table.add(title, column)

    lengths = np.diff(times, append=np.nan)
    add("cycle_number", "Cycle", Column(np.arange(len(times))))
    add("cycle_time", with_unit("Time", timeline), Column(times))
    length = add("cycle_length", "Length", Column(lengths, "=B{below}-B{row}"))
    formula = f"=(1+discount_rate)^(-(B{{row}}+C{{row}}/2)/{lifetime.year!r})"
    factors = lifetime.discounted(times + lengths / 2)
    worth = Column(factors, formula if np.isfinite(lifetime.year) else "", shown=SHARE)
    add("discount_factor", "Discount factor at mid-cycle", worth)

    shares, unstopped = {}, []
    for a, arm in enumerate(fits.arms):
        own = {name: curves[name, a] for name in model.endpoints}
        for state, column in _shares(own, source.prefix, model, times).items():
            title = f"{arm.label}: {state}"
            shares[state, a] = add(state_name(state, ARMS[a]), title, column)
    if "on_treatment" in model.endpoints:
        for a, arm in enumerate(fits.arms):
            column = _capped(curves["on_treatment", a], curves["os", a], source.prefix)
            unstopped.append(
                table.add(f"{arm.label}: on treatment, with no stop", column)
            )
        part = table.add("Length before the stop", _before_stop(model, times))
    spent = {}
    for (state, a), share in shares.items():
        if state != "dead":
            column = (
                _area(unstopped[a], length, part)
                if state == "on treatment"
                else _area(share, length)
            )
            title = f"{fits.arms[a].label}: time {state}"
            spent[state, a] = add(f"{state_name(state, ARMS[a])}_time", title, column)

    sheet.write(table.titles, "header")
    sheet.freeze(2)
    ranges = {name: sheet.cell(j, rows=len(times)) for name, j in names.items()}
    for name, cells in ranges.items():
        sheet.define(name, cells)
    sheet.fill(table.columns, source.row - len(times))
    states = {}
    for (state, a), time in spent.items():
        name = state_name(state, ARMS[a])
        mean = f"=SUMPRODUCT({name}_time,discount_factor)"
        states[state, a] = State(
            ranges["cycle_time"],
            ranges[name],
            shares[state, a].values,
            Live(mean, np.nansum(time.values * worth.values)),
            Live(f"=SUM({name}_time)", np.nansum(time.values)),
        )
    return states


def _capped(curve: Placed, alive: Placed, prefix: str) -> Column:
    formula = f"=MIN({prefix}{curve.at('there')},{prefix}{alive.at('there')})"
    return Column(np.minimum(curve.values, alive.values), formula, shown=SHARE)


def _shares(
    curves: Mapping[str, Placed], prefix: str, model: StateModel, times: Floats
) -> dict[str, Column]:
    """Return an arm's states from its endpoints' curves."""
    alive, states = curves["os"], {}
    os = f"{prefix}{alive.at('there')}"
    if "pfs" in curves:
        free = states["progression-free"] = _capped(curves["pfs"], alive, prefix)
        formula = f"=MAX({os}-{prefix}{curves['pfs'].at('there')},0)"
        states["progressed"] = Column(alive.values - free.values, formula, shown=SHARE)
    if "on_treatment" in curves:
        treated = _capped(curves["on_treatment"], alive, prefix)
        stopped = "AND(ISNUMBER(stop_treatment),B{row}>stop_treatment)"
        states["on treatment"] = Column(
            treated.values * (times <= _stop(model)),
            f"=IF({stopped},0,1)*{treated.formula[1:]}",
            shown=SHARE,
        )
    states["alive"] = Column(alive.values, f"={os}", shown=SHARE)
    states["dead"] = Column(1 - alive.values, f"=1-{os}", shown=SHARE)
    return states


def _stop(model: StateModel) -> float:
    return np.inf if model.stop_treatment is None else model.stop_treatment


def _before_stop(model: StateModel, times: Floats) -> Column:
    formula = (
        "=IF(ISNUMBER(stop_treatment),MEDIAN(0,stop_treatment-B{row},C{row}),C{row})"
    )
    return Column(np.diff(np.minimum(times, _stop(model)), append=np.nan), formula)


def _area(share: Placed, length: Placed, part: Placed | None = None) -> Column:
    """Return the area under a straight line through each cycle, or its first `part`."""
    now, then = share.at(), share.at("below")
    formula = f"={length.at()}*({now}+{then})/2"
    if part:
        formula = f"={part.at()}*({now}+({then}-{now})*{part.at()}/{length.at()}/2)"
    span, change = (part or length).values, np.diff(share.values, append=np.nan)
    area = span * (share.values + change * span / length.values / 2)
    return Column(area, formula, shown=SHARE)
