"""The rank preserving structural failure time model of Robins and Tsiatis (1991)."""

from typing import Any

import numpy as np

from scsmiv._cached import cached_property
from scsmiv._curve import Curve
from scsmiv._errors import Notice, doubt
from scsmiv._regression.aft import AFT, DISTRIBUTIONS
from scsmiv._regression.cox import Cox
from scsmiv._regression.logrank import logrank
from scsmiv._regression.newton import solve
from scsmiv._regression.risk_sets import RiskSets
from scsmiv._switching.adjusted import Adjusted, arm_curves, unadjusted
from scsmiv._switching.counterfactual_times import recensor, stretch
from scsmiv._switching.roots import DISTINCT, EstimatingFunction, nearest_roots
from scsmiv._switching.trial import Trial
from scsmiv._types import Flags, Floats, Ints

_AFT = "Wald test of {} accelerated failure time model"
# By test=: a short name for an axis, and the name in full.
TESTS = {
    "logrank": ("Log-rank", "log-rank test"),
    "cox": ("Cox score", "score test of a Cox model"),
    "weibull": ("Weibull", _AFT.format("a Weibull")),
    "lognormal": ("Log-normal", _AFT.format("a log-normal")),
    "loglogistic": ("Log-logistic", _AFT.format("a log-logistic")),
    "exponential": ("Exponential", _AFT.format("an exponential")),
}
NO_ROOT = "psi has no root"
FEW_LEFT = 0.1  # the share of an arm's events below which the search may end
_MAX_EXPONENT = 200.0  # a large modifier must not make times overflow
_TINY = 1e-100  # nor may it round them to 0, which has no log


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
        self.trial, self.test, self.names = trial, test, ["psi"]
        self.recensor, self.modifier = recensor, modifier
        self.parametric = test in DISTRIBUTIONS
        self.recensors = recensor and any(trial.crosses_over)
        # psi comes from both arms' exposure, whichever of them is then adjusted.
        self._cutoff = self._cutoffs(trial.crosses_over)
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

    def _cutoffs(self, arms: tuple[bool, bool]) -> Floats | None:
        """Return the cutoffs at which some arms are recensored, if any are."""
        if not self.recensor or self.trial.cutoff is None:
            return None
        return np.where(np.take(arms, self.trial.arm), self.trial.cutoff, np.inf)

    def limits(self, alpha: float) -> list[tuple[float, float]]:
        """Return the ends of the confidence set of psi."""
        return [self.function.limits(alpha)]

    def in_doubt(self, alpha: float = 0.05) -> bool:
        """Say if psi is poorly determined."""
        return bool(self.concerns(alpha))

    def concerns(self, alpha: float = 0.05) -> list[Notice]:
        """Say what casts doubt on psi."""
        psi, said = self.function.estimate, self.function.concerns(alpha=alpha)
        if abs(psi) > DISTINCT and psi * self.statistic(np.zeros(1))[0] < 0:
            finding = (
                f"psi, {psi:.3f}, points the opposite way to the comparison of the "
                "arms as randomized."
            )
            so = (
                "That can happen only if the treatment counts for more in the control "
                "arm than in the treated arm, through switching or the modifier. Do "
                "not read it as the direction of the effect."
            )
            said.append(doubt("opposite_sign", finding, so))
        return said

    def untreated_curves(self) -> tuple[Curve, Curve]:
        """Return each arm's survival had nobody been treated, at the estimate."""
        sets = self.untreated(np.array([self.function.estimate]))
        return arm_curves(self.trial, self.observed._replace(sets=sets))[0]

    def _times(
        self, part: Floats, control: Floats, treated: Floats, cutoff: Floats | None
    ) -> tuple[Floats, Flags]:
        """Multiply a part of each time by the exponential of its arm's value."""
        exponents = np.column_stack([control, treated])
        factors = np.exp(np.clip(exponents, -_MAX_EXPONENT, _MAX_EXPONENT))
        factor = np.take(factors, self.trial.arm, axis=1)
        time, event = stretch(self.trial.time, part, factor), self.trial.event
        return (
            (time, event) if cutoff is None else recensor(time, event, cutoff, factor)
        )

    def _untreated_times(self, psi: Floats) -> tuple[Floats, Flags]:
        return self._times(self.trial.time_on, self.modifier * psi, psi, self._cutoff)

    def _informed(self, psi: Floats) -> Flags:
        """Mark the values of psi at which each arm keeps enough of its events."""
        trial = self.trial
        event = self._untreated_times(psi)[1]
        control, treated = (
            event[:, arm].sum(axis=1) >= FEW_LEFT * trial.event[arm].sum()
            for arm in (trial.arm == 0, trial.arm == 1)
        )
        return control & treated

    def untreated(self, psi: Floats) -> RiskSets:
        """Return everyone's time had they never been treated, for each psi."""
        return RiskSets.of(*self._untreated_times(psi))

    def _stratified(self, psi: Floats) -> RiskSets:
        return self.untreated(psi).within(self.trial.stratum)

    def statistic(self, psi: Floats, frequency: Floats | None = None) -> Floats:
        """Test whether the arms' untreated times are alike, for each psi."""
        if self.parametric:  # Wald's z, with the sign of the log-rank statistic
            model, everyone = self._aft(psi), np.ones((len(psi), len(self.trial.time)))
            return -model.last_z(
                model.fit(everyone if frequency is None else frequency)
            )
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

    @cached_property
    def _aft_design(self) -> Floats:
        """The covariates, an indicator of each stratum but the first, and the arm."""
        trial = self.trial
        stratum = 0 * trial.arm if trial.stratum is None else trial.stratum
        strata = stratum[:, None] == np.arange(1, stratum.max() + 1)
        return np.column_stack([trial.design[:, 1:], strata, trial.arm])

    def _aft(self, psi: Floats) -> AFT:
        time, event = self._untreated_times(psi)
        observed = self.trial.time
        if not observed.all():  # most of the families have no density at 0
            time = np.where(observed > 0, time, observed[observed > 0].min() / 2)
        return AFT(np.maximum(time, _TINY), event, self._aft_design, self.test)

    def _iterated(self, frequency: Floats) -> Floats:
        """Find each resample's root nearest to the trial's, as iterating from it would.

        Each fit starts from the resample's last, and so needs only a step or two.
        """
        centre = np.nan_to_num([self.function.estimate])
        start = self._aft(centre).fit(np.ones(len(self.trial.time))).warm_start
        coef = np.tile(start, (len(frequency), 1))

        def coefficient(step: Floats, which: Ints) -> Floats:
            model = self._aft(centre + (step[:1] if np.ptp(step) == 0 else step))
            fit = model.fit(frequency[which], coef[which], coef_only=True)
            sound = fit.converged & ~fit.infinite.any(axis=1)
            coef[which] = np.where(sound[:, None], fit.coef, start)
            return model.last_coefficient(fit)

        return centre + nearest_roots(coefficient, len(frequency))

    def adjust(self, frequency: Floats) -> Adjusted:
        """Estimate psi in each resample, and undo the switches."""
        if self.parametric:
            return self._adjusted(self._iterated(frequency))
        roots = nearest_roots(
            lambda psi, which: self.statistic(psi, frequency[which]), len(frequency)
        )
        return self._adjusted(roots)

    def _adjusted(self, psi: Floats) -> Adjusted:
        trial, known = self.trial, np.nan_to_num(psi)
        switched = np.where(trial.arm == 0, trial.time_on, trial.time - trial.time_on)
        switched = switched * np.take(trial.switches, trial.arm)
        cutoff = self._cutoffs(trial.switches)
        sets = RiskSets.of(
            *self._times(switched, self.modifier * known, -known, cutoff)
        )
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
