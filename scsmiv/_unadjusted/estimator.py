"""The data of the plain analyses, and their outcomes with the usual variances."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtr

from scsmiv._errors import IdentificationError
from scsmiv._outcomes.estimates import Counterfactual, HazardRatio
from scsmiv._outcomes.observed import Observed
from scsmiv._regression.risk_sets import RiskSets
from scsmiv._regression.rows import RowBatch
from scsmiv._switching.adjusted import Adjusted, arm_z
from scsmiv._switching.analysis import Analysis
from scsmiv._switching.trial import Trial
from scsmiv._types import Floats

SWITCHERS = ("keep", "censor", "exclude")


class PlainData:
    """The trial with its switchers kept, censored at the switch, or excluded."""

    def __init__(self, trial: Trial, switchers: str) -> None:
        switched = np.isfinite(trial.crossover_time) & (switchers != "keep")
        time = np.where(switched, trial.crossover_time, trial.time)
        kept = np.flatnonzero(~switched | (switchers == "censor"))
        for arm, name in enumerate(trial.names):
            if not np.any(trial.time[trial.arm == arm]):
                raise IdentificationError(
                    f"Every time in the arm {name} is 0, so it has no curve. For a "
                    "time on treatment, give that arm the times on its own treatment."
                )
            if not np.any(time[kept] * (trial.arm[kept] == arm)):
                raise IdentificationError(
                    f"With switchers={switchers!r}, the arm {name} has no follow-up "
                    "left, since all of it leaves the assigned treatment."
                )
        sets = RiskSets.of(time[kept], (trial.event & ~switched)[kept])
        self.observed = Adjusted(np.empty((1, 0)), np.array([""]), sets, kept)

    def adjust(self, frequency: Floats) -> Adjusted:
        """Return the same data, since nothing is estimated to make them."""
        return self.observed


class PlainEstimates(Observed):
    """Kaplan-Meier curves with Greenwood's variance, and Cox's model with Wald's."""

    has_patients = True

    def __init__(self, analysis: Analysis) -> None:
        trial, (_, _, sets, kept, *_) = analysis.trial, analysis.adjusted
        time, event, weight = np.zeros((3, len(trial.time)))
        time[kept], event[kept], weight[kept] = sets.stop[0], sets.event[0], 1.0
        whole = trial.timeline
        timeline = replace(
            whole,
            stop=np.minimum(whole.stop, time[whole.subject]),
            event=whole.event & (event == 1)[whole.subject],
            weight=weight[whole.subject],
        )
        super().__init__(timeline, trial.arm)
        self._analysis = analysis

    def hazard_ratio(self, alpha: float) -> HazardRatio:
        """Return the hazard ratio, with the p-value of `arm_z`."""
        analysis = self._analysis
        pvalue = 2 * ndtr(-abs(arm_z(analysis.trial, analysis.adjusted)))
        return HazardRatio.from_cox(analysis.cox, alpha)._replace(pvalue=float(pvalue))

    def rows(self, draw: int | None) -> Counterfactual:
        """Return the data behind the curves, or one resample of them."""
        return self._analysis.rows(draw)

    def lifetime_rows(self, draws: slice | None) -> RowBatch:
        """Return the rows to extrapolate from: the trial's, or some resamples'."""
        return self._analysis.lifetime_rows(draws)
