"""The analysis by intention to treat, in the shape of a model that a study can run."""

from typing import Any, Self

import numpy as np
import pandas as pd

from scsmiv._data.arms import two_arms
from scsmiv._data.reading import read_trial
from scsmiv._data.timeline import Timeline
from scsmiv._outcomes.observed import Observed
from scsmiv._outcomes.side_by_side import side_by_side
from scsmiv._report.arms import control_first
from scsmiv._types import Floats


class Unadjusted:
    """Kaplan-Meier curves and a Cox model of the arms as randomized."""

    def __init__(self, timeline: Timeline) -> None:
        treated = two_arms(timeline) == control_first(timeline)[1]
        self._arms = Observed(timeline, np.asarray(treated, np.int64), np.inf)

    @classmethod
    def from_formula(cls, formula: str, data: pd.DataFrame, **options: Any) -> Self:
        """Read a trial as the models do."""
        return cls(read_trial(formula, data, **options))

    def fit(self) -> Self:
        """Return the analysis, which has no options."""
        return self

    def outcomes(
        self, times: Floats, horizon: float | None, alpha: float
    ) -> pd.DataFrame:
        """Return the models' frame of outcomes, with nothing adjusted."""
        return side_by_side(self._arms, self._arms, times, horizon or 0.0, alpha)
