"""The workbook of an extrapolation, which has every family's curves."""

import os
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from xlsxwriter import Workbook
from xlsxwriter.utility import xl_col_to_name

from scsmiv._extrapolation import summary
from scsmiv._extrapolation.fits import AnalysisFits
from scsmiv._extrapolation.workbooks import common, life_table
from scsmiv._extrapolation.workbooks.cycles import cycle_times
from scsmiv._extrapolation.workbooks.life_table import PopulationCells
from scsmiv._extrapolation.workbooks.parameters import write_parameters
from scsmiv._extrapolation.workbooks.sheet import (
    BARE,
    SHARE,
    Check,
    Column,
    Sheet,
    Styled,
    sheet_name,
    workbook,
)
from scsmiv._report.times import with_unit
from scsmiv._types import Floats

_GUIDE = {
    "Means": "The lifetime means, their 95% intervals, and each family's fit. "
    f"{common.STORED}",
    "Parameters": "Each family's parameters, with the names and scales of flexsurv. "
    "Formulas read the blue cells. The covariance is that of the resamples, for both "
    "arms together, on the working scale. To sample from it, add the Cholesky factor "
    "times a column of standard normal numbers to the working values. The naive "
    "standard error comes from the likelihood alone, and ignores any adjustment. A "
    "spline is gamma0 + gamma1 log t, plus the weighted cube of how far log t is past "
    "each knot.",
    "Survival": "Survival at each cycle, in formulas. It is not discounted.",
    "Draws": "The parameters and means of each resample, for probabilistic analysis. "
    "Take both arms from one row. A failed fit is blank. Unlike samples from the "
    "covariance, these assume no normal distribution and have no negative hazard.",
    "KM": common.KM_GUIDE,
}
_POPULATION_GUIDE = {
    "Life table": "The population's mortality, and its survival by cycle. A change "
    "here fits no family again.",
    "Fitted": "Survival before the life table. The Survival sheet multiplies the curve "
    "of an excess hazard by the population's. For any other curve it takes, in each "
    "cycle, the larger of this chance of death and the population's. Where the two "
    "hazards cross within a cycle, that leaves out a little hazard, which stands here "
    "as the crossing term. It is a number, right for the estimates and this cycle, and "
    "may be set to 0.",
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
_TITLES = {"KM": "Kaplan-Meier curves", "Fitted": "Survival before the life table"}
NewSheet = Callable[..., Sheet]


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
    lifetime, time = first.lifetime, with_unit("Time", first.data.timeline)
    n_columns = len(analyses) * (3 + 2 * len(first.curves))
    if lifetime.population:  # each curve has its fitted curve and its crossing term
        n_columns = 3 * n_columns + life_table.N_COLUMNS
    times = cycle_times(lifetime, cycle, n_columns)
    common.check_draws(list(analyses.values()))
    with workbook(path) as book:
        sections = _about(analyses, frames, warnings, notes, times)
        about = Sheet(book, "About", [22, 105])
        common.write_about(about, "Extrapolated survival", sections)
        _means(Sheet(book, "Means", [22, 28, 20, *[12] * 11, 90]), analyses, frames)
        population = None
        if lifetime.population:
            sheet = Sheet(book, "Life table", [15])
            population = life_table.write_life_table(
                sheet, lifetime.population, lifetime.year, times, time
            )
        for number, (name, fits) in enumerate(analyses.items(), 1):
            new = partial(_new_sheet, book, number, name)
            arm = common.label_width(fits)
            formulas = write_parameters(new("Parameters", [arm]), fits, frames[name])
            _survival(new, fits, formulas, times, population)
            _draws(new("Draws", [8]), fits)
            sheet = new("KM", [arm])
            sheet.write(["Arm", time, "Survival", "At risk"], "header")
            sheet.freeze(0)
            common.write_kaplan_meier(sheet, fits)


def _new_sheet(
    book: Workbook,
    number: int,
    analysis: str,
    kind: str,
    widths: list[float],
    alert: str = "",
) -> Sheet:
    sheet = Sheet(book, sheet_name(number, analysis, kind), widths)
    title = _TITLES.get(kind, kind)
    cells: list[Any] = [f"{title}: {analysis}" if analysis else title]
    if alert:
        cells += [None, None, None, Check(alert, "")]
    sheet.write(cells, "title")
    return sheet


def _about(
    analyses: Mapping[str, AnalysisFits],
    frames: Mapping[str, pd.DataFrame],
    warnings: list[str],
    notes: list[str],
    times: Floats,
) -> dict[str, common.Rows]:
    first = next(iter(analyses.values()))
    sections = {
        "Options": [
            *common.setting(first, times),
            *map(list, summary.facts(first).items()),
            ["Methods", " ".join(notes)],
            *(["Warning", warning] for warning in warnings),
        ]
    }
    for number, (name, fits) in enumerate(analyses.items(), 1):
        sections[f"Analysis {number}" if name else "Analysis"] = [
            *common.analysis_facts(name, fits),
            *(["Note", note] for note in summary.reach_notes(fits, frames[name])),
            *(["Warning", warning.anonymous] for warning in fits.data.warnings),
        ]
    guide = _GUIDE | _POPULATION_GUIDE if first.lifetime.population else _GUIDE
    return sections | {"Sheets": list(map(list, guide.items()))}


def _means(
    sheet: Sheet,
    analyses: Mapping[str, AnalysisFits],
    frames: Mapping[str, pd.DataFrame],
) -> None:
    title = summary.mean_title(next(iter(analyses.values())))
    sheet.write([title, None, None, Styled(common.STORED, "note")], "title")
    sheet.write(["Analysis", "Family", "Arm", *_MEANS.values()], "header")
    sheet.freeze(3)
    for name, fits in analyses.items():
        arms = common.arm_titles(fits)
        for (family, arm), *row in frames[name][list(_MEANS)].itertuples():
            label = fits.curves[family][0].fit.family.label
            sheet.write([name, label, arms[arm], *row], "prose")


def _survival(
    new: NewSheet,
    fits: AnalysisFits,
    formulas: Mapping[tuple[str, int], str],
    times: Floats,
    population: PopulationCells | None,
) -> None:
    """Write survival by cycle, and with a life table the fitted curves behind it."""
    lifetime = fits.lifetime
    header = ["Cycle", with_unit("Time", fits.data.timeline)]
    cycles = [Column(np.arange(len(times))), Column(times)]
    curves = [fits.curves[name][a] for name, a in formulas]
    names = [
        f"{curve.fit.family.label}: {fits.arms[a].label}"
        for curve, (_, a) in zip(curves, formulas, strict=True)
    ]
    own = [c.fit.family.cumulative_hazard(c.coef[None], times)[0] for c in curves]
    columns = [
        Column(np.exp(-hazard), formula, shown=SHARE)
        for hazard, formula in zip(own, formulas.values(), strict=True)
    ]
    sheet = new("Survival", [8, 12], population.alert if population else "")
    if population:
        fitted, before = new("Fitted", [8, 12]), columns
        terms: list[Column] = []
        columns, titles = [], []
        for j, (curve, name) in enumerate(zip(curves, names, strict=True)):
            family, here = curve.fit.family, xl_col_to_name(2 + j)
            total = lifetime.cumulative_hazard(family, curve.coef[None], times)[0]
            now, above = (f"{fitted.prefix}{here}{r}" for r in ("{row}", "{above}"))
            formula = f"={now}*{population.survival}"
            if not family.excess:
                term = xl_col_to_name(2 + len(curves) + len(terms))
                terms.append(_crossing(own[j], population.cumulative_hazard, total))
                titles.append(f"Crossing term. {name}")
                formula = (
                    f"={here}{{above}}*MIN({now}/MAX({above},1E-300),"
                    f"{population.through})*EXP(-{fitted.prefix}{term}{{row}})"
                )
            columns.append(Column(np.exp(-total), formula, f"={now}", SHARE))
        fitted.write([*header, *names, *titles], "header")
        fitted.freeze(2)
        fitted.fill([*cycles, *before, *terms])
    if lifetime.discount:
        factor = f"=(1+{lifetime.discount!r})^(-$B{{row}}/{lifetime.year!r})"
        columns.append(Column(lifetime.discounted(times), factor, shown=SHARE))
        names.append("Discount factor")
    sheet.write([*header, *names], "header")
    sheet.freeze(2)
    sheet.fill([*cycles, *columns], life_table.TOP)


def _crossing(own: Floats, population: Floats, total: Floats) -> Column:
    """Return the hazard that is lost by taking the larger of two in whole cycles."""
    lost = np.diff(total) - np.maximum(np.diff(own), np.diff(population))
    matters = np.exp(lost - total[1:]) - np.exp(-total[1:]) > 1e-13
    return Column(np.append(0, np.where(matters, lost, 0.0)), shown=BARE)


def _draws(sheet: Sheet, fits: AnalysisFits) -> None:
    columns: list[tuple[Sequence[str], Floats]] = []
    for curves in fits.curves.values():
        for arm, curve in zip(fits.arms, curves, strict=True):
            if not curve.fit.failure:
                family = curve.fit.family
                values = [*family.natural(curve.draws).T, curve.mean_draws]
                keys = [
                    (family.label, arm.label, p) for p in (*family.parameters, "mean")
                ]
                columns += zip(keys, values, strict=True)
    common.write_draws(sheet, ["Family", "Arm", "Draw"], columns, 0)
