"""Tables and notes as text, HTML or LaTeX, in which users' words stay words."""

import csv
import html
import io
import math
import textwrap
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from statsmodels.iolib.summary import Summary
from statsmodels.iolib.table import SimpleTable

WIDTH = 80

_LATEX = str.maketrans(
    {character: "\\" + character for character in "&%$#_{}"}
    | {character: "{" + character + "}" for character in "[]*`"}
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
    }
)


def figure(x: float, digits: int = 4) -> str:
    """Write a number to so many significant digits, however small it is."""
    if not math.isfinite(x):
        return "-" if math.isnan(x) else str(x)
    if x == 0 or not 1e-7 <= abs(x) < 1e9:
        return f"{x + 0:.{digits}g}"
    return f"{x:.{max(0, digits - 1 - math.floor(math.log10(abs(x))))}f}"


def p_value(p: float) -> str:
    """Write a p-value, never as 0."""
    return "-" if np.isnan(p) else "<0.001" if p < 0.001 else f"{p:.3f}"


def _latex(text: str) -> str:
    return text.translate(_LATEX)


class Table(NamedTuple):
    """A titled table of text. With no header, it is a list of labelled facts."""

    title: str
    header: list[str] | None
    rows: list[list[str]]

    def rendered(self, escape: Callable[[str], str] = str) -> SimpleTable:
        """Return it as statsmodels' table, its text escaped."""
        return SimpleTable(
            [[escape(cell) for cell in row] for row in self._body()],
            self.header and [escape(cell) for cell in self.header],
            title=escape(self.title),
            data_aligns=self._aligns(),
            header_align="r",
            txt_fmt={"colsep": "  ", "table_dec_below": "", "title_align": "l"},
        )

    def as_latex(self) -> str:
        """Return one tabular. statsmodels would set the header as another."""

        def line(cells: list[str]) -> str:
            return " & ".join(map(_latex, cells)) + r" \\"

        lines = [
            r"\begin{center}",
            rf"\textbf{{{_latex(self.title)}}}\\*[0.5ex]",
            rf"\begin{{tabular}}{{{self._aligns()}}}",
            r"\toprule",
            *([line(self.header), r"\midrule"] if self.header else []),
            *map(line, self._body()),
            r"\bottomrule",
            r"\end{tabular}",
            r"\end{center}",
        ]
        return "\n".join(lines)

    def _aligns(self) -> str:
        return "l" + ("r" if self.header else "l") * (len(self.rows[0]) - 1)

    def _body(self) -> list[list[str]]:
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


class Document(Summary):
    """A statsmodels summary that escapes its text for each format."""

    def __init__(self, tables: list[Table], notes: list[str]) -> None:
        super().__init__()
        self._tables, self._notes = tables, notes
        self.tables = [table.rendered() for table in tables]
        self.extra_txt = "\n".join(notes) or None

    def __repr__(self) -> str:
        return self.as_text()

    def add_extra_txt(self, etext: list[str]) -> None:
        """Add notes at the end. Unlike statsmodels', this keeps the warnings."""
        self._notes = [*self._notes, *etext]
        self.extra_txt = "\n".join(self._notes)

    def as_csv(self) -> str:
        """Return the summary as CSV, with an empty line after each table."""
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        for title, header, rows in self._tables:
            writer.writerows([[title], *([header] if header else []), *rows, []])
        writer.writerows([note] for note in self._notes)
        return text.getvalue()

    def as_text(self) -> str:
        """Return the summary as plain text."""
        blocks = []
        for table in self.tables:
            lines = [line.rstrip() for line in table.as_text().splitlines()]
            blocks.append("\n".join(lines))
        notes = [
            textwrap.fill(note, WIDTH, break_on_hyphens=False) for note in self._notes
        ]
        return "\n\n".join(blocks + notes)

    def as_html(self) -> str:
        """Return the summary as HTML."""

        def escape(text: str) -> str:  # notebooks would read $...$ as mathematics
            return html.escape(text).replace("$", "<span>$</span>")

        tables = [table.rendered(escape).as_html() for table in self._tables]
        return "\n".join(tables + [f"<p>{escape(note)}</p>" for note in self._notes])

    def as_latex(self) -> str:
        """Return the summary as LaTeX, which needs the booktabs package."""
        blocks = [table.as_latex() for table in self._tables]
        return "\n\n".join(blocks + [_latex(note) for note in self._notes])
