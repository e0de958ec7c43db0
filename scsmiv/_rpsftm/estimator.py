"""The rank preserving structural failure time model of Robins and Tsiatis (1991)."""

from typing import Any

import numpy as np

from scsmiv._cached import cached_property
from scsmiv._regression.cox import Cox
from scsmiv._regression.curve import Curve
from scsmiv._regression.logrank import logrank
from scsmiv._regression.newton import solve
from scsmiv._regression.risk_sets import RiskSets
from scsmiv._switching.adjusted import Adjusted, arm_curves, unadjusted
from scsmiv._switching.counterfactual_times import recensor, stretch
from scsmiv._switching.roots import DISTINCT, EstimatingFunction, nearest_roots
from scsmiv._switching.trial import Trial
from scsmiv._types import Flags, Floats

TESTS = {"logrank": "log-rank test", "cox": "score test of a Cox model"}
NO_ROOT = "psi has no root"
FEW_LEFT = 0.1  # the share of an arm's events below which the search may end
_MAX_EXPONENT = 200.0  # a large modifier must not make times overflow


class RPSFTMEstimator:
    """The model's equations for one trial and one choice of options.

    Attributes
    ----------
    function : EstimatingFunction
        The trial's own test statistic, with its roots.
    observed : Adjusted
        The trial had nobody switched, at the estimate.
    """

    def __init__(
        self, trial: Trial, test: str, recensor: bool, modifier: float
    ) -> None:
        self.trial, self.test = trial, test
        self.recensor, self.modifier = recensor, modifier
        self._cutoff = None
        if recensor and trial.cutoff is not None:
            switches = np.array(trial.switches)[trial.arm]
            self._cutoff = np.where(switches, trial.cutoff, np.inf)
        self.function = EstimatingFunction(
            self.statistic,
            len(trial.time),
            informed=None if self._cutoff is None else self._informed,
        )
        self.observed = self._adjusted(np.array([self.function.estimate]))

    def but(self, **changes: Any) -> "RPSFTMEstimator":
        """Return the estimator of the same trial with some options changed."""
        own = {"test": self.test, "recensor": self.recensor, "modifier": self.modifier}
        options: dict[str, Any] = {**own, **changes}
        return RPSFTMEstimator(self.trial, **options)

    @property
    def unadjusted_z(self) -> float:
        """The log-rank statistic of the arms as randomized, within strata."""
        trial = self.trial
        return float(
            logrank(unadjusted(trial).sets.within(trial.stratum), trial.arm)[0]
        )

    def concerns(self, alpha: float = 0.05) -> list[str]:
        """Say, in sentences, what casts doubt on psi."""
        psi, said = self.function.estimate, self.function.concerns(alpha=alpha)
        if abs(psi) > DISTINCT and psi * self.statistic(np.zeros(1))[0] < 0:
            said.append(
                f"psi, {psi:.3f}, points the opposite way to the comparison of the "
                "arms as randomized. That can happen only if the treatment counts for "
                "more in the control arm than in the treated arm, through switching or "
                "the modifier. Do not read it as the direction of the effect."
            )
        return said

    def untreated_curves(self) -> tuple[Curve, Curve]:
        """Return each arm's survival had nobody been treated, at the estimate."""
        sets = self.untreated(np.array([self.function.estimate]))
        return arm_curves(self.trial, self.observed._replace(sets=sets))[0]

    def _times(
        self, part: Floats, control: Floats, treated: Floats
    ) -> tuple[Floats, Flags]:
        """Multiply a part of each time by the exponential of its arm's value."""
        exponents = np.column_stack([control, treated])
        factors = np.exp(np.clip(exponents, -_MAX_EXPONENT, _MAX_EXPONENT))
        factor = np.take(factors, self.trial.arm, axis=1)
        time, event = stretch(self.trial.time, part, factor), self.trial.event
        if self._cutoff is not None:
            time, event = recensor(time, event, self._cutoff, factor)
        return time, event

    def _informed(self, psi: Floats) -> Flags:
        """Mark the values of psi at which each arm keeps enough of its events."""
        trial = self.trial
        event = self._times(trial.time_on, self.modifier * psi, psi)[1]
        control, treated = (
            event[:, arm].sum(axis=1) >= FEW_LEFT * trial.event[arm].sum()
            for arm in (trial.arm == 0, trial.arm == 1)
        )
        return control & treated

    def untreated(self, psi: Floats) -> RiskSets:
        """Return everyone's time had they never been treated, for each psi."""
        return RiskSets.of(*self._times(self.trial.time_on, self.modifier * psi, psi))

    def _stratified(self, psi: Floats) -> RiskSets:
        return self.untreated(psi).within(self.trial.stratum)

    def statistic(self, psi: Floats, frequency: Floats | None = None) -> Floats:
        """Test whether the arms' untreated times are alike, for each psi."""
        if frequency is None or len(set(psi.tolist())) == 1:
            sets = self._stratified(psi if frequency is None else psi[:1])
        else:  # resamples that share a value of psi share one sort
            values, which = np.unique(psi, return_inverse=True)
            sets = self._stratified(values).take(which)
        if self.test == "logrank":
            return logrank(sets, self.trial.arm, frequency)
        return _score_test(sets, self.trial.design, frequency, self._null_start)

    @cached_property
    def _null_start(self) -> Floats:
        """The covariates' coefficients as observed, from which each test starts."""
        trial = self.trial
        sets = unadjusted(trial).sets.within(trial.stratum)
        return Cox(sets, trial.design[:, 1:]).fit().warm_start

    def adjust(self, frequency: Floats) -> Adjusted:
        """Estimate psi in each resample, and undo the switches."""
        roots = nearest_roots(
            lambda psi, which: self.statistic(psi, frequency[which]), len(frequency)
        )
        return self._adjusted(roots)

    def _adjusted(self, psi: Floats) -> Adjusted:
        trial, known = self.trial, np.nan_to_num(psi)
        switched = np.where(trial.arm == 0, trial.time_on, trial.time - trial.time_on)
        sets = RiskSets.of(*self._times(switched, self.modifier * known, -known))
        # With no switch to undo, the outcomes do not depend on psi.
        failed = np.isnan(psi) & any(trial.switches)
        return Adjusted(psi[:, None], np.where(failed, NO_ROOT, ""), sets)


def _score_test(
    sets: RiskSets, design: Floats, frequency: Floats | None, initial: Floats
) -> Floats:
    """Return the score statistic of the first column, given the others.

    It has the same roots as Wald's statistic. Unlike that, it does not fall back to 0
    when recensoring leaves one arm with no events.
    """
    if len(sets.stop) == 1:  # a large trial is swept much faster in memory's order
        order = sets.by_stop[0]
        sets, design = sets.in_order(), design[order]
        frequency = None if frequency is None else frequency[:, order]
    null = Cox(sets, design[:, 1:], frequency).fit(initial, coef_only=True)
    coef = np.column_stack([np.zeros(len(null.coef)), null.coef])
    with np.errstate(all="ignore"):
        _, score, information = Cox(sets, design, frequency).evaluate(coef)
        floor = np.where(null.aliased | null.infinite, np.inf, 0.0)
        slope = solve(information[:, 1:, 1:], information[:, 1:, :1], floor)[0][:, :, 0]
        variance = information[:, 0, 0] - (slope * information[:, 0, 1:]).sum(axis=1)
        informed = null.converged & (variance > 1e-8)
        return np.where(informed, score[:, 0] / np.sqrt(variance), np.nan)
