"""How users' text stays text in HTML, LaTeX, CSV, Word and plots."""

import csv
import html
import io
import re
from collections.abc import Iterable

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

# A dash alone stands for a missing number.
_NUMBER = re.compile(r"-|[-+]?(\d[\d,]*\.?\d*|\.\d+)(e[-+]?\d+)?%?")
# In some countries a spreadsheet starts a new cell at each semicolon.
_FORMULA = re.compile(r"(^|[;\t\r\n])(?=[\s\"]*[-=+@\uff0d\uff1d\uff0b\uff20])")
# XML forbids most of these, and no font has them.
_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")
# A hyphen that opens a number or a bracketed symbol, as in "-0.3" and "exp(-psi)".
_MINUS = re.compile(r"(?<![^\s(\[=,])-(?=\d|inf\b)|(?<=exp\()-")


def typeset(text: str) -> str:
    """Give numbers a true minus sign, after which Word cannot break the line."""
    return _MINUS.sub("\N{MINUS SIGN}", printable(text))


def printable(text: str) -> str:
    """Write each control character but the new line as its escape, to be seen."""
    return _CONTROL.sub(lambda found: ascii(found[0])[1:-1], text)


def for_html(text: str) -> str:
    """Escape text for HTML, and for a notebook, which reads $...$ as mathematics."""
    return html.escape(text).replace("$", "<span>$</span>")


def for_latex(text: str) -> str:
    """Escape text for LaTeX."""
    return text.translate(_LATEX)


def for_csv(rows: Iterable[list[str]]) -> str:
    """Write rows, with an apostrophe before what a spreadsheet would run."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(
        [
            cell if _NUMBER.fullmatch(cell) else _FORMULA.sub(r"\1'", cell)
            for cell in row
        ]
        for row in rows
    )
    return text.getvalue()
