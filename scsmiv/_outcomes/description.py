"""The one record in which a model describes a fit, for its summary and the report."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from scsmiv._errors import Notice
from scsmiv._report.cells import Cell, Note
from scsmiv._report.parts import Part, Plot
from scsmiv._types import Floats

RANDOMIZATION = (
    "This analysis relies on randomization alone. It estimates the effect of "
    "assignment, with the switching that took place."
)


class Topics(NamedTuple):
    """A method's rows of the report's index: its own topics, and the trial's."""

    method: str
    own: str
    of_trial: str = ""


def _nothing(*args: Any) -> list[Any]:
    return []


@dataclass(frozen=True, kw_only=True)
class Description:
    """All that is said of a fit. What costs time is a function, called when needed.

    Attributes
    ----------
    title : str
    assumption, in_brief : str
        What the adjustment rests on: in a sentence, and as a phrase for a caption.
    methods : str
        Sentences on this fit alone, for a methods paragraph.
    shared_methods : sequence of str
        Further sentences, which a report says once for all the fits that have them.
    references : sequence of str
        The works that the methods cite, as keys of `REFERENCES`.
    basis : sequence of str
        How the hazard ratio differs from that of a plain Cox model of the arms.
    why_curves_end : str
    facts : mapping
        The method's options, by label. An empty one is left out.
    warnings : callable
        Gives the warnings of the fit.
    doubts : callable
        Gives the warnings that cost too much for `fit`, and that a report adds.
    diagnostics : callable
        Given alpha, it gives the method's own tables and the notes on them.
    plots : sequence of Plot
    remarks : callable
        Given a horizon and alpha, it says what limits the outcomes.
    variants : mapping
        By label, the settings that each sensitivity analysis gives to `_refit`.
    tipping_point : callable
        Given a horizon and a number of resamples, it says when the conclusion changes.
    topics : Topics, optional
    psi : callable
        It gives any psi by name, and also its limits if it is given an alpha.
    logrank_pvalue : callable, optional
        Gives that of an analysis in which nothing is estimated to make the data.
    bootstrapped : bool
        Whether the intervals come from the resamples.
    """

    title: str
    assumption: str
    in_brief: str
    methods: str
    shared_methods: Sequence[str] = ()
    references: Sequence[str] = ()
    basis: Sequence[str] = ()
    why_curves_end: str = "Nobody remains at risk after that in the adjusted data."
    facts: Mapping[str, Cell] = field(default_factory=dict)
    warnings: Callable[[], list[Notice]] = _nothing
    doubts: Callable[[], list[Notice]] = _nothing
    diagnostics: Callable[[float], list[Part]] = _nothing
    plots: Sequence[Plot] = ()
    remarks: Callable[[float, float], list[Note]] = _nothing
    variants: Mapping[str, dict[str, Any]] = field(default_factory=dict)
    tipping_point: Callable[[float, int], list[str]] = _nothing
    topics: Topics | None = None
    psi: Callable[[float | None], list[tuple[str, Floats]]] = _nothing
    logrank_pvalue: Callable[[], float] | None = None
    bootstrapped: bool = False

    def fact_rows(self) -> list[list[Cell]]:
        """Return the facts as the rows of a table."""
        return [[f"{label}:", fact] for label, fact in self.facts.items() if fact]
