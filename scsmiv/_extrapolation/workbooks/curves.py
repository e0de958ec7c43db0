"""The Excel workbook for an economic model."""

import io
import os
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from xlsxwriter import Workbook
from xlsxwriter.utility import xl_col_to_name

from scsmiv import _options
from scsmiv._errors import DataWarning, Notice, announce
from scsmiv._extrapolation import summary
from scsmiv._extrapolation.fits import ARMS, AnalysisFits, ArmFit
from scsmiv._extrapolation.fitter import naive_se
from scsmiv._extrapolation.life_table import CERTAIN_DEATH
from scsmiv._extrapolation.lifetime import Lifetime
from scsmiv._extrapolation.parameters import cholesky, covariance, draws, estimates
from scsmiv._extrapolation.workbooks.formulas import survival_formula
from scsmiv._extrapolation.workbooks.sheet import Input, Live, Sheet, sheet_name
from scsmiv._files import replacing
from scsmiv._limits import Limit
from scsmiv._report.lines import thinned
from scsmiv._report.times import with_unit
from scsmiv._types import Floats
from scsmiv._version import __version__

CYCLES = Limit(20_000, "cycles in the workbook")
_WITHOUT_UNIT = 240  # cycles
_WIDE = [15.0] * 250
_GUIDE = {
    "Means": "The lifetime means, their 95% intervals, and each family's fit.",
    "Parameters": "Each family's parameters, with the names and scales of flexsurv. "
    "Formulas read the blue cells. The covariance is that of the resamples, for both "
    "arms together, on the working scale. To sample from it, add the Cholesky factor "
    "times a column of standard normal numbers to the working values. The naive "
    "standard error comes from the likelihood alone, and ignores any adjustment.",
    "Survival": "Survival at each cycle, in formulas. It is not discounted.",
    "Draws": "The parameters and means of each resample, for probabilistic analysis. "
    "Take both arms from one row. A failed fit is blank. Unlike samples from the "
    "covariance, these assume no normal distribution and have no negative hazard.",
    "KM": "The Kaplan-Meier curves of the data that the families are fitted to.",
}
_FLOOR_GUIDE = {
    "Life table": "The population's mortality, and its cumulative hazard by cycle.",
    "Fitted": "Survival before the life table. In each cycle, the Survival sheet takes "
    "the larger of this chance of death and the population's. Where the two hazards "
    "cross within a cycle, that leaves out a little hazard, which stands here as the "
    "crossing term. It is a number, right for the estimates and this cycle, and may be "
    "set to 0.",
}
_MEANS = {
    "mean": "Mean",
    "se": "Standard error",
    "lower": "Lower 95% limit",
    "upper": "Upper 95% limit",
    "median": "Median",
    "beyond_data": "Share beyond the data",
    "alive_at_horizon": "Alive at the horizon",
    "loglik": "Log-likelihood",
    "aic": "AIC",
    "bic": "BIC",
    "n_failed": "Failed resamples",
    "note": "Note",
}
NewSheet = Callable[[str, list[float]], Sheet]


def save_workbook(
    path: str | os.PathLike[str],
    analyses: Mapping[str, AnalysisFits],
    frames: Mapping[str, pd.DataFrame],
    warnings: list[str],
    notes: list[str],
    cycle: Any,
) -> None:
    """Write the sheets that the analyses share, and then each one's own."""
    first = next(iter(analyses.values()))
    lifetime, times = first.lifetime, _cycles(first.lifetime, cycle)
    if not os.fspath(path).lower().endswith(".xlsx"):
        message = (
            f"{path} is written as an Excel workbook, which needs the ending .xlsx."
        )
        announce([Notice(DataWarning, message)])
    with replacing(path) as file:
        contents = io.BytesIO()
        book = Workbook(contents, {"in_memory": True})
        _about(
            Sheet(book, "About", [22, 105]), analyses, frames, warnings, notes, times
        )
        _means(Sheet(book, "Means", [22, 28, 14, *[12] * 11, 90]), analyses, frames)
        population = (
            [] if lifetime.population is None else _life_table(book, first, times)
        )
        for number, (name, fits) in enumerate(analyses.items(), 1):
            new = partial(_new_sheet, book, number, name)
            formulas = _parameters(new, fits, frames[name])
            _survival(new, fits, formulas, times, population)
            _draws(new, fits)
            _kaplan_meier(new, fits)
        book.close()
        file.write(contents.getvalue())


def _cycles(lifetime: Lifetime, cycle: Any) -> Floats:
    """Return the times from 0 to the horizon, which may cut the last cycle short."""
    if cycle is None and np.isnan(lifetime.year):
        cycle = lifetime.horizon / _WITHOUT_UNIT
        message = (
            f"The unit of time is unknown, so the workbook's cycle is {cycle:g}, which "
            "need not be a month. Give cycle, or give from_formula a time_unit."
        )
        announce([Notice(DataWarning, message)])
    cycle = _options.number("cycle", lifetime.year / 12 if cycle is None else cycle, 0)
    n = int(np.ceil(min(lifetime.horizon / cycle * (1 - 1e-12), 1e18)))
    CYCLES.check(n, "Give a longer cycle, in the trial's unit of time.")
    return np.minimum(cycle * np.arange(n + 1), lifetime.horizon)


def _new_sheet(
    book: Workbook, number: int, analysis: str, kind: str, widths: list[float]
) -> Sheet:
    sheet = Sheet(book, sheet_name(number, analysis, kind), widths)
    title = {
        "KM": "Kaplan-Meier curves",
        "Fitted": "Survival before the life table",
    }.get(kind, kind)
    sheet.write([f"{title}: {analysis}" if analysis else title], "title")
    return sheet


def _about(
    sheet: Sheet,
    analyses: Mapping[str, AnalysisFits],
    frames: Mapping[str, pd.DataFrame],
    warnings: list[str],
    notes: list[str],
    times: Floats,
) -> None:
    first = next(iter(analyses.values()))
    timeline, floored = first.data.timeline, first.lifetime.population is not None
    sections = {
        "Options": [
            ["Control arm", first.arms[0].label],
            ["Treated arm", first.arms[1].label],
            ["Unit of time", timeline.labels.time_unit or "Not stated"],
            ["Length of a cycle", f"{times[1]:g}"],
            *([name.rstrip(":"), value] for name, value in summary.options(first)),
            ["Methods", " ".join(notes)],
            *(["Warning", warning] for warning in warnings),
        ]
    }
    for number, (name, fits) in enumerate(analyses.items(), 1):
        sections[f"Analysis {number}" if name else "Analysis"] = [
            *[["Name", name]] * bool(name),
            ["Estimand", fits.data.estimand],
            ["Resamples", f"{fits.data.n_resamples:,}"],
            *(["Note", note] for note in summary.reach_notes(fits, frames[name])),
            *(["Warning", warning] for warning in fits.data.warnings),
        ]
    sections["Sheets"] = [
        list(x) for x in (_GUIDE | (_FLOOR_GUIDE if floored else {})).items()
    ]
    sheet.write([f"Extrapolated survival, by scsmiv {__version__}"], "title")
    for heading, rows in sections.items():
        sheet.write()
        sheet.write([heading, " "], "header")
        for row in rows:
            sheet.write(row, "prose")


def _means(
    sheet: Sheet,
    analyses: Mapping[str, AnalysisFits],
    frames: Mapping[str, pd.DataFrame],
) -> None:
    sheet.write([summary.mean_title(next(iter(analyses.values())))], "title")
    sheet.write(["Analysis", "Family", "Arm", *_MEANS.values()], "header")
    sheet.freeze(3)
    for name, fits in analyses.items():
        arms = dict(
            zip(ARMS, [*(arm.label for arm in fits.arms), "Difference"], strict=True)
        )
        for (family, arm), row in frames[name][list(_MEANS)].iterrows():
            label = fits.curves[family][0].fit.family.label
            sheet.write([name, label, arms[arm], *row], "prose")


def _parameters(
    new: NewSheet, fits: AnalysisFits, frame: pd.DataFrame
) -> dict[tuple[str, int], str]:
    """Write each family's block. Return the formula of each curve that has a fit."""
    sheet, formulas = new("Parameters", [18, 14, *_WIDE]), {}
    for name, curves in fits.curves.items():
        family = curves[0].fit.family
        sheet.write()
        sheet.write([family.label], "title")
        if note := frame.at[(name, "difference"), "note"]:
            sheet.write([note])
        if all(curve.fit.failure for curve in curves):
            continue
        cells = _estimates(sheet, fits, curves)
        for a, curve in enumerate(curves):
            knots = [sheet.cell(2 + j) for j in range(len(curve.fit.family.knots))]
            if knots:
                values = map(Input, curve.fit.family.knots)
                sheet.write([fits.arms[a].label, "knots, log time", *values])
            if not curve.fit.failure:
                formulas[name, a] = survival_formula(family, cells[a], knots)
        sheet.write(["Fit", " ", "Log-likelihood", "AIC", "BIC"], "header")
        labels = [*(arm.label for arm in fits.arms), "Both arms"]
        for arm, label in list(zip(ARMS, labels, strict=True))[2 * fits.joint :]:
            sheet.write(
                [label, None, *frame.loc[(name, arm), ["loglik", "aic", "bic"]]]
            )
        matrix = covariance(curves).to_numpy()
        if np.isfinite(matrix).any():
            working = [
                f"log {p}" if log else p
                for p, log in zip(family.parameters, family.logged, strict=True)
            ]
            keys = [(arm.label, each) for arm in fits.arms for each in working]
            for title, square in (
                ("Covariance", matrix),
                ("Cholesky factor", cholesky(matrix)),
            ):
                sheet.write([title, " ", *map(", ".join, keys)], "header")
                for key, row in zip(keys, square, strict=True):
                    sheet.write([*key, *row])
    return formulas


def _estimates(
    sheet: Sheet, fits: AnalysisFits, curves: list[ArmFit]
) -> list[list[str]]:
    """Write both arms' parameters, and return their cells.

    In a joint fit, the treated arm's are formulas of the control arm's and of one
    coefficient.
    """
    family, p = curves[0].fit.family, len(curves[0].coef)
    values = estimates(curves).to_numpy().reshape(2, p)
    working: Any = family.working(np.array([curve.coef for curve in curves]))
    se = np.sqrt(np.diag(covariance(curves))).reshape(2, p)
    naive = np.vstack([naive_se(curve.fit) for curve in curves[: 2 - fits.joint]])
    header = ["Arm", "Parameter", "Estimate", "Working scale", "Working value"]
    sheet.write([*header, "Standard error", "Naive standard error"], "header")
    top = sheet.row + 1  # as a spreadsheet counts
    cells: list[list[str]] = [[], []]
    for a, j in np.ndindex(2, p):
        name, logged, here = family.parameters[j], family.logged[j], f"C{sheet.row + 1}"
        cells[a].append(sheet.cell(2))
        if curves[a].fit.failure:
            sheet.write([fits.arms[a].label, name])
            continue
        estimate: Input | Live = Input(values[a, j])
        if fits.joint and a:
            shift = f"*EXP(C{top + 2 * p})" if logged else f"+C{top + 2 * p}"
            estimate = Live(
                f"=C{top + j}{shift * (name == family.location)}", values[a, j]
            )
        scaled = Live(f"=LN({here})" if logged else f"={here}", working[a, j])
        scale = "log" if logged else "as it is"
        sheet.write(
            [fits.arms[a].label, name, estimate, scale, scaled, se[a, j], naive[a, j]]
        )
    if fits.joint:
        j = family.parameters.index(family.location)
        added = Input(working[1, j] - working[0, j])
        to = f"on {'log ' * bool(family.logged[j])}{family.location}"
        sheet.write([fits.arms[1].label, "coefficient", added, to])
    return cells


def _life_table(book: Workbook, fits: AnalysisFits, times: Floats) -> list[str]:
    """Write it, and return the cell of the population's cumulative hazard by cycle."""
    lifetime, sheet = fits.lifetime, Sheet(book, "Life table", _WIDE)
    chances: pd.Series = lifetime.population.table.iloc[:, 0]
    first = lifetime.population.members["age"].iloc[0]
    chances = chances[chances.index + 1 > first]
    sheet.write(["Life table"], "title")
    sheet.write(["Age at randomization", None, Input(first)])
    sheet.write(["Units of time in a year", None, Input(lifetime.year)])
    header = ["Age", "Chance of death", "Yearly hazard", "Cumulative hazard", " "]
    sheet.write(
        [*header, with_unit("Time", fits.data.timeline), "Age", "Cumulative hazard"],
        "header",
    )
    sheet.freeze(0)
    top, q = sheet.row + 1, chances.to_numpy()
    hazard = np.where(q < 1, -np.log1p(-q * (q < 1)), CERTAIN_DEATH)
    before = np.cumsum(hazard) - hazard
    ages = first + times / lifetime.year
    at_cycles = lifetime.population.cumulative_hazard(times) + hazard[0] * (
        first - chances.index[0]
    )
    table, cells = f"$A${top}:$D${top + len(q) - 1}", []
    for i in range(max(len(q), len(times))):
        r = top + i
        row: list[Any] = [None] * 5
        if i < len(q):
            row[:4] = (
                chances.index[i],
                Input(q[i]),
                Live(f"=IF(B{r}<1,-LN(1-B{r}),{CERTAIN_DEATH:g})", hazard[i]),
                Live(f"=C{r - 1}+D{r - 1}", before[i]) if i else 0,
            )
        if i < len(times):
            age, rate, so_far = (f"VLOOKUP(G{r},{table},{c},TRUE)" for c in (1, 3, 4))
            row += [times[i], Live(f"=$C$2+F{r}/$C$3", ages[i])]
            row.append(Live(f"={so_far}+{rate}*(G{r}-{age})", at_cycles[i]))
            cells.append(sheet.cell(7))
        sheet.write(row)
    return cells


def _survival(
    new: NewSheet,
    fits: AnalysisFits,
    formulas: Mapping[tuple[str, int], str],
    times: Floats,
    population: list[str],
) -> None:
    """Write survival by cycle, and with a life table the fitted curves behind it."""
    lifetime = fits.lifetime
    curves = [fits.curves[name][a] for name, a in formulas]
    header = ["Cycle", with_unit("Time", fits.data.timeline)]
    names = [
        f"{c.fit.family.label}: {fits.arms[a].label}"
        for c, (_, a) in zip(curves, formulas, strict=True)
    ]
    sheet = new("Survival", [8, 12, *_WIDE])
    sheet.write(
        [*header, *names, *["Discount factor"] * bool(lifetime.discount)], "header"
    )
    sheet.freeze(2)
    top, shape = sheet.row + 1, (len(curves), len(times))
    own = np.reshape(
        [c.fit.family.cumulative_hazard(c.coef[None], times) for c in curves], shape
    )
    rows: list[list[Live]] = [
        [
            Live(formula.format(t=f"$B{top + i}"), np.exp(-hazard))
            for formula, hazard in zip(formulas.values(), own[:, i], strict=True)
        ]
        for i in range(len(times))
    ]
    if population:
        total = np.reshape(
            [
                lifetime.cumulative_hazard(c.fit.family, c.coef[None], times)
                for c in curves
            ],
            shape,
        )
        crossing = np.diff(total) - np.maximum(
            np.diff(own), np.diff(lifetime.population.cumulative_hazard(times))
        )
        matters = np.exp(crossing - total[:, 1:]) - np.exp(-total[:, 1:]) > 1e-13
        crossing = np.pad(np.where(matters, crossing, 0.0), [(0, 0), (1, 0)])
        fitted = new("Fitted", [8, 12, *_WIDE])
        fitted.write(
            [*header, *names, *(f"Crossing term. {n}" for n in names)], "header"
        )
        fitted.freeze(2)
        for i, time in enumerate(times):
            fitted.write([i, time, *rows[i], *crossing[:, i]])
            rows[i] = [
                Live(
                    _floored(
                        fitted.name,
                        j,
                        len(curves),
                        top + i,
                        population[max(i - 1, 0) : i + 1],
                    ),
                    np.exp(-hazard),
                )
                for j, hazard in enumerate(total[:, i])
            ]
    for i, (time, worth) in enumerate(
        zip(times, lifetime.discounted(times), strict=True)
    ):
        factor = Live(
            f"=(1+{lifetime.discount!r})^(-$B{top + i}/{lifetime.year!r})", worth
        )
        sheet.write([i, time, *rows[i], *[factor] * bool(lifetime.discount)])


def _floored(
    fitted: str, curve: int, n_curves: int, row: int, population: list[str]
) -> str:
    """Return the formula that carries a curve through a cycle, under the life table."""
    column, other = (xl_col_to_name(2 + curve + k) for k in (0, n_curves))
    now, before = (f"'{fitted}'!{column}{r}" for r in (row, row - 1))
    if len(population) == 1:
        return f"={now}"
    staying = f"MIN({now}/{before},EXP({population[0]}-{population[1]}))"
    return (
        f"=IF({before}>0,{column}{row - 1}*{staying}*EXP(-'{fitted}'!{other}{row}),0)"
    )


def _draws(new: NewSheet, fits: AnalysisFits) -> None:
    sheet = new("Draws", [8, *_WIDE])
    if not fits.data.n_resamples:
        sheet.write(["The analysis has no resamples."])
        return
    keys, columns = [], []
    for curves in fits.curves.values():
        table = draws(curves)
        for role, arm, curve in zip(ARMS, fits.arms, curves, strict=False):
            if not curve.fit.failure:
                family = curve.fit.family
                keys += [
                    (family.label, arm.label, p) for p in (*family.parameters, "mean")
                ]
                columns += [*table[role].to_numpy().T, curve.mean_draws]
    for level, title in enumerate(["Family", "Arm", "Draw"]):
        sheet.write([title, *(key[level] for key in keys)], "header")
    sheet.freeze(1)
    for k, row in enumerate(np.transpose(columns).tolist()):
        sheet.write([k, *row])


def _kaplan_meier(new: NewSheet, fits: AnalysisFits) -> None:
    sheet = new("KM", [18, 15, 15])
    sheet.write(["Arm", with_unit("Time", fits.data.timeline), "Survival"], "header")
    sheet.freeze(0)
    for arm in fits.arms:
        curve = arm.kaplan_meier()
        steps = thinned(
            pd.Series(np.append(1.0, curve.survival), np.append(0.0, curve.times))
        )
        ends = [(curve.end, steps.iloc[-1])] * bool(curve.end > steps.index[-1])
        for time, survival in [*steps.items(), *ends]:
            sheet.write([arm.label, time, survival])
