"""Two-stage estimation: a psi for each arm that switches, and the times it implies."""

import copy
import hashlib

import numpy as np

from scsmiv._cached import cached_property
from scsmiv._regression.aft import DISTRIBUTIONS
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
    modifier : float
        It multiplies each estimated psi before the second stage.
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
        self.modifier, self.names = 1.0, [NAMES[stage.arm] for stage in self.stages]
        self._refits: dict[bytes, list[tuple[Floats, np.ndarray]]] = {}

    def modified(self, modifier: float) -> "TwoStages":
        """Return the method with another modifier, which shares the first stages."""
        other = copy.copy(self)
        other.modifier = modifier
        other.__dict__.pop("observed", None)
        return other

    @cached_property
    def observed(self) -> Adjusted:
        """The adjustment of the trial itself."""
        psi = [np.array([stage.psi]) for stage in self.stages]
        reasons = [stage.no_estimate for stage in self.stages]
        pairs = zip(psi, reasons, strict=True)
        return self._second_stage(
            1, [(x, np.where(np.isnan(x), why, "")) for x, why in pairs]
        )

    def limits(self, alpha: float) -> list[tuple[float, float]]:
        """Return the confidence limits of each psi, times the modifier."""
        k, limits = self.modifier, (stage.limits(alpha) for stage in self.stages)
        return [(k * low, k * high) if k else (0.0, 0.0) for low, high in limits]

    def in_doubt(self, alpha: float = 0.05) -> bool:
        """Say if a psi that counts is poorly determined."""
        searched = [stage for stage in self.stages if isinstance(stage, GStage)]
        return self.modifier > 0 and any(s.concerns("psi", alpha) for s in searched)

    @cached_property
    def by_distribution(self) -> list[list[SimpleStage]]:
        """For each arm that switches, the simple stage under each distribution."""
        return [
            [SimpleStage(self._trial, stage.arm, name) for name in DISTRIBUTIONS]
            for stage in self.stages
        ]

    def adjust(self, frequency: Floats) -> Adjusted:
        """Repeat both stages in a batch of resamples."""
        # A sensitivity analysis meets the same resamples under each modifier.
        key = hashlib.sha256(frequency.tobytes()).digest()
        if key not in self._refits:
            self._refits[key] = [self._refit(each, frequency) for each in self.stages]
        return self._second_stage(len(frequency), self._refits[key])

    def _refit(
        self, stage: GStage | SimpleStage, frequency: Floats
    ) -> tuple[Floats, np.ndarray]:
        trial, (psi, failure) = self._trial, stage.refit(frequency)
        # An arm from which no switcher is drawn is left as it is.
        switchers = (trial.arm == stage.arm) & np.isfinite(trial.switch_time)
        drawn = frequency[:, switchers].any(axis=1)
        return np.where(drawn, psi, np.nan), np.where(drawn, failure, "")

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
            psi[:, column] = self.modifier * values
            failure = np.where(failure == "", reasons, failure)
        sets = RiskSets.of(*self.counterfactual_times(np.nan_to_num(psi)))
        return Adjusted(psi, failure, sets)
