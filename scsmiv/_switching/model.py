"""What the models for switching share: their options, and the checks of a trial."""

from collections.abc import Callable
from numbers import Integral
from typing import Any, ClassVar, TypeVar

import pandas as pd

from scsmiv import _limits, _options
from scsmiv._data.descriptive_tables import arm_table
from scsmiv._data.reading import read_trial
from scsmiv._data.timeline import Timeline
from scsmiv._errors import announce
from scsmiv._results.base import Results
from scsmiv._results.misplaced import check_options
from scsmiv._results.model import Model
from scsmiv._switching.trial import Trial

Fitted = TypeVar("Fitted", bound=Results)

_OPTIONS = ("id", "changes", "strata", "time_unit", "missing", "eval_env")
# The options of SCSM that these methods cannot honour, and why.
_REFUSED = {
    "exclusion": "it always assumes that assignment acts only through the treatment",
    "weights": "its tests and its bootstrap count each subject once. SCSM takes "
    "sampling weights",
    "cluster": "its tests and its bootstrap take subjects to be independent. SCSM "
    "takes clusters",
    "censoring": "it assumes that dropout is not informative. SCSM can weight for "
    "dropout",
}


def resampling_settings(n_resamples: Any, seed: Any) -> dict[str, Any]:
    """Check the options of the bootstrap that are saved with the results."""
    n_resamples = _limits.RESAMPLES.check(_options.count("n_resamples", n_resamples))
    return {"n_resamples": n_resamples, "seed": _options.fixed_seed(seed)}


def checked_jobs(n_jobs: Any) -> int | None:
    """Check a number of workers, as joblib counts them."""
    if n_jobs is None:
        return None
    if isinstance(n_jobs, Integral) and not isinstance(n_jobs, bool) and n_jobs != 0:
        return int(n_jobs)
    raise ValueError(
        f"n_jobs must be a number of cores, or -1 for all of them, not "
        f"{_options.shown(n_jobs)}."
    )


class SwitchingModel(Model):
    """A two-arm trial with a binary treatment, to be adjusted for switching."""

    _method: ClassVar[str] = "This method"  # how errors name it
    _further_options = _OPTIONS
    fit: Callable[..., Any]

    def __init__(self, timeline: Timeline) -> None:
        super().__init__(timeline)
        self._trial = Trial.of(timeline, self._method)

    @classmethod
    def _read(
        cls, formula: str, data: Any, subset: Any, options: dict[str, Any], **own: Any
    ) -> Timeline:
        """Read a trial for `from_formula`, which must be the caller.

        `options` are those that all the models take, and `own` are this model's.
        """
        for name, value in options.items():
            if name in _REFUSED and value is not None:
                raise TypeError(
                    f"{cls.__name__}.from_formula() has no option {name!r}: "
                    f"{_REFUSED[name]}."
                )
        check_options(cls, [name for name in options if name not in _REFUSED])
        options = {name: options[name] for name in _OPTIONS if name in options}
        frames = options.get("eval_env", 0)
        if isinstance(frames, Integral) and int(frames) >= 0:
            options["eval_env"] = int(frames) + 1  # to pass over this method
        timeline = read_trial(formula, data, subset, **options, **own)
        announce(timeline.notices)
        return timeline

    def arm_table(self, alpha: float = 0.05) -> pd.DataFrame:
        """Count subjects, events and switches by arm.

        Parameters
        ----------
        alpha : float
            One minus the confidence level.

        Returns
        -------
        pandas.DataFrame
            As for `SCSM.arm_table`.
        """
        return arm_table(self._timeline, alpha)

    def _recensoring(self, recensor: Any) -> bool:
        """Settle whether to recensor. By default we do, if there is a cutoff."""
        known = self._trial.cutoff is not None
        if recensor is None:
            return known
        if _options.flag("recensor", recensor) and not known:
            raise ValueError(
                "recensor=True needs the time at which each subject's follow-up would "
                "have ended. Give it as cutoff= in from_formula()."
            )
        return bool(recensor)

    def _announced(self, results: Fitted) -> Fitted:
        """Issue the warnings of a fit. Those of the data were issued on reading."""
        announce(results._notices[len(self._timeline.notices) :])
        return results
