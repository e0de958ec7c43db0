"""What the results of every model have, and how they are saved."""

import os
from typing import TYPE_CHECKING, Any, ClassVar, Self

from scsmiv._errors import Notice, announce
from scsmiv._parallel import working
from scsmiv._results import saving
from scsmiv._results.model import Model
from scsmiv._types import Floats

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


class SavedResults(Results):
    """Results that are saved as data and settings, and fitted again on loading."""

    _model_name: ClassVar[str]
    _settings: dict[str, Any]  # the arguments of the model's `_fit`

    def save(self, path: str | os.PathLike[str]) -> None:
        """Save the results, in a file that every later release can load.

        The file holds the trial's subject-level data: guard it as you would those.

        Parameters
        ----------
        path : str or path-like
            If saving fails, a file already there is left whole.

        Warns
        -----
        DataWarning
            If the ids are of an unusual type, which is saved as text.
        """
        with working("saving"):
            saving.save(path, self._saved())

    @classmethod
    @working("loading")
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Load saved results. No code in the file, the formula included, is run.

        Parameters
        ----------
        path : str or path-like

        Returns
        -------
        results
            Of the class that `load` was called on.

        Raises
        ------
        ValueError
            If the file is damaged, holds another model's results, or comes from a newer
            release.

        Warns
        -----
        DataWarning
            If this release no longer gives the numbers that were saved.
        """
        saved = saving.load(path)
        if saved.model != cls._model_name:
            raise ValueError(
                f"{path} holds the results of {saved.model}, not of {cls._model_name}. "
                f"Load it with scsmiv.{saved.model}Results.load()."
            )
        try:
            model = Model._by_name[saved.model](saved.timeline, **saved.arguments)
            results = model._fit(**saved.settings, **cls._kept_work(saved))
            changes = saving.changes(saved, results._numbers())
        except ValueError as error:  # it was fitted once, so something has changed
            raise saving.damaged(path, error) from error
        announce(changes)
        if changes and saved.resamples:  # they belong to the old estimates
            results = model._fit(**saved.settings)
        return results

    @classmethod
    def _kept_work(cls, saved: saving.Saved) -> dict[str, Any]:
        """Return the arguments that spare the model's `_fit` some of its work."""
        return {}

    def _numbers(self) -> dict[str, Floats]:
        """Return the estimates that loading compares with those of the new fit."""
        raise NotImplementedError

    def _saved(self) -> saving.Saved:
        return saving.Saved(
            self._model_name,
            self._timeline,
            self.model._arguments,
            self._settings,
            self._numbers(),
        )
