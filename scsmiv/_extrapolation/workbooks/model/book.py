"""The model workbook as a whole, with its means."""

import os
from typing import Any

import numpy as np
import pandas as pd

from scsmiv._errors import DataWarning, Notice, announce
from scsmiv._extrapolation.fits import ARMS
from scsmiv._extrapolation.workbooks import common
from scsmiv._extrapolation.workbooks.cycles import cycle_times
from scsmiv._extrapolation.workbooks.model import about, curves, states
from scsmiv._extrapolation.workbooks.model.charts import draw_charts
from scsmiv._extrapolation.workbooks.model.fits import write_fits
from scsmiv._extrapolation.workbooks.model.inputs import write_inputs
from scsmiv._extrapolation.workbooks.model.states import States, state_name
from scsmiv._extrapolation.workbooks.records import ENDPOINTS, STATES, StateModel
from scsmiv._extrapolation.workbooks.sheet import Live, Sheet, Styled, workbook
from scsmiv._report.cells import format_number
from scsmiv._report.times import rounded_span, with_unit

_TOLERANCE = 0.005  # of a mean by cycles, as a share of the exact one


def save_model(path: str | os.PathLike[str], model: StateModel, cycle: Any) -> None:
    """Write the workbook, and warn if its cycles are too long for its means."""
    fits = model.endpoints["os"].fits
    n_columns = 2 + curves.MOST_COLUMNS * len(model.endpoints) + states.MOST_COLUMNS
    times = cycle_times(fits.lifetime, cycle, n_columns)
    common.check_draws([endpoint.fits for endpoint in model.endpoints.values()])
    arm = common.label_width(fits)
    widths = {
        "About": [30, 105],
        "Model": [36, 28, 28, 25, 25],
        "Exact means": [18, arm],
        "Cycles": [8, 12, 12],
        "Curves": [15, 15, *[28] * 2 * len(model.endpoints)],
        "Families": [29, arm, 28, 10, 10, 10, 10, 70],
        "Parameters": [29, arm, 28],
        "Draws": [10],
        "KM": [29, arm],
    }
    with workbook(path) as book:
        sheets = {name: Sheet(book, name, each) for name, each in widths.items()}
        menus = write_fits(
            sheets["Families"], sheets["Parameters"], sheets["Draws"], model
        )
        chosen = curves.write_curves(sheets["Curves"], model, menus, times)
        found = states.write_states(
            sheets["Cycles"], model, sheets["Curves"], chosen, times
        )
        steps = _kaplan_meier(sheets["KM"], model)

        front = sheets["Model"]
        front.print_on_one_width()
        front.write(["Inputs and means"], "title")
        front.write([about.HOW], "note")
        write_inputs(front, model, menus)
        titles = [front.cell(1, front.row + 1), front.cell(2, front.row + 1)]
        _means(front, model, found)
        titles.append(sheets["Cycles"].cell(1, 1))
        front.write()
        front.write([about.CHARTS], "note")
        draw_charts(book, front, model, titles, found, steps)

        means = _beside_exact(model, found)
        _exact(sheets["Exact means"], model, means)
        accuracy, notices = _accuracy(model, means)
        sections = about.sections(model, times, accuracy, notices)
        common.write_about(sheets["About"], "Partitioned survival model", sections)
    announce(notices)


def _kaplan_meier(sheet: Sheet, model: StateModel) -> dict[str, list[tuple[str, str]]]:
    time = with_unit("Time", model.endpoints["os"].fits.data.timeline)
    sheet.print_on_one_width()
    sheet.write(["Kaplan-Meier curves"], "title")
    sheet.write(["Endpoint", "Arm", time, "Survival", "At risk"], "header")
    sheet.freeze(0)
    return {
        name: common.write_kaplan_meier(sheet, endpoint.fits, ENDPOINTS[name])
        for name, endpoint in model.endpoints.items()
    }


def _means(sheet: Sheet, model: StateModel, found: States) -> None:
    """Write the live means, and name each."""
    fits = model.endpoints["os"].fits
    titles = {"mean": "Discounted mean", "undiscounted": "Undiscounted mean"}
    if np.isnan(fits.lifetime.year):
        titles = {"mean": "Mean"}
    for kind, title in titles.items():
        sheet.write()
        header = [
            with_unit(title, fits.data.timeline),
            *common.arm_titles(fits).values(),
        ]
        sheet.write(header, "header")
        for state in (state for state in STATES if (state, 0) in found):
            control, treated = (getattr(found[state, a], kind) for a in (0, 1))
            row = sheet.row + 1
            gain = Live(f"=C{row}-B{row}", treated.value - control.value)
            for column, arm in enumerate(ARMS, 1):
                sheet.define(f"{state_name(state, arm)}_{kind}", sheet.cell(column))
            means = (
                Styled(x, shown=_decimals(model)) for x in (control, treated, gain)
            )
            sheet.write([state.capitalize(), *means])


def _decimals(model: StateModel) -> str:
    """Return a number format that gives the longest mean four or five digits."""
    return "0.0" if model.means["mean"].max() >= 200 else "0.000"


def _beside_exact(model: StateModel, found: States) -> pd.DataFrame:
    """Add the means by cycles to the exact ones."""
    means = model.means.copy()
    for kind in ("mean", "undiscounted"):
        arms = {key: getattr(state, kind).value for key, state in found.items()}
        means[f"{kind} by cycles"] = [
            arms[state, 1] - arms[state, 0]
            if arm == "difference"
            else arms[state, ARMS.index(arm)]
            for state, arm in means.index
        ]
    means["gap"] = means["mean by cycles"] - means["mean"]
    return means


def _exact(sheet: Sheet, model: StateModel, means: pd.DataFrame) -> None:
    fits = model.endpoints["os"].fits
    titles = {
        "mean": "Discounted, exact" if fits.lifetime.discount else "Exact mean",
        "lower": "Lower 95% limit",
        "upper": "Upper 95% limit",
        "mean by cycles": "By cycles",
        "gap": "By cycles minus exact",
        "undiscounted": "Undiscounted, exact",
        "undiscounted by cycles": "Undiscounted, by cycles",
    }
    sheet.print_on_one_width()
    sheet.write(
        [with_unit("Means for the inputs as saved", fits.data.timeline)], "title"
    )
    sheet.write([common.STORED], "note")
    sheet.write(["State", "Arm", *titles.values()], "header")
    for (state, arm), *row in means[list(titles)].itertuples():
        numbers = (Styled(x, shown=_decimals(model)) for x in row)
        sheet.write([state.capitalize(), common.arm_titles(fits)[arm], *numbers])


def _accuracy(model: StateModel, means: pd.DataFrame) -> tuple[str, list[Notice]]:
    """Say how far the means by cycles are from the exact ones."""
    arms = means.drop("difference", level="arm")
    # A state that caps leave all but empty has no meaningful share of error.
    arms = arms[arms["mean"] > arms["mean"].max() / 1000]
    gaps = arms["gap"].abs() / arms["mean"]
    state, arm = gaps.idxmax()
    fits = model.endpoints["os"].fits
    label = common.arm_titles(fits)[arm]
    most = means["gap"].xs("difference", level="arm").abs().max()
    gains = rounded_span(fits.data.timeline, most, 2)
    finding = (
        "As saved, the arms' means by cycles differ from the exact ones by up to "
        f"{format_number(100 * gaps.max(), 2)}%, for the time {state} with {label}."
    )
    notice = Notice(
        DataWarning,
        finding,
        "The cycles are long beside the time spent in that state.",
        'Give save_workbook a shorter cycle, such as cycle="week".',
        code="long_cycles",
    )
    text = f"{finding} The differences between the arms are off by up to {gains}."
    return text, [notice] if gaps.max() > _TOLERANCE else []
