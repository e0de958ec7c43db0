"""Sheets that are filled from the top, and in which text is never a formula."""

import os
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from xlsxwriter import Workbook
from xlsxwriter.utility import xl_col_to_name, xl_range_abs

from scsmiv._errors import DataWarning, Notice, announce
from scsmiv._files import assembling
from scsmiv._parallel import checkpoint
from scsmiv._report.escaping import printable
from scsmiv._types import Floats

_LONGEST_NAME = 31  # in UTF-16 units
_WIDEST_CENTRED = 20  # wider columns hold words
_USUAL_WIDTH = 15
# What Excel refuses in a name, what would need escaping in a formula, and the
# parentheses by which XlsxWriter knows a function.
_NOT_IN_NAME = re.compile(
    r"""[][():*?/\\'"{}!\x00-\x1f\x7f\ud800-\udfff\ufffe\uffff]"""
)
_STYLES: dict[str, dict[str, Any]] = {
    "plain": {"valign": "top"},
    "title": {"bold": True, "font_size": 13, "align": "left"},
    "note": {"italic": True, "align": "left"},
    "check": {"bold": True, "align": "left", "valign": "top"},
    "header": {
        "bold": True,
        "bottom": 1,
        "text_wrap": True,
        "valign": "bottom",
        "bg_color": "#EEEEEE",
    },
    "prose": {"text_wrap": True, "valign": "top"},
    "input": {
        "font_color": "#0000FF",
        "bg_color": "#FFF9DB",
        "border": 1,
        "border_color": "#BBBBBB",
        "valign": "top",
    },
}
# How a number is shown, from each size up. Every digit is stored.
_DIGITS = ((1e7, "0.000E+00"), (100, "0.00"), (1, "0.0000"), (1e-3, "0.000000"))
SHARE, BARE = "0.000000", "bare"


class Live(NamedTuple):
    """A formula, and its value for readers that do not calculate."""

    formula: str
    value: float | str


class Check(NamedTuple):
    """A formula whose text turns red unless it is `sound`, as it is when saved."""

    formula: str
    sound: str


class Input(NamedTuple):
    """A cell that the user may change. `rule` is XlsxWriter's data validation."""

    value: float | str | None
    rule: dict[str, Any] | None = None


class Styled(NamedTuple):
    """A cell in another style than its row's, or with a number format of its own."""

    cell: Any
    style: str = ""
    shown: str = ""


class Column(NamedTuple):
    """Numbers, or formulas with their values. NaN leaves a cell empty.

    Attributes
    ----------
    formula : str
        With ``{row}`` for the number of its row, ``{above}`` and ``{below}`` for its
        neighbours', and ``{there}`` for that of the matching row in another sheet.
    first : str
        The formula of the first cell, if it differs.
    shown : str
        The number format. By default it suits the size of most of the values. `BARE`
        gives the cells no format at all, which is quicker and smaller.
    rule : dict or None
        Makes the numbers inputs.
    """

    values: NDArray[Any]
    formula: str = ""
    first: str = ""
    shown: str = ""
    rule: dict[str, Any] | None = None


class Placed(NamedTuple):
    """A column's letter and its values."""

    letter: str
    values: Floats

    def at(self, row: str = "row") -> str:
        """Return its cell in one of the rows that a `Column`'s formula can name."""
        return f"{self.letter}{{{row}}}"


class Columns:
    """Columns that read each other, kept with their titles until they are written."""

    def __init__(self) -> None:
        self.titles: list[str] = []
        self.columns: list[Column] = []

    @property
    def next_letter(self) -> str:
        """That of the column to be added next."""
        return xl_col_to_name(len(self.columns))

    def add(self, title: str, column: Column) -> Placed:
        """Add a column on the right."""
        placed = Placed(self.next_letter, column.values)
        self.titles.append(title)
        self.columns.append(column)
        return placed


def between(low: float, high: float, kind: str = "decimal") -> dict[str, Any]:
    """Return the rule of an input that has two bounds."""
    rule = {"validate": kind, "criteria": "between", "minimum": low, "maximum": high}
    number = "whole number" if kind == "integer" else "number"
    return rule | {"error_message": f"Give a {number} from {low:g} to {high:g}."}


def above(low: float, *, closed: bool = False) -> dict[str, Any]:
    """Return the rule of an input that has a lower bound."""
    sign, words = (">=", "of at least") if closed else (">", "above")
    rule = {"validate": "decimal", "criteria": sign, "value": low}
    return rule | {"error_message": f"Give a number {words} {low:g}."}


@contextmanager
def workbook(path: str | os.PathLike[str]) -> Iterator[Workbook]:
    """Give a workbook to fill, and then save it whole or not at all."""
    if not os.fspath(path).lower().endswith(".xlsx"):
        finding = (
            f"{path} is written as an Excel workbook, which needs the ending .xlsx."
        )
        announce([Notice(DataWarning, finding, code="workbook_ending")])
    with assembling(path) as file:
        book = Workbook(file, {"in_memory": True})
        yield book
        book.close()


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


def _shown(number: float) -> str:
    if not number % 1:
        return "General"
    return next((form for x, form in _DIGITS if abs(number) >= x), _DIGITS[0][1])


class Sheet:
    """A worksheet. `row` is the next to be written, and all count from 0."""

    def __init__(self, book: Workbook, name: str, widths: Iterable[float]) -> None:
        self.name, self.row, self._sheet = name, 0, book.add_worksheet(name)
        self._book = book
        self._formats: dict[tuple[str, str, bool], Any] = {}
        self._widths = dict(enumerate(widths))
        for column, width in self._widths.items():
            self._sheet.set_column(column, column, width)
        self._sheet.set_landscape()

    def write(self, cells: Iterable[Any] = (), style: str = "plain") -> None:
        """Write the next row. None and NaN leave a cell empty."""
        checkpoint()
        lines = 1
        for column, cell in enumerate(cells):
            width = self._width(column)
            self._put(column, cell, style)
            if isinstance(cell, str) and style in ("prose", "header"):
                lines = max(lines, 1 + int(1.1 * len(cell) / width))
        if lines > 1:
            self._sheet.set_row(self.row, min(15 * lines, 409))
        self.row += 1

    def _put(self, column: int, cell: Any, style: str, shown: str = "") -> None:
        sheet, at = self._sheet, (self.row, column)
        if isinstance(cell, Styled):
            self._put(column, cell.cell, cell.style or style, cell.shown)
        elif isinstance(cell, Input):
            sheet.write_blank(*at, None, self._format("input", column, shown))
            self._put(column, cell.value, "input", shown)
            if cell.rule:
                sheet.data_validation(*at, *at, cell.rule)
        elif isinstance(cell, Check):
            self._put(column, Live(*cell), "check")
            red = self._book.add_format({"font_color": "#C00000"})
            unless = {"type": "cell", "criteria": "!=", "value": f'"{cell.sound}"'}
            sheet.conditional_format(*at, *at, unless | {"format": red})
        elif isinstance(cell, Live):
            value = cell.value
            if not isinstance(value, str):
                value, shown = float(value), shown or _shown(value)
            sheet.write_formula(
                *at, cell.formula, self._format(style, column, shown), value
            )
        elif isinstance(cell, str):
            # XlsxWriter would take text within <r> and </r> for its own markup.
            text = printable(f"{cell} " if cell.endswith("</r>") else cell)
            if text:
                sheet.write_string(*at, text, self._format(style, column))
        elif cell is not None and np.isfinite(cell):
            form = self._format(style, column, shown or _shown(cell))
            sheet.write_number(*at, cell, form)

    def fill(self, columns: Sequence[Column | None], there: int = 0) -> None:
        """Write some columns side by side, from the next row on.

        That row matches the row `there` of any other sheet that the formulas read.
        """
        for j, column in enumerate(columns):
            checkpoint()
            if column is not None:
                self._fill(j, column, there + 1 - self.row)
        self.row += max(len(column.values) for column in columns if column)

    def _fill(self, j: int, column: Column, shift: int) -> None:
        values, sheet, top = np.asarray(column.values, float), self._sheet, self.row
        present = np.isfinite(values)
        fractions = np.abs(values[present][values[present] % 1 > 0])
        shown = column.shown or _shown(np.median(fractions) if len(fractions) else 0)
        style = "input" if column.rule else "plain"
        form = None if shown == BARE else self._format(style, j, shown)
        if column.rule:
            sheet.data_validation(top, j, top + len(values) - 1, j, column.rule)
        rows = (top + np.flatnonzero(present)).tolist()
        cells = zip(rows, values[present].tolist(), strict=True)
        if not column.formula:
            for row, value in cells:
                sheet.write_number(row, j, value, form)
            return
        for row, value in cells:
            formula = column.first if row == top and column.first else column.formula
            formula = formula.format(
                above=row, row=row + 1, below=row + 2, there=row + shift
            )
            sheet.write_formula(row, j, formula, form, value)

    def _width(self, column: int) -> float:
        if column not in self._widths:
            self._widths[column] = _USUAL_WIDTH
            self._sheet.set_column(column, column, _USUAL_WIDTH)
        return self._widths[column]

    def _format(self, style: str, column: int, shown: str = "") -> Any:
        centred = self._width(column) < _WIDEST_CENTRED and column > 0
        if (key := (style, shown, centred)) not in self._formats:
            look = {"num_format": shown, "align": "center" if centred else "left"}
            self._formats[key] = self._book.add_format(look | _STYLES[style])
        return self._formats[key]

    def freeze(self, columns: int) -> None:
        """Keep the rows so far, and some columns, in view."""
        self._sheet.freeze_panes(self.row, columns)

    def print_on_one_width(self) -> None:
        """Keep all the columns together on paper."""
        self._sheet.fit_to_pages(1, 0)

    def insert(self, chart: Any, left: int, top: int) -> None:
        """Put a chart some pixels from the corner of the next row."""
        offsets = {"x_offset": left, "y_offset": top}
        self._sheet.insert_chart(self.row, 0, chart, offsets)

    def define(self, name: str, cells: str) -> None:
        """Name some cells."""
        self._book.define_name(name, f"={cells}")

    def cell(
        self, column: int, row: int | None = None, *, rows: int = 1, columns: int = 1
    ) -> str:
        """Return the full address of a cell or a block, by default in the next row."""
        row = self.row if row is None else row
        block = xl_range_abs(row, column, row + rows - 1, column + columns - 1)
        return f"{self.prefix}{block}"

    @property
    def prefix(self) -> str:
        """What another sheet puts before an address in this one."""
        return f"{self.name}!" if self.name.isalpha() else f"'{self.name}'!"
