"""Tables and notes as text, HTML, LaTeX or CSV, in which users' words stay words."""

import textwrap
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from statsmodels.iolib.summary import Summary
from statsmodels.iolib.table import SimpleTable

from scsmiv._report.cells import Cell, Note, written
from scsmiv._report.escaping import for_csv, for_html, for_latex

WIDTH = 80

# A notebook's own style would set text flush right, in lines as long as the window.
_PROSE = (
    "text-align: left; white-space: normal; overflow-wrap: break-word; max-width: 45em"
)


class Table(NamedTuple):
    """A titled table of values. With no header, it is a list of labelled facts."""

    title: str
    header: Sequence[Cell] | None
    rows: Sequence[Sequence[Cell]]
    worded: int = 1  # how many columns, from the left, hold words and not numbers
    of_trial: bool = False  # a report describes the trial once, and leaves this out

    def printed(self, for_report: bool = False) -> "PrintedTable":
        """Write each cell, for a summary or for a report."""
        header = None if self.header is None else written(self.header, for_report)
        rows = [written(row, for_report) for row in self.rows]
        return PrintedTable(self.title, header, rows, self.worded)


class PrintedTable(NamedTuple):
    """A table whose cells are text."""

    title: str
    header: list[str] | None
    rows: list[list[str]]
    worded: int

    def as_csv(self) -> str:
        """Return the title, the header and the rows."""
        header = [self.header] if self.header else []
        return for_csv([[self.title], *header, *self.rows])

    def as_html(self) -> str:
        """Return one table, whose long cells the browser wraps."""

        def line(cells: list[str], tag: str) -> str:
            styles = [f' style="{_PROSE}"' if a == "l" else "" for a in self.aligns()]
            written = (
                f"<{tag}{style}>{for_html(cell)}</{tag}>"
                for cell, style in zip(cells, styles, strict=True)
            )
            return f"<tr>{' '.join(written)}</tr>"

        lines = [
            '<table class="simpletable">',
            f'<caption style="{_PROSE}">{for_html(self.title)}</caption>',
            *([line(self.header, "th")] if self.header else []),
            *(line(row, "td") for row in self.rows),
            "</table>",
        ]
        return "\n".join(lines)

    def as_latex(self, center: bool = True) -> str:
        """Return one tabular. statsmodels would set the header as another."""

        def line(cells: list[str]) -> str:
            return " & ".join(map(for_latex, cells)) + r" \\"

        lines = [
            rf"\begin{{tabular}}{{{self.aligns()}}}",
            r"\toprule",
            *([line(self.header), r"\midrule"] if self.header else []),
            *map(line, self.wrapped_rows()),
            r"\bottomrule",
            r"\end{tabular}",
        ]
        if center:
            title = rf"\textbf{{{for_latex(self.title)}}}\\*[0.5ex]"
            lines = [r"\begin{center}", title, *lines, r"\end{center}"]
        return "\n".join(lines)

    def aligns(self) -> str:
        """Return "l" for each column of words, and "r" for each of numbers."""
        return ("l" * self.worded).ljust(len(self.header), "r") if self.header else "ll"

    def wrapped_rows(self) -> list[list[str]]:
        """Return the rows, a long fact being spread over several."""
        if self.header:
            return self.rows
        room = max(WIDTH - 2 - max(len(label) for label, _ in self.rows), 30)
        return [
            [label if i == 0 else "", line]
            for label, value in self.rows
            for i, line in enumerate(
                textwrap.wrap(
                    value, room, break_long_words=False, break_on_hyphens=False
                )
                or [""]
            )
        ]


# Tables of a summary, and the notes on them.
Section = tuple[list[Table], list[Note]]


class _EscapedTable(SimpleTable):
    """statsmodels' table, with its text escaped for each format."""

    def __init__(self, table: PrintedTable) -> None:
        super().__init__(
            table.wrapped_rows(),
            table.header,
            title=table.title,
            data_aligns=table.aligns(),
            header_align="r",
            txt_fmt={"colsep": "  ", "table_dec_below": "", "title_align": "l"},
        )
        self._table = table

    def as_csv(self, **formats: Any) -> str:
        return self._titled().as_csv()

    def as_html(self, **formats: Any) -> str:
        return self._titled().as_html()

    def as_latex_tabular(self, center: bool = True, **formats: Any) -> str:
        return self._titled().as_latex(center)

    def _titled(self) -> PrintedTable:
        return self._table._replace(title=self.title or "")


class Document(Summary):
    """A statsmodels summary that escapes its text for each format.

    The paragraphs of `lead` stand before the first table, and `notes` after the last.
    """

    def __init__(
        self, tables: list[Table], notes: Sequence[Note], lead: Sequence[Note] = ()
    ) -> None:
        super().__init__()
        self._tables = [table.printed() for table in tables]
        self._notes, self._lead = written(notes), written(lead)
        self.tables = [_EscapedTable(table) for table in self._tables]
        self.add_extra_txt([])

    def __repr__(self) -> str:
        return self.as_text()

    def add_extra_txt(self, etext: list[str]) -> None:
        """Add notes at the end. Unlike statsmodels', this keeps the warnings."""
        self._notes = [*self._notes, *etext]
        self.extra_txt = "\n".join([*self._lead, *self._notes]) or None

    def as_csv(self) -> str:
        """Return the summary as CSV, with an empty line after each table."""
        lead = for_csv([paragraph] for paragraph in self._lead)
        tables = [table.as_csv() for table in self._tables]
        notes = for_csv([note] for note in self._notes)
        return "\n".join([*filter(None, [lead]), *tables, notes])

    def as_text(self) -> str:
        """Return the summary as plain text."""
        tables = [
            "\n".join(line.rstrip() for line in table.as_text().splitlines())
            for table in self.tables
        ]
        return self._joined(
            tables, lambda text: textwrap.fill(text, WIDTH, break_on_hyphens=False)
        )

    def as_html(self) -> str:
        """Return the summary as HTML."""
        tables = [table.as_html() for table in self._tables]
        return self._joined(
            tables, lambda text: f'<p style="{_PROSE}">{for_html(text)}</p>'
        )

    def as_latex(self) -> str:
        """Return the summary as LaTeX, which needs the booktabs package."""
        return self._joined([table.as_latex() for table in self._tables], for_latex)

    def _joined(self, tables: list[str], paragraph: Callable[[str], str]) -> str:
        lead, notes = map(paragraph, self._lead), map(paragraph, self._notes)
        return "\n\n".join([*lead, *tables, *notes])
