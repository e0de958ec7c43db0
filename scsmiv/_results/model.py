"""What every model has: a checked trial, which its fit leaves as it is."""

import importlib
from numbers import Integral
from typing import Any, ClassVar, Self

import pandas as pd

from scsmiv._data.descriptive_tables import counting_process
from scsmiv._data.reading import read_trial
from scsmiv._data.timeline import Timeline
from scsmiv._errors import announce
from scsmiv._parallel import working
from scsmiv._results.signatures import checked_fit, checked_reading, parameters


class Model:
    """A checked trial. Each model adds `from_formula` and `fit`.

    Their signatures are the one list of its options. Saving, the report, studies and
    the errors for a misplaced argument all read them.
    """

    # A saved file names its model, and results cannot import the class that makes them.
    _by_name: ClassVar[dict[str, type["Model"]]] = {}
    _refused: ClassVar[dict[str, str]] = {}  # other models' options, and why not here

    def __init_subclass__(cls) -> None:
        Model._by_name.setdefault(cls.__name__, cls)
        # A user's subclass may take other arguments, so it is left as it is.
        if cls.__module__.startswith("scsmiv.") and "fit" in vars(cls):
            model: Any = cls
            model.fit = checked_fit(working("fitting")(model.fit))
            reading = checked_reading(model.from_formula.__func__)
            model.from_formula = classmethod(reading)

    @staticmethod
    def _named(name: str) -> Any:
        """Return the model of a name, importing it if need be, or else None."""
        getattr(importlib.import_module("scsmiv"), name, None)
        return Model._by_name.get(name)

    @classmethod
    def _read(cls, given: dict[str, Any], **fixed: Any) -> Self:
        """Make the model from the `locals()` of its `from_formula`.

        The constructor gets the options that it names, and `read_trial` the rest.
        """
        options = {name: given[name] for name in given if name != "cls"}
        own = {n: options.pop(n) for n in parameters(cls.__init__) if n in options}
        if isinstance(frames := options["eval_env"], Integral) and int(frames) >= 0:
            options["eval_env"] = int(frames) + 2  # past from_formula and its wrapper
        timeline = read_trial(**options, **fixed)
        announce(timeline.notices)
        return cls(timeline, **own)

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

    def _announced(self, results: Any) -> Any:
        """Issue the warnings of a fit. Those of the data were issued on reading."""
        announce(results._notices[len(self._timeline.notices) :])
        return results

    def _fit(self, *args: Any, **settings: Any) -> Any:
        """Check the settings and fit, leaving the warnings for `fit` to announce."""
        raise NotImplementedError
