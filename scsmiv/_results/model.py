"""What every model has: a checked trial, which its fit leaves as it is."""

from typing import Any, ClassVar

import pandas as pd

from scsmiv._data.descriptive_tables import counting_process
from scsmiv._data.timeline import Timeline
from scsmiv._parallel import working
from scsmiv._results.misplaced import checked_fit


class Model:
    """A checked trial. Each model adds `from_formula` and `fit`."""

    # A saved file names its model, and results cannot import the class that makes them.
    _by_name: ClassVar[dict[str, type["Model"]]] = {}
    # What from_formula takes as **options.
    _further_options: ClassVar[tuple[str, ...]] = ()

    def __init_subclass__(cls) -> None:
        Model._by_name.setdefault(cls.__name__, cls)
        # A user's subclass may give fit() other arguments, so it is left as it is.
        if cls.__module__.startswith("scsmiv.") and "fit" in vars(cls):
            fit = working("fitting")(vars(cls)["fit"])
            cls.fit = checked_fit(fit)  # type: ignore[attr-defined]

    def __init__(self, timeline: Timeline) -> None:
        if not isinstance(timeline, Timeline):
            raise TypeError(
                f"Make the model with {type(self).__name__}.from_formula()."
            )
        self._timeline = timeline

    def __repr__(self) -> str:
        return (
            f"<{type(self).__name__}: {self.formula}; {self._timeline.n_subjects:,} "
            "subjects>"
        )

    @property
    def formula(self) -> str:
        """The formula, as it was given."""
        return self._timeline.labels.formula

    @property
    def endog_names(self) -> str:
        """The formula's left side."""
        return self._timeline.labels.outcome

    @property
    def counting_process(self) -> pd.DataFrame:
        """The data as they were read: id, start, stop, event, treatment, instrument."""
        return counting_process(self._timeline)

    @property
    def _arguments(self) -> dict[str, Any]:
        """What the constructor takes besides the timeline."""
        return {}

    def _fit(self, *args: Any, **settings: Any) -> Any:
        """Check the settings and fit, leaving the warnings for `fit` to announce."""
        raise NotImplementedError
