"""A worksheet that is filled row by row, and in which text is never a formula."""

import re
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from xlsxwriter import Workbook
from xlsxwriter.utility import xl_rowcol_to_cell

from scsmiv._parallel import checkpoint

_LONGEST_NAME = 31  # in UTF-16 units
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
        self._styles = {key: book.add_format(style) for key, style in _STYLES.items()}
        self._widths = list(widths)
        for column, width in enumerate(self._widths):
            self._sheet.set_column(column, column, width)
        self._sheet.set_landscape()

    def write(self, cells: Iterable[Any] = (), style: str = "plain") -> None:
        """Write the next row. None and NaN leave a cell empty."""
        checkpoint()
        sheet, row, form = self._sheet, self.row, self._styles[style]
        lines = 1
        for column, cell in enumerate(cells):
            if isinstance(cell, Live):
                sheet.write_formula(row, column, cell.formula, form, float(cell.value))
            elif isinstance(cell, Input):
                sheet.write_number(row, column, cell.value, self._styles["input"])
            elif isinstance(cell, str) and cell:
                # XlsxWriter would take text within <r> and </r> for its own markup.
                sheet.write_string(
                    row, column, cell + " " * cell.endswith("</r>"), form
                )
                if style in ("prose", "header"):
                    lines = max(lines, 1 + int(1.1 * len(cell) / self._widths[column]))
            elif cell not in (None, "") and np.isfinite(cell):
                sheet.write_number(row, column, cell, form)
        if lines > 1:
            sheet.set_row(row, min(15 * lines, 409))
        self.row += 1

    def freeze(self, columns: int) -> None:
        """Keep the rows so far, and some columns, in view."""
        self._sheet.freeze_panes(self.row, columns)

    def cell(self, column: int, row: int | None = None) -> str:
        """Return the full address of a cell, by default one in the next row."""
        row = self.row if row is None else row
        return f"'{self.name}'!{xl_rowcol_to_cell(row, column, True, True)}"
