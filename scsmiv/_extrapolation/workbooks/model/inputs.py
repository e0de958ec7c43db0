"""The cells that a user changes, each under a defined name and beside its check."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from scsmiv._extrapolation.fits import ARMS
from scsmiv._extrapolation.workbooks.formulas import VALID, verdict_formula
from scsmiv._extrapolation.workbooks.model.fits import NO_FIT, Key, Menu
from scsmiv._extrapolation.workbooks.records import ENDPOINTS, StateModel
from scsmiv._extrapolation.workbooks.sheet import (
    Check,
    Input,
    Sheet,
    Styled,
    above,
    between,
)
from scsmiv._report.times import with_unit

_TIME = above(0, closed=True)


def family_name(key: Key) -> str:
    """Return the defined name of an arm's drop-down."""
    return f"{key[0]}_{ARMS[key[1]]}_family"


def waning_names(endpoint: str) -> tuple[str, str]:
    """Return the defined names of an endpoint's two times of waning."""
    return f"{endpoint}_waning_start", f"{endpoint}_waning_end"


def write_inputs(sheet: Sheet, model: StateModel, menus: Mapping[Key, Menu]) -> None:
    """Write the inputs that this model has, and the cell ``check``."""
    fits, refusals = model.endpoints["os"].fits, {}
    timeline, lifetime = fits.data.timeline, fits.lifetime
    waning = [with_unit(f"Waning {x}", timeline) for x in ("starts", "ends")]
    arms = [f"Curve for {arm.label}" for arm in fits.arms]
    sheet.write(["Endpoint", *arms, *waning], "header")
    for name, endpoint in model.endpoints.items():
        cells = {
            family_name((name, a)): Input(
                menus[name, a].curve.fit.family.label,
                {"validate": "list", "source": f"={menus[name, a].labels}"},
            )
            for a in (0, 1)
        }
        start, end = waning_names(name)
        first, last = endpoint.waning or (None, None)
        cells |= {start: Input(first, _TIME), end: Input(last, _TIME)}
        _row(sheet, ENDPOINTS[name], cells)
        both = f"{start},{end}"
        test = f"IF(COUNTA({both})=0,FALSE,OR(COUNT({both})<2,{start}<0,{end}<{start}))"
        refusals[test] = (
            f"{ENDPOINTS[name]}: give both times of waning, from 0 up and in order, "
            "or leave both empty."
        )
    unknown = (
        f"ISNA(MATCH({family_name(key)},{menu.labels},0))"
        for key, menu in menus.items()
    )
    refusals[f"OR({','.join(unknown)})"] = "Choose each curve from its drop-down."

    sheet.write()
    if "on_treatment" in model.endpoints:
        stop = {"stop_treatment": Input(model.stop_treatment, _TIME)}
        _row(sheet, with_unit("Treatment stops after", timeline), stop)
        test = "OR(COUNT(stop_treatment)<COUNTA(stop_treatment),stop_treatment<0)"
        refusals[test] = "The stopping time must be a number from 0 up, or empty."
    if np.isfinite(lifetime.year):
        rate = Styled(Input(lifetime.discount, between(0, 0.99)), shown="0.0#%")
        _row(sheet, "Yearly discount rate", {"discount_rate": rate})
        # Text is above every number.
        refusals["OR(discount_rate<0,discount_rate>=1)"] = (
            "The discount rate must be at least 0%, and below 100%."
        )
    if n := fits.data.n_resamples:
        title = f"Draw (0 is the estimate, up to {n:,})"
        _row(sheet, title, {"draw": Input(0, between(0, n, "integer"))})
        refusals[f"OR(draw<0,draw>{n},N(draw)<>INT(N(draw)))"] = (
            f"The draw must be a whole number from 0 to {n:,}."
        )
        failed = (
            f'COUNTIFS({menu.owners},{family_name(key)},{menu.values},"{NO_FIT}")'
            for key, menu in menus.items()
        )
        refusals[f"{'+'.join(failed)}>0"] = (
            "A chosen curve has no fit in this draw. Leave the draw out of a "
            "probabilistic analysis."
        )
    _row(
        sheet,
        "Check",
        {"check": Check(verdict_formula(refusals), VALID)},
    )


def _row(sheet: Sheet, title: str, cells: Mapping[str, Any]) -> None:
    for column, name in enumerate(cells, 1):
        sheet.define(name, sheet.cell(column))
    sheet.write([title, *(_as_typed(cell) for cell in cells.values())])


def _as_typed(cell: Any) -> Any:
    return Styled(cell, shown="General") if isinstance(cell, Input) else cell
