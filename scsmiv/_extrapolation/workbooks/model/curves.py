"""The sheet that turns each chosen family into survival, cycle by cycle.

A row's hazards are those of the cycle that ends in it.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from xlsxwriter.utility import xl_col_to_name

from scsmiv._extrapolation.families import NO_SURVIVOR
from scsmiv._extrapolation.workbooks.formulas import VALID, form_of, survival_formula
from scsmiv._extrapolation.workbooks.model.fits import Key, Menu, every_curve, forms_in
from scsmiv._extrapolation.workbooks.model.inputs import family_name, waning_names
from scsmiv._extrapolation.workbooks.records import ENDPOINTS, Endpoint, StateModel
from scsmiv._extrapolation.workbooks.sheet import (
    SHARE,
    Column,
    Columns,
    Live,
    Placed,
    Sheet,
    Styled,
)
from scsmiv._report.times import with_unit
from scsmiv._types import Floats

MOST_COLUMNS = 8  # for each endpoint
_LEAST = 1e-300  # a survival below which a cycle's death is certain
_FAMILY_ROW, _FORM_ROW, _EXCESS_ROW = 3, 4, 5  # as a spreadsheet counts
_TIME = "row_time"
_UNLESS_ZERO = "0.000000;-0.000000;"


def write_curves(
    sheet: Sheet, model: StateModel, menus: Mapping[Key, Menu], times: Floats
) -> dict[Key, Placed]:
    """Write the chosen parameters, and below them the curves that they give."""
    sheet.write(["From the chosen families to survival"], "title")
    forms, timeline = forms_in(model), model.endpoints["os"].fits.data.timeline
    titles = [
        f"{ENDPOINTS[name]}, {model.endpoints[name].fits.arms[a].label}"
        for name, a in menus
    ]
    # A name relative to the row makes a column's long formulas the same, and so small.
    sheet.define(f"{sheet.name}!{_TIME}", f"{sheet.prefix}$B1")
    block, formulas = _chosen(model, menus, forms)

    table = Columns()
    table.add("Cycle", Column(np.arange(len(times))))
    table.add(with_unit("Time", timeline), Column(times))
    fitted = {}
    for (key, menu), title in zip(menus.items(), titles, strict=True):
        hazard = menu.curve.fit.family.cumulative_hazard(menu.curve.coef[None], times)
        column = Column(np.exp(-hazard[0]), formulas[key], shown=SHARE)
        fitted[key] = table.add(f"{title}: fitted survival", column)
    curves = {}
    for name, endpoint in model.endpoints.items():
        own = [(fitted[name, a], menus[name, a]) for a in (0, 1)]
        for a, curve in enumerate(_endpoint(table, name, endpoint, own, times)):
            curves[name, a] = curve
    sheet.write([" ", " ", *table.titles[2:]], "header")
    sheet.freeze(2)
    for row in block:
        sheet.write(row)
    sheet.write([*table.titles[:2], *[" "] * len(table.titles[2:])], "header")
    sheet.fill(table.columns)
    return curves


def _chosen(
    model: StateModel, menus: Mapping[Key, Menu], forms: list[str]
) -> tuple[list[list[Any]], dict[Key, str]]:
    """Return rows that look up the arms' parameters, and formulas that read them."""
    families = [curve.fit.family for _, curve in every_curve(model)]
    n_knots = max(len(family.knots) for family in families)
    own = (p for f in families for p in (f.parameters[:2] if f.knots else f.parameters))
    names = list(dict.fromkeys(own))
    first_knot = _EXCESS_ROW + 1 + len(names)
    rows = {name: _EXCESS_ROW + 1 + i for i, name in enumerate(names)}
    names += [f"{x} {j + 1}" for x in ("knot", "weight") for j in range(n_knots)]

    block, formulas = [], {}
    for j, (key, menu) in enumerate(menus.items(), 2):
        here, family = xl_col_to_name(j), menu.curve.fit.family
        label = f"{here}${_FAMILY_ROW}"
        at = f"MATCH({label},{menu.labels},0)"
        form = f'=IF(check="{VALID}",INDEX({menu.forms},{at}),NA())'
        cells: list[Live | Styled] = [
            Live(f"={family_name(key)}", family.label),
            Live(form, 1 + forms.index(form_of(family))),
            Live(f"=INDEX({menu.excess},{at})", int(family.excess)),
        ]
        for row, name in enumerate(names, _EXCESS_ROW + 1):
            total = f"=SUMIFS({menu.values},{menu.owners},{label},{menu.names},$A{row})"
            cells.append(
                Styled(Live(total, menu.chosen.get(name, 0)), shown=_UNLESS_ZERO)
            )
        block.append(cells)
        read = {name: f"{here}${row}" for name, row in rows.items()}
        for i, kind in enumerate(["knots", "weights"]):
            first = first_knot + i * n_knots
            read[kind] = f"{here}${first}:{here}${first + n_knots - 1}"
        read |= {"form": f"{here}${_FORM_ROW}", "t": _TIME}
        formulas[key] = survival_formula(forms, read)
    titles = ["Family", "Formula", "Excess hazard", *names]
    return [[x, None, *row] for x, *row in zip(titles, *block, strict=True)], formulas


def _endpoint(
    table: Columns,
    name: str,
    endpoint: Endpoint,
    fitted: list[tuple[Placed, Menu]],
    times: Floats,
) -> list[Placed]:
    """Add the columns that apply waning, and then population mortality."""
    title, population = ENDPOINTS[name], endpoint.fits.lifetime.population
    whose = [f"{title}, {arm.label}" for arm in endpoint.fits.arms]
    floor = None
    if population:
        steps = np.diff(population.cumulative_hazard(times), prepend=np.nan)
        floor = table.add(f"{title}: population's hazard", Column(steps, shown=SHARE))
    hazards = []
    for label, (own, menu) in zip(whose, fitted, strict=True):
        now, before = own.at(), own.at("above")
        formula = f"=IF({now}>{_LEAST:G},LN({before}/{now}),{NO_SURVIVOR:g})"
        steps = -np.diff(np.log(own.values), prepend=np.nan)
        steps = np.where(own.values > _LEAST, steps, NO_SURVIVOR)
        if floor:
            formula += f"+{own.letter}${_EXCESS_ROW}*{floor.at()}"
            steps = steps + menu.curve.fit.family.excess * floor.values
        hazards.append(
            table.add(f"{label}: hazard", Column(steps, formula, shown=SHARE))
        )
    w = table.add(f"{title}: share of the effect lost", _waning(name, endpoint, times))

    control, treated = (each.at() for each in hazards)
    blend = f"(1-{w.at()})*{treated}+{w.at()}*{control}"
    blended = (1 - w.values) * hazards[1].values + w.values * hazards[0].values
    curves = []
    for label, (own, _), formula, steps in zip(
        whose, fitted, (control, blend), (hazards[0].values, blended), strict=True
    ):
        if floor:
            formula = f"MAX({formula},{floor.at()})"
            steps = np.maximum(steps, floor.values)
        formula = f"={table.next_letter}{{above}}*EXP(-({formula}))"
        column = Column(np.exp(-np.nancumsum(steps)), formula, f"={own.at()}", SHARE)
        curves.append(table.add(f"{label}: survival", column))
    return curves


def _waning(name: str, endpoint: Endpoint, times: Floats) -> Column:
    """Return the mean over each cycle of the weight of the control arm's hazard."""
    a, b = waning_names(name)
    now, before = "$B{row}", "$B{above}"
    squares = "-".join(f"(MEDIAN({a},{b},{t})-{a})^2" for t in (now, before))
    ramp = f"IF({b}>{a},({squares})/(2*({b}-{a})),0)"
    area = f"{ramp}+MAX({now},{b})-MAX({before},{b})"
    formula = f"=IF(COUNT({a},{b})<2,0,({area})/({now}-{before}))"
    so_far = np.zeros(len(times))
    if endpoint.waning:
        start, end = endpoint.waning
        so_far = np.maximum(times, end)
        if end > start:
            so_far += (np.clip(times, start, end) - start) ** 2 / (2 * (end - start))
    return Column(
        np.append(np.nan, np.diff(so_far) / np.diff(times)), formula, shown=SHARE
    )
