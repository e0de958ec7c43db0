"""The sheets that list each arm's fitted families, their parameters and their draws."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from scsmiv._extrapolation.fits import ARMS, AnalysisFits, ArmFit
from scsmiv._extrapolation.table import tabulate
from scsmiv._extrapolation.workbooks import common
from scsmiv._extrapolation.workbooks.cycles import rounded
from scsmiv._extrapolation.workbooks.formulas import cube_weights, form_of
from scsmiv._extrapolation.workbooks.records import ENDPOINTS, StateModel
from scsmiv._extrapolation.workbooks.sheet import BARE, Live, Sheet, Styled

NO_FIT = "no fit"
_DIGITS = 11  # of a draw: a quarter less room, and survival right to about 1e-9
Key = tuple[str, int]  # an endpoint and an arm


class Menu(NamedTuple):
    """Where an arm's families are, and which of them was chosen.

    Attributes
    ----------
    labels, forms, excess : str
        Ranges with a row for each family.
    owners, names, values : str
        Ranges with a row for each parameter: its family, its name and its value.
    curve : ArmFit
    chosen : dict
        The values of that curve, by name.
    """

    labels: str
    forms: str
    excess: str
    owners: str
    names: str
    values: str
    curve: ArmFit
    chosen: dict[str, float]


def fitted(fits: AnalysisFits, arm: int) -> dict[str, ArmFit]:
    """Return an arm's curves that have a fit."""
    curves = {name: both[arm] for name, both in fits.curves.items()}
    return {name: curve for name, curve in curves.items() if not curve.fit.failure}


def every_curve(model: StateModel) -> Iterator[tuple[Key, ArmFit]]:
    """Go through the curves that have a fit, in the order of the sheets."""
    for name, endpoint in model.endpoints.items():
        for arm in (0, 1):
            for curve in fitted(endpoint.fits, arm).values():
                yield (name, arm), curve


def forms_in(model: StateModel) -> list[str]:
    """List the formulas that the families need, in the order of their numbers."""
    return list(dict.fromkeys(form_of(c.fit.family) for _, c in every_curve(model)))


def write_fits(
    families: Sheet, parameters: Sheet, draws: Sheet, model: StateModel
) -> dict[Key, Menu]:
    """Write the three sheets, and say where each arm's part of them is."""
    drawn, forms = iter(_draws(draws, model)), forms_in(model)
    lead = ["Endpoint", "Arm", "Family"]
    for sheet, title, header in (
        (
            families,
            "The families that can be chosen",
            ["AIC", "BIC", "Formula", "Excess hazard", "Note"],
        ),
        (parameters, "Parameters", ["Parameter", "Estimate", "In this draw"]),
    ):
        sheet.print_on_one_width()
        sheet.write([title], "title")
        sheet.write([*lead, *header], "header")
        sheet.freeze(0)
    menus = {}
    for name, (fits, chosen, *_) in model.endpoints.items():
        frame = tabulate(fits, 0.05)
        for a, arm in enumerate(fits.arms):
            curves, top, values = fitted(fits, a), parameters.row, {}
            listed = [families.cell(j, rows=len(curves)) for j in (2, 5, 6)]
            for key, curve in curves.items():
                family, fit = curve.fit.family, frame.loc[key, ARMS[a]]
                whose = [ENDPOINTS[name], arm.label, family.label]
                criteria = [Styled(fit[x], shown="0.0") for x in ("aic", "bic")]
                codes = [1 + forms.index(form_of(family)), int(family.excess)]
                families.write([*whose, *criteria, *codes, fit["note"]], "prose")
                values[key] = _parameters(parameters, whose, curve, drawn)
            n = parameters.row - top
            named = [parameters.cell(j, top, rows=n) for j in (2, 3, 5)]
            menus[name, a] = Menu._make(
                [*listed, *named, curves[chosen[a]], values[chosen[a]]]
            )
    return menus


def _draws(sheet: Sheet, model: StateModel) -> list[str]:
    sheet.write(["The parameters of each draw"], "title")
    columns = []
    for (name, arm), curve in every_curve(model):
        family, label = curve.fit.family, model.endpoints[name].fits.arms[arm].label
        natural = family.natural(curve.draws).T
        columns += [
            ((ENDPOINTS[name], label, family.label, parameter), rounded(x, _DIGITS))
            for parameter, x in zip(family.parameters, natural, strict=True)
        ]
    levels = ["Endpoint", "Arm", "Family", "Draw"]
    return common.write_draws(sheet, levels, columns, 1, BARE)


def _parameters(
    sheet: Sheet, whose: list[str], curve: ArmFit, drawn: Iterator[str]
) -> dict[str, float]:
    """Write a row for each number that a curve's formula reads, and return them."""
    family, values = curve.fit.family, {}

    def write(name: str, estimate: Any, formula: str, value: float) -> str:
        sheet.write([*whose, name, estimate, Live(formula, value)])
        values[name] = value
        return f"F{sheet.row}"

    natural, cells = family.natural(curve.coef[None])[0], []
    for name, value in zip(family.parameters, natural, strict=True):
        formula = estimate = f"E{sheet.row + 1}"
        if column := next(drawn):
            draw = f"INDEX({column},draw)"
            formula = f'IF(draw=0,{estimate},IF(ISNUMBER({draw}),{draw},"{NO_FIT}"))'
        cells.append(write(name, value, f"={formula}", value))
    knots = [
        write(f"knot {j}", knot, f"=E{sheet.row + 1}", knot)
        for j, knot in enumerate(np.array(family.knots), 1)
    ]
    if knots:
        gammas = [f"N({cell})" for cell in cells]  # which may say that there is no fit
        for j, weight in enumerate(cube_weights(family, natural, gammas, knots), 1):
            write(f"weight {j}", None, *weight)
    return values
