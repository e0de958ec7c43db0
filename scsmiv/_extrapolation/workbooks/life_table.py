"""The sheet of the population's mortality."""

from typing import NamedTuple

import numpy as np
from xlsxwriter.utility import xl_col_to_name

from scsmiv._extrapolation.life_table import CERTAIN_DEATH, yearly_hazard
from scsmiv._extrapolation.population import Population
from scsmiv._extrapolation.workbooks.formulas import VALID, verdict_formula
from scsmiv._extrapolation.workbooks.sheet import (
    SHARE,
    Check,
    Column,
    Input,
    Sheet,
    above,
    between,
)
from scsmiv._types import Floats

N_COLUMNS = 5  # for each cycle
TOP = 4  # the first row of the table and of the cycles, counted from 0
_BY_CYCLE = ["Cumulative hazard", "Survival through the cycle", "Survival"]


class PopulationCells(NamedTuple):
    """The population's survival through the cycle that ends ``{there}``, and up to it.

    `alert` is a formula that is empty unless the inputs are refused.
    """

    through: str
    survival: str
    alert: str
    cumulative_hazard: Floats


def write_life_table(
    sheet: Sheet, population: Population, year: float, times: Floats, time_title: str
) -> PopulationCells:
    """Write the table, and the population's survival by cycle beside it."""
    sheet.write(["Life table"], "title")
    write = _one_age if population.single else _cohort
    columns, alert = write(sheet, population, year, times, time_title)
    so_far, through, survival = map(xl_col_to_name, len(columns) + np.arange(-1, 2))
    total, start = population.cumulative_hazard(times), f"{so_far}${sheet.row + 1}"
    steps = np.exp(-np.diff(total, prepend=np.nan))
    columns += [
        Column(steps, f"=EXP({so_far}{{above}}-{so_far}{{row}})", shown=SHARE),
        Column(np.exp(-total), f"=EXP({start}-{so_far}{{row}})", shown=SHARE),
    ]
    sheet.freeze(0)
    sheet.fill(columns)
    through, survival = (f"{sheet.prefix}${x}{{there}}" for x in (through, survival))
    return PopulationCells(through, survival, alert, total)


def _cohort(
    sheet: Sheet, population: Population, year: float, times: Floats, time_title: str
) -> tuple[list[Column | None], str]:
    table = population.table
    sheet.write([population.description], "note")
    stored = (
        "The cohort's cumulative hazard is stored, and does not follow this table, "
        "since the workbook holds nobody's age."
    )
    sheet.write([stored], "note")
    titles = [f"Chance of death, {x}" if x != "" else "Chance of death" for x in table]
    sheet.write(["Age", *titles, " ", time_title, *_BY_CYCLE], "header")
    chances = [Column(q, shown=SHARE) for q in table.to_numpy().T]
    total = Column(population.cumulative_hazard(times), shown=SHARE)
    return [Column(table.index.to_numpy()), *chances, None, Column(times), total], ""


def _one_age(
    sheet: Sheet, population: Population, year: float, times: Floats, time_title: str
) -> tuple[list[Column | None], str]:
    age = float(population.members["age"].iloc[0])
    ages, q = population.table.index.to_numpy(float), population.table.to_numpy()[:, 0]
    top, bottom = TOP + 1, TOP + len(q)
    age_cell = Input(age, between(ages[0], ages[-1] + 1))
    smr = ["Standardized mortality ratio", None, Input(population.smr, above(0))]
    sheet.write(["Age at randomization", None, age_cell, None, None, *smr])
    check = Check(_check(top, bottom, TOP + len(times)), VALID)
    sheet.write(["Units of time in a year", None, year, None, None, check])
    header = ["Age", "Chance of death", "Yearly hazard", "Cumulative hazard", " "]
    sheet.write([*header, time_title, "Age", *_BY_CYCLE], "header")

    hazard = population.smr * yearly_hazard(q)
    before = np.cumsum(hazard) - hazard
    i = np.searchsorted(ages, age, "right") - 1
    at_start = before[i] + hazard[i] * (age - ages[i])
    birthday, rate, so_far = (
        f"VLOOKUP(G{{row}},$A${top}:$D${bottom},{j},TRUE)" for j in (1, 3, 4)
    )
    yearly = f"=$H$2*IF(B{{row}}<1,-LN(1-B{{row}}),{CERTAIN_DEATH:g})"
    columns = [
        Column(ages),
        Column(q, shown=SHARE, rule=between(0, 1)),
        Column(hazard, yearly, shown=SHARE),
        Column(before, "=C{above}+D{above}", "=0", shown=SHARE),
        None,
        Column(times),
        Column(age + times / year, f'=IF($F$3="{VALID}",$C$2+F{{row}}/$C$3,NA())'),
        Column(
            at_start + population.cumulative_hazard(times),
            f"={so_far}+{rate}*(G{{row}}-{birthday})",
            shown=SHARE,
        ),
    ]
    verdict = sheet.cell(5, 2)
    return columns, f'=IF({verdict}="{VALID}","",{verdict})'


def _check(top: int, bottom: int, last_cycle: int) -> str:
    """Return the formula that refuses what `extrapolate` would refuse."""
    q, end = f"B{top}:B{bottom}", f"A{bottom}+1"
    refusals = {
        "OR(COUNT(C2,H2)<2,H2<=0)": "The age must be a number, and the standardized "
        "mortality ratio a number above 0.",
        f"OR(COUNT({q})<ROWS({q}),MIN({q})<0,MAX({q})>1)": "Each chance of death must "
        "be a number from 0 to 1.",
        f"OR(C2<A{top},C2>={end})": "The life table does not include that age.",
        f"AND(MAX({q})<1,C2+F{last_cycle}/C3>{end}+0.000001)": "The life table ends "
        "before the horizon. Lower the age, or make the last chance of death 1.",
    }
    return verdict_formula(refusals)
