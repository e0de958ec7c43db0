"""What a method adds to the report: paragraphs, tables and plots, in order."""

from collections.abc import Callable
from typing import Any, NamedTuple

from scsmiv._report.document import Table


class Plot(NamedTuple):
    """A figure that is yet to be drawn.

    Attributes
    ----------
    draw : callable
        It is called as ``draw(ax=...)``, with one Axes or one for each panel.
    description : str
        What the figure shows, in a sentence, for a reader who cannot see it.
    panels : int
    height : float, optional
        In inches, if the usual height for so many panels will not do.
    """

    draw: Callable[..., Any]
    description: str
    panels: int = 1
    height: float | None = None


Part = str | Table | Plot
