"""What a report is made of: paragraphs, tables and plots, in order."""

from collections.abc import Callable
from typing import Any, NamedTuple

from scsmiv._report.cells import Note
from scsmiv._report.document import Section, Table


class Plot(NamedTuple):
    """A figure that is yet to be drawn.

    Attributes
    ----------
    draw : callable
        It is called as ``draw(ax=...)``, with one Axes or one for each panel.
    description : str
        The caption: what the figure shows, and how to read it.
    panels : int
        They stand side by side.
    height : float, optional
        Of a row of panels, in inches, if the usual height will not do.
    wide : bool
        Whether even one panel takes the width of the page.
    alternative : str
        For a reader who cannot see the figure, if the caption will not do.
    """

    draw: Callable[..., Any]
    description: str
    panels: int = 1
    height: float | None = None
    wide: bool = False
    alternative: str = ""


class Styled(NamedTuple):
    """A paragraph that is "text", a "heading", a "note", a "caution" or "code"."""

    style: str
    text: str


Part = Note | Table | Plot | Styled


def tables_and_notes(parts: list[Part]) -> Section:
    """Sort parts for a summary, whose notes follow all its tables."""
    tables = [part for part in parts if isinstance(part, Table)]
    return tables, [part for part in parts if isinstance(part, Note)]
