"""The results of a plain analysis."""

from dataclasses import replace
from typing import Any

import numpy as np

from scsmiv._cached import cached_property
from scsmiv._outcomes.description import Description
from scsmiv._outcomes.estimand import Estimand
from scsmiv._outcomes.estimates import Estimates
from scsmiv._results.saving import Saved
from scsmiv._switching.results import SwitchingResults
from scsmiv._types import Floats
from scsmiv._unadjusted.description import describe, plain_estimand
from scsmiv._unadjusted.estimator import PlainEstimates


class UnadjustedResults(SwitchingResults):
    """The results of `Unadjusted.fit`.

    The p-value of `hazard_ratio` is that of the stratified log-rank test, or Wald's if
    the formula has covariates. In `outcomes`, the columns named adjusted hold this
    analysis, and the observed hazard ratio has no covariates or strata.

    Attributes
    ----------
    model : Unadjusted
    """

    _model_name = "Unadjusted"

    @property
    def _description(self) -> Description:
        return describe(self._analysis, self._settings["switchers"])

    @cached_property
    def _plain_estimates(self) -> PlainEstimates:
        return PlainEstimates(self._analysis)

    @property
    def _estimates(self) -> Estimates:
        return self._plain_estimates

    @cached_property
    def _estimand(self) -> Estimand:
        return plain_estimand(self._timeline, self._settings["switchers"])

    @property
    def _kinds(self) -> dict[str, Estimates]:
        kept = self._settings["switchers"] == "keep"
        return {"observed": self._estimates} if kept else super()._kinds

    def _numbers(self) -> dict[str, Floats]:
        log_ratio = np.array([self._analysis.log_ratio])
        return {"log_hazard_ratio": log_ratio, "time_at_risk": self._person_time(None)}

    def _saved(self) -> Saved:
        return replace(super()._saved(), resamples=None)

    @classmethod
    def _kept_work(cls, saved: Saved) -> dict[str, Any]:
        return {}
