"""The first stage by g-estimation, which allows for confounding after progression."""

from functools import partial

import numpy as np

from scsmiv._compiled import compiled
from scsmiv._errors import Notice
from scsmiv._regression.bootstrap import batches
from scsmiv._regression.risk_sets import batch
from scsmiv._switching.counterfactual_times import recensor, stretch
from scsmiv._switching.first_switch import NO_FIT, switching_model
from scsmiv._switching.roots import EstimatingFunction, nearest_roots
from scsmiv._switching.trial import Trial
from scsmiv._types import Flags, Floats, Ints

_BENEFITS = np.arange(0, -31, -1) / 10  # where to look for the peak of the statistic
FEW_LEFT = 1 / 3  # of the events, below which another root is no concern
_NO_ROOT = "psi has no root"


@compiled
def _martingale_residuals(
    time: Floats,
    event: Flags,
    order: Ints,
    frequency: Floats,
    tolerance: float,
    residual: Floats,
) -> None:
    """Subtract the Nelson-Aalen estimate at each time from its event indicator."""
    n = time.shape[1]
    for a in range(len(time)):
        at_risk = hazard = 0.0
        for i in range(n):
            at_risk += frequency[a, i]
        first = 0
        while first < n:
            end, events, leaving = first, 0.0, 0.0
            latest = time[a, order[a, first]] + tolerance
            while end < n and not time[a, order[a, end]] > latest:
                i = order[a, end]
                leaving += frequency[a, i]
                events += frequency[a, i] if event[a, i] else 0.0
                end += 1
            hazard += events / at_risk if events > 0 else 0.0
            for position in range(first, end):
                i = order[a, position]
                residual[a, i] = (1.0 if event[a, i] else 0.0) - hazard
            at_risk -= leaving
            first = end


class GStage:
    """The psi at which switching is unrelated to the time had nobody switched.

    The test adds the martingale residual of that time since progression to the
    switching model (Latimer and others, 2020). Its score needs only the fit without
    the residual, so one fit serves every value of psi.

    Attributes
    ----------
    subject : ndarray
        Those who progress before their follow-up ends.
    changes : ndarray
        For every subject, the time from which a switch acts.
    switching : FirstSwitch
    coefficients : Coefficients
    function : EstimatingFunction
    psi : float
        NaN if there is no estimate.
    """

    def __init__(self, trial: Trial, arm: int, cutoff: Floats | None) -> None:
        self.arm, self.changes = arm, trial.switch_time
        self.switching = switching = switching_model(trial, arm)
        self.coefficients = switching.coefficients
        subject = np.flatnonzero(switching.at_risk)
        self.subject, self._origin = subject, switching.origin[subject]
        self._time, self._event = trial.time[subject], trial.event[subject]
        self._after = np.maximum(self._time - self.changes[subject], 0.0)
        self._cutoff = None if cutoff is None else cutoff[subject]
        self._owner = np.searchsorted(subject, switching.subject)
        lowest = -np.inf if cutoff is None else self._peak()
        informed = partial(np.less_equal, lowest)
        self.function = EstimatingFunction(self._score_test, len(self._owner), informed)
        self.psi = self.function.estimate

    @property
    def no_estimate(self) -> str:
        """Why the trial itself gives no estimate, if it gives none."""
        return _NO_ROOT if self.coefficients.converged else NO_FIT

    def limits(self, alpha: float) -> tuple[float, float]:
        """Return the ends of the values of psi that the test does not reject."""
        return self.function.limits(alpha)

    def concerns(self, name: str, alpha: float = 0.05) -> list[Notice]:
        """Warn if the test does not single out one value of psi.

        Recensoring leaves few events to reject a very large benefit, so other roots
        there and an infinite lower limit are common. The bootstrap holds all the same.
        """
        floor = -np.inf
        if self._cutoff is not None:
            kept = self._times(_BENEFITS)[1].sum(axis=1)
            floor = float(_BENEFITS[kept >= FEW_LEFT * kept[0]].min())
        return self.function.concerns(name, alpha, floor)

    def refit(self, frequency: Floats) -> tuple[Floats, np.ndarray]:
        """Return psi in each resample, and why there is none or else ""."""
        fit, frequency = self.switching.refit(frequency), frequency[:, self.subject]
        cells = self._owner + len(self.subject) * np.arange(len(frequency))[:, None]
        # Each subject's residual in the switching model: switches less those expected.
        excess = np.bincount(cells.ravel(), fit.residual.ravel(), frequency.size)
        excess = excess.reshape(frequency.shape)
        informed = np.abs(excess).max(axis=1) > 1e-6  # else the model separates all

        def statistic(psi: Floats, which: Ints) -> Floats:
            # A root needs only the score, so a rough scale will do.
            drawn = frequency[which]
            terms = excess[which] * self._residuals(psi, drawn)
            scale = np.sqrt((drawn * terms**2).sum(axis=1))
            scale[(scale == 0) | ~informed[which]] = np.nan
            return (drawn * terms).sum(axis=1) / scale

        psi = nearest_roots(statistic, len(frequency))
        failure = np.where(fit.maximum.converged, _NO_ROOT, NO_FIT)
        return psi, np.where(np.isnan(psi), failure, "")

    def _peak(self) -> float:
        """Return the negative psi that the test rejects most strongly.

        Below it, recensoring takes away the events that reject psi, and z falls back to
        0. That is no support for such values.
        """
        parts = batches(len(_BENEFITS), len(self._owner))
        z = np.concatenate([self._score_test(_BENEFITS[part]) for part in parts])
        return float(_BENEFITS[np.nan_to_num(z).argmax()])

    def _times(self, psi: Floats) -> tuple[Floats, Flags]:
        factor = np.exp(psi)[:, None]
        time = stretch(self._time, self._after, factor)
        event = np.broadcast_to(self._event, time.shape)
        if self._cutoff is not None:
            time, event = recensor(time, event, self._cutoff, factor)
        return time - self._origin, event

    def _residuals(self, psi: Floats, frequency: Floats) -> Floats:
        time, event = self._times(psi)
        residual = np.empty(time.shape)
        _martingale_residuals(
            time,
            batch(event, bool),
            np.argsort(time),
            batch(frequency),
            1e-12 * self._time.max(),
            residual,
        )
        return residual

    def _score_test(self, psi: Floats) -> Floats:
        model, fit = self.switching.regression, self.switching.observed
        if not fit.maximum.converged[0] or np.abs(fit.residual).max() <= 1e-6:
            return np.full(len(psi), np.nan)
        residuals = self._residuals(psi, np.ones((len(psi), len(self.subject))))
        weight = np.ones(len(self._owner))
        return model.score_tests(fit, weight, residuals[:, self._owner])
