"""All that an extrapolation knows of an analysis."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, NamedTuple

from scsmiv._data.timeline import Timeline
from scsmiv._errors import Notice
from scsmiv._extrapolation.plan import Drawn, Plan

if TYPE_CHECKING:
    from scsmiv._regression.rows import RowBatch


class LifetimeData(NamedTuple):
    """What an analysis gives to be extrapolated.

    Attributes
    ----------
    rows : callable
        Gives the rows of a slice of the resamples, or the trial's own for None. It is
        sent to workers, and so must be picklable.
    n_resamples : int
    timeline : Timeline
        For the names of the arms, the unit of time and the length of follow-up.
    estimand : str
    warnings : sequence of Notice
        The analysis's own.
    seed, drawn
        Of the resamples, as in `Plan`.
    pooled : bool
        Whether a row stands for as many patients as its weight, and not for one.
    """

    rows: Callable[[slice | None], "RowBatch"]
    n_resamples: int
    timeline: Timeline
    estimand: str
    warnings: Sequence[Notice]
    seed: int = 0
    drawn: Drawn = "in arms"
    pooled: bool = False

    @property
    def plan(self) -> Plan:
        """What fixes the subjects in each resample."""
        return Plan(self.timeline, self.n_resamples, self.seed, self.drawn)

    @property
    def warning_texts(self) -> list[str]:
        """The analysis's warnings in full, but with no subject's id."""
        return [notice.anonymous for notice in self.warnings]


# Of one analysis, or of several by name. A str says why an analysis has none.
Given = LifetimeData | dict[str, LifetimeData | str]
