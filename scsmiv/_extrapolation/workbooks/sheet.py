"""A worksheet that is filled row by row, and in which text is never a formula."""

import re
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from xlsxwriter import Workbook
from xlsxwriter.utility import xl_rowcol_to_cell

from scsmiv._parallel import checkpoint

_LONGEST_NAME = 31  # in UTF-16 units
_WIDEST_CENTRED = 20  # wider columns hold words
# What Excel refuses in a name, and what would need escaping in a formula.
_NOT_IN_NAME = re.compile(r"""[][:*?/\\'"{}!\x00-\x1f\x7f\ud800-\udfff\ufffe\uffff]""")
_STYLES: dict[str, dict[str, Any]] = {
    "plain": {"valign": "top"},
    "title": {"bold": True, "font_size": 13},
    "header": {
        "bold": True,
        "bottom": 1,
        "text_wrap": True,
        "valign": "bottom",
        "bg_color": "#EEEEEE",
    },
    "prose": {"text_wrap": True, "valign": "top"},
    "input": {"font_color": "#0000FF", "valign": "top"},
}
# How a number is shown, from each size up. Every digit is stored.
_DIGITS = ((1e7, "0.000E+00"), (100, "0.00"), (1, "0.0000"), (1e-3, "0.000000"))


class Live(NamedTuple):
    """A formula, and its value for readers that do not calculate."""

    formula: str
    value: float


class Input(NamedTuple):
    """A number that formulas read. It is shown in blue."""

    value: float


def sheet_name(number: int, analysis: str, kind: str) -> str:
    """Name a sheet. An analysis's number keeps names that were shortened apart."""
    if not analysis:
        return kind
    label = " ".join(_NOT_IN_NAME.sub(" ", analysis).split())[:_LONGEST_NAME]
    while (
        len((name := f"{number} {label.strip()} {kind}").encode("utf-16-le"))
        > 2 * _LONGEST_NAME
    ):
        label = label[:-1]
    return name


class Sheet:
    """A worksheet. `row` is the next to be written, counted from 0."""

    def __init__(self, book: Workbook, name: str, widths: Iterable[float]) -> None:
        self.name, self.row, self._sheet = name, 0, book.add_worksheet(name)
        self._book = book
        self._formats: dict[tuple[str, str, bool], Any] = {}
        self._widths = list(widths)
        for column, width in enumerate(self._widths):
            self._sheet.set_column(column, column, width)
        self._sheet.set_landscape()

    def write(self, cells: Iterable[Any] = (), style: str = "plain") -> None:
        """Write the next row. None and NaN leave a cell empty."""
        checkpoint()
        sheet, row, lines = self._sheet, self.row, 1
        for column, cell in enumerate(cells):
            if isinstance(cell, Live):
                form = self._format(style, column, cell.value)
                sheet.write_formula(row, column, cell.formula, form, float(cell.value))
            elif isinstance(cell, Input):
                form = self._format("input", column, cell.value)
                sheet.write_number(row, column, cell.value, form)
            elif isinstance(cell, str) and cell:
                # XlsxWriter would take text within <r> and </r> for its own markup.
                text = cell + " " * cell.endswith("</r>")
                sheet.write_string(row, column, text, self._format(style, column))
                if style in ("prose", "header"):
                    lines = max(lines, 1 + int(1.1 * len(cell) / self._widths[column]))
            elif cell not in (None, "") and np.isfinite(cell):
                sheet.write_number(row, column, cell, self._format(style, column, cell))
        if lines > 1:
            sheet.set_row(row, min(15 * lines, 409))
        self.row += 1

    def _format(self, style: str, column: int, number: float = 0.0) -> Any:
        shown = "General"
        if number % 1:
            shown = next((f for x, f in _DIGITS if abs(number) >= x), _DIGITS[0][1])
        centred = column > 0 and self._widths[column] < _WIDEST_CENTRED
        if (key := (style, shown, centred)) not in self._formats:
            look = {"num_format": shown, "align": "center" if centred else "left"}
            self._formats[key] = self._book.add_format(_STYLES[style] | look)
        return self._formats[key]

    def freeze(self, columns: int) -> None:
        """Keep the rows so far, and some columns, in view."""
        self._sheet.freeze_panes(self.row, columns)

    def cell(self, column: int, row: int | None = None) -> str:
        """Return the full address of a cell, by default one in the next row."""
        row = self.row if row is None else row
        return f"'{self.name}'!{xl_rowcol_to_cell(row, column, True, True)}"
