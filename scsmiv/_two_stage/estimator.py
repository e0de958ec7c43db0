"""Two-stage estimation: a psi for each arm that switches, and the times it implies."""

import numpy as np

from scsmiv._regression.risk_sets import RiskSets
from scsmiv._switching.adjusted import Adjusted
from scsmiv._switching.counterfactual_times import recensor, stretch
from scsmiv._switching.trial import Trial
from scsmiv._two_stage.g_estimation import GStage
from scsmiv._two_stage.simple import SimpleStage
from scsmiv._types import Flags, Floats

METHODS = ("g-estimation", "simple")
NAMES = ("psi_control", "psi_treated")


class TwoStages:
    """The first stage in each arm that switches, and the second stage that follows.

    Attributes
    ----------
    stages : list of GStage or SimpleStage
    observed : Adjusted
        The adjustment of the trial itself.
    """

    def __init__(
        self, trial: Trial, method: str, distribution: str, recensoring: bool
    ) -> None:
        self._trial = trial
        self._cutoff = trial.cutoff if recensoring else None
        self.stages: list[GStage | SimpleStage] = [
            SimpleStage(trial, arm, distribution)
            if method == "simple"
            else GStage(trial, arm, self._cutoff)
            for arm in (0, 1)
            if trial.switches[arm]
        ]
        self.observed = self._second_stage(
            1,
            [
                (np.array([s.psi]), np.where(np.isnan([s.psi]), s.no_estimate, ""))
                for s in self.stages
            ],
        )

    def adjust(self, frequency: Floats) -> Adjusted:
        """Repeat both stages in a batch of resamples."""
        trial, firsts = self._trial, []
        for stage in self.stages:
            psi, failure = stage.refit(frequency)
            # An arm from which no switcher is drawn is left as it is.
            switchers = (trial.arm == stage.arm) & np.isfinite(trial.switch_time)
            drawn = frequency[:, switchers].any(axis=1)
            firsts.append((np.where(drawn, psi, np.nan), np.where(drawn, failure, "")))
        return self._second_stage(len(frequency), firsts)

    def counterfactual_times(self, psi: Floats) -> tuple[Floats, Flags]:
        """Return the times and events had nobody switched, for each row of psi."""
        trial = self._trial
        time = np.tile(trial.time, (len(psi), 1))
        event = np.tile(trial.event, (len(psi), 1))
        for stage, factor in zip(self.stages, np.exp(psi.T)[:, :, None], strict=True):
            arm = np.flatnonzero(trial.arm == stage.arm)
            after = np.maximum(trial.time - stage.changes, 0.0)[arm]
            time[:, arm] = stretch(trial.time[arm], after, factor)
            if self._cutoff is not None:
                time[:, arm], event[:, arm] = recensor(
                    time[:, arm], trial.event[arm], self._cutoff[arm], factor
                )
        return time, event

    def _second_stage(
        self, n_resamples: int, firsts: list[tuple[Floats, np.ndarray]]
    ) -> Adjusted:
        psi, failure = np.empty((n_resamples, len(firsts))), np.full(n_resamples, "")
        for column, (values, reasons) in enumerate(firsts):
            psi[:, column] = values
            failure = np.where(failure == "", reasons, failure)
        sets = RiskSets.of(*self.counterfactual_times(np.nan_to_num(psi)))
        return Adjusted(psi, failure, sets)
