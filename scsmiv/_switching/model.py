"""What the models for switching share: their options, and the checks of a trial."""

from numbers import Integral
from typing import Any, ClassVar, Self

import pandas as pd

from scsmiv import _limits, _options
from scsmiv._data.descriptive_tables import arm_table
from scsmiv._data.timeline import Timeline
from scsmiv._errors import DataError, FormulaError
from scsmiv._outcomes.estimand import same_start
from scsmiv._results.model import Model
from scsmiv._switching.trial import Trial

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
    _refused = _REFUSED
    _takes_competing: ClassVar[bool] = False

    def __init__(self, timeline: Timeline) -> None:
        super().__init__(timeline)
        if timeline.competing is not None and not self._takes_competing:
            raise FormulaError(
                f"{self._method} cannot take competing=, since it models the time to "
                "one kind of event. SCSM and IPCW adjust the risks of competing "
                "events, and Unadjusted gives them as observed. To analyse the time to "
                "the first event of either kind, write Surv(time, status > 0)."
            )
        self._trial = Trial.of(timeline, self._method)

    @classmethod
    def _read(cls, given: dict[str, Any], **fixed: Any) -> Self:
        # The constructor does not refuse, so that a saved fit of such a trial loads.
        if isinstance(frames := given["eval_env"], Integral) and int(frames) >= 0:
            given = given | {"eval_env": int(frames) + 1}  # past this method
        model = super()._read(given, **fixed)
        if reason := same_start(model._timeline):
            raise DataError(
                f"{cls._method} cannot analyse this trial. {reason.message}"
            )
        return model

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
