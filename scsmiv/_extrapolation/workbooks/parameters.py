"""An analysis's sheet of parameters, with their fit and their covariance."""

from typing import Any

import numpy as np
import pandas as pd

from scsmiv._extrapolation.families import LEAST_THETA
from scsmiv._extrapolation.fits import ARMS, AnalysisFits, ArmFit
from scsmiv._extrapolation.fitter import naive_se, naive_se_of_differences
from scsmiv._extrapolation.parameters import cholesky, covariance
from scsmiv._extrapolation.workbooks.formulas import (
    cube_weights,
    form_of,
    survival_formula,
)
from scsmiv._extrapolation.workbooks.sheet import Input, Live, Sheet, above, between

_SHARE = f"MEDIAN({LEAST_THETA:f},{{0}},{1 - LEAST_THETA:f})"  # keeps a logit finite
_WORKING = {
    "identity": "={0}",
    "log": "=LN({0})",
    "logit": f"=LN({_SHARE}/(1-{_SHARE}))",
}
_RULES = {"identity": None, "log": above(0), "logit": between(0, 1)}


def write_parameters(
    sheet: Sheet, fits: AnalysisFits, frame: pd.DataFrame
) -> dict[tuple[str, int], str]:
    """Write each family's block. Return the formula of each curve that has a fit."""
    formulas = {}
    for name, curves in fits.curves.items():
        family = curves[0].fit.family
        sheet.write()
        sheet.write([family.label], "title")
        if note := frame.at[(name, "difference"), "note"]:
            sheet.write([note])
        if all(curve.fit.failure for curve in curves):
            continue
        matrix = covariance(curves).to_numpy()
        for a, cells in enumerate(_estimates(sheet, fits, curves, matrix)):
            cells |= _knots(sheet, fits.arms[a].label, curves[a], cells)
            if not curves[a].fit.failure:
                forms = [form_of(curves[a].fit.family)]
                formulas[name, a] = survival_formula(forms, cells | {"t": "$B{row}"})
        sheet.write(["Fit", " ", "Log-likelihood", "AIC", "BIC"], "header")
        labels = [*(arm.label for arm in fits.arms), "Both arms"]
        for arm, label in list(zip(ARMS, labels, strict=True))[2 * fits.joint :]:
            sheet.write(
                [label, None, *frame.loc[(name, arm), ["loglik", "aic", "bic"]]]
            )
        if np.isfinite(matrix).any():
            working = map(_working_name, family.parameters, family.links)
            _covariance(sheet, fits, list(working), matrix)
    return formulas


def _working_name(parameter: str, link: str) -> str:
    return parameter if link == "identity" else f"{link} {parameter}"


def _covariance(
    sheet: Sheet, fits: AnalysisFits, names: list[str], matrix: Any
) -> None:
    keys = [(arm.label, name) for arm in fits.arms for name in names]
    for title, square in ("Covariance", matrix), ("Cholesky factor", cholesky(matrix)):
        sheet.write([title, " ", *map(", ".join, keys)], "header")
        for key, row in zip(keys, square.tolist(), strict=True):
            sheet.write([*key, *row])


def _estimates(
    sheet: Sheet, fits: AnalysisFits, curves: list[ArmFit], matrix: Any
) -> list[dict[str, str]]:
    """Write both arms' parameters, and return their cells by name.

    In a joint fit, the treated arm's are formulas of the control arm's and of one
    coefficient. Only theta stays its own, as no coefficient reaches a cure of 0.
    """
    family, p = curves[0].fit.family, len(curves[0].coef)
    coef = np.array([curve.coef for curve in curves])
    values: Any = family.natural(coef)
    working: Any = family.working(coef)
    se = np.sqrt(np.diag(matrix)).reshape(2, p)
    naive = np.vstack([naive_se(curve.fit) for curve in curves[: 2 - fits.joint]])
    header = ["Arm", "Parameter", "Estimate", "Working scale", "Working value"]
    sheet.write([*header, "Standard error", "Naive standard error"], "header")
    top = sheet.row + 1  # as a spreadsheet counts
    added = f"C{top + 2 * p + family.differing.index(family.location)}"
    cells: list[dict[str, str]] = [{}, {}]
    for a, j in np.ndindex(2, p):
        name, link, label = family.parameters[j], family.links[j], fits.arms[a].label
        cells[a][name] = sheet.cell(2)
        if curves[a].fit.failure:
            sheet.write([label, name])
            continue
        estimate: Input | Live = Input(values[a, j], _RULES[link])
        if fits.joint and a and name == family.location:
            shift = f"*EXP({added})" if link == "log" else f"+{added}"
            estimate = Live(f"=C{top + j}{shift}", values[a, j])
        elif fits.joint and a and name not in family.differing:
            estimate = Live(f"=C{top + j}", values[a, j])
        scaled = Live(_WORKING[link].format(f"C{sheet.row + 1}"), working[a, j])
        scale = "as it is" if link == "identity" else link
        sheet.write([label, name, estimate, scale, scaled, se[a, j], naive[a, j]])
    if fits.joint:
        naive = naive_se_of_differences(curves[0].fit)
        for name, naive_error in zip(family.differing, naive, strict=True):
            j = family.parameters.index(name)
            value, k = working[1, j] - working[0, j], p + j
            estimate = Input(value)
            if name != family.location:
                estimate = Live(f"=E{top + k}-E{top + j}", value)
            variance = matrix[j, j] + matrix[k, k] - 2 * matrix[j, k]
            errors = np.sqrt(np.maximum(variance, 0)), naive_error
            on = f"on {_working_name(name, family.links[j])}"
            sheet.write(
                [fits.arms[1].label, "coefficient", estimate, on, None, *errors]
            )
    return cells


def _knots(
    sheet: Sheet, label: str, curve: ArmFit, cells: dict[str, str]
) -> dict[str, str]:
    """Write any spline's knots and its cubes' weights, and return their ranges."""
    family, n = curve.fit.family, len(curve.fit.family.knots)
    if not n:
        return {}
    ranges, knots = (
        {"knots": sheet.cell(2, columns=n)},
        [sheet.cell(2 + j) for j in range(n)],
    )
    if curve.fit.failure:
        sheet.write([label, "knots, log time", *family.knots])
        return {}
    sheet.write([label, "knots, log time", *map(Input, family.knots)])
    natural = family.natural(curve.coef[None])[0]
    weights = cube_weights(family, natural, list(cells.values()), knots)
    ranges["weights"] = sheet.cell(2, columns=n)
    sheet.write([label, "cubes' weights", *(Live(*each) for each in weights)])
    return ranges
