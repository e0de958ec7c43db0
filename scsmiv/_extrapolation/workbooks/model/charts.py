"""Each arm's states as charts, to the horizon and within the trial."""

from collections.abc import Mapping
from typing import Any

from xlsxwriter import Workbook

from scsmiv._extrapolation.workbooks.model.states import States
from scsmiv._extrapolation.workbooks.records import StateModel
from scsmiv._extrapolation.workbooks.sheet import Sheet
from scsmiv._report.lines import COLOURS, GREY
from scsmiv._report.times import round_ticks

_WIDTH, _HEIGHT, _GAP = 505, 320, 6  # pixels
_LINES = {
    "alive": {"color": COLOURS[0], "dash_type": "solid"},
    "progression-free": {"color": COLOURS[1], "dash_type": "dash"},
    "on treatment": {"color": COLOURS[2], "dash_type": "round_dot"},
}
_DOT = {"type": "circle", "size": 2, "fill": {"color": GREY}, "border": {"none": True}}
_SHARES = {
    "name": "Share of the arm",
    "min": 0,
    "max": 1,
    "major_unit": 0.2,
    "num_format": "0%",
    "major_gridlines": {"visible": True, "line": {"color": "#E5E5E5"}},
}


def draw_charts(
    book: Workbook,
    sheet: Sheet,
    model: StateModel,
    titles: list[str],
    states: States,
    steps: Mapping[str, list[tuple[str, str]]],
) -> None:
    """Draw four charts, of which the lower two have the Kaplan-Meier curves' `steps`.

    `titles` are the cells that name the arms, and then the time. XlsxWriter may take
    a title for a formula, and so a user's text must come from a cell.
    """
    every = [endpoint.fits for endpoint in model.endpoints.values()]
    horizon = every[0].lifetime.horizon
    follow_up = max(arm.end for fits in every for arm in fits.arms)
    for row, until in enumerate([horizon, min(1.1 * follow_up, horizon)]):
        for a in (0, 1):
            chart = _chart(book, states, a, [x[a] for x in steps.values() if row])
            chart.set_title({"name": f"={titles[a]}", "name_font": {"size": 12}})
            ticks = {"major_unit": round_ticks(until)[1], "num_format": "General"}
            chart.set_x_axis({"name": f"={titles[2]}", "min": 0, "max": until} | ticks)
            sheet.insert(chart, a * (_WIDTH + _GAP), row * (_HEIGHT + _GAP))


def _chart(
    book: Workbook, states: States, arm: int, steps: list[tuple[str, str]]
) -> Any:
    chart = book.add_chart({"type": "scatter", "subtype": "straight"})
    for times, survival in steps:
        look = {"name": "Kaplan-Meier", "line": {"none": True}, "marker": _DOT}
        chart.add_series({"categories": f"={times}", "values": f"={survival}"} | look)
    for name, line in _LINES.items():
        if state := states.get((name, arm)):
            look = {"name": name.capitalize(), "line": line | {"width": 1.75}}
            cells = {"categories": f"={state.times}", "values": f"={state.shares}"}
            chart.add_series(cells | look)
    chart.set_y_axis(_SHARES)
    repeats = list(range(1, len(steps)))
    chart.set_legend({"position": "bottom", "delete_series": repeats})
    chart.set_size({"width": _WIDTH, "height": _HEIGHT})
    return chart
