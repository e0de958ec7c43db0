"""What the results of every model have."""

from typing import TYPE_CHECKING, Any

from scsmiv._errors import Notice
from scsmiv._results.model import Model

if TYPE_CHECKING:
    from statsmodels.iolib.summary import Summary


class Results:
    """A fitted model, with the warnings of its data and then those of its fit."""

    def __init__(self, model: Model, notices: list[Notice]) -> None:
        # Each model has members of its own, and its class is defined after this one.
        self.model: Any = model
        self._timeline = model._timeline
        self._notices = (*self._timeline.notices, *notices)

    def __repr__(self) -> str:
        return (
            f"<{type(self).__name__}: {self._timeline.labels.formula}; see summary()>"
        )

    def _repr_html_(self) -> str:
        return self.summary().as_html()

    def summary(self, alpha: float = 0.05) -> "Summary":
        """Summarize the fit; each model has its own layout."""
        raise NotImplementedError

    @property
    def nobs(self) -> int:
        """The number of subjects."""
        return self._timeline.n_subjects

    @property
    def _warned(self) -> list[str]:
        """The warnings, as the paragraphs that open a summary."""
        return [f"Warning: {notice.message}" for notice in self._notices]
