"""The first stage by g-estimation, which allows for confounding after progression."""

import math

import numpy as np

from scsmiv._compiled import compiled
from scsmiv._regression.risk_sets import batch
from scsmiv._switching.counterfactual_times import recensor, stretch
from scsmiv._switching.first_switch import NO_FIT, FirstSwitch
from scsmiv._switching.progression import secondary_baseline
from scsmiv._switching.roots import LIMIT, EstimatingFunction, nearest_roots
from scsmiv._switching.trial import Trial
from scsmiv._types import Flags, Floats, Ints

# The search for psi ends where recensoring leaves only so many events, or half of all.
MIN_EVENTS = 10
_NO_ROOT = "psi has no root"


@compiled
def _martingale_residuals(
    time: Floats,
    event: Flags,
    order: Ints,
    copies: Floats,
    tolerance: float,
    residual: Floats,
) -> None:
    """Subtract the Nelson-Aalen estimate at each time from its event indicator."""
    n = time.shape[1]
    for a in range(len(time)):
        at_risk = hazard = 0.0
        for i in range(n):
            at_risk += copies[a, i]
        first = 0
        while first < n:
            end, events, leaving = first, 0.0, 0.0
            latest = time[a, order[a, first]] + tolerance
            while end < n and not time[a, order[a, end]] > latest:
                i = order[a, end]
                leaving += copies[a, i]
                events += copies[a, i] if event[a, i] else 0.0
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
    lowest : float
        The least value of psi that is searched.
    function : EstimatingFunction
    psi : float
        NaN if there is no estimate.
    """

    def __init__(self, trial: Trial, arm: int, cutoff: Floats | None) -> None:
        origin, timeline = secondary_baseline(trial), trial.timeline
        assert timeline.history is not None
        self.arm, self.changes = arm, trial.switch_time
        self.switching = switching = FirstSwitch(trial, arm, origin, timeline.history)
        self.coefficients = switching.coefficients
        subject = np.flatnonzero((trial.arm == self.arm) & np.isfinite(origin))
        self.subject, self._origin = subject, origin[subject]
        self._time, self._event = trial.time[subject], trial.event[subject]
        self._after = np.maximum(self._time - self.changes[subject], 0.0)
        self._cutoff = None if cutoff is None else cutoff[subject]
        self._owner = np.searchsorted(subject, switching.subject)
        self.lowest = self._lowest()
        self.function = EstimatingFunction(self._score_test, len(subject), self.lowest)
        self.psi = self.function.estimate

    @property
    def no_estimate(self) -> str:
        """Why the trial itself gives no estimate, if it gives none."""
        return _NO_ROOT if self.coefficients.converged else NO_FIT

    def limits(self, alpha: float) -> tuple[float, float]:
        """Return the ends of the values of psi that the test does not reject."""
        return self.function.limits(alpha)

    def refit(self, copies: Floats) -> tuple[Floats, np.ndarray]:
        """Return psi in each resample, and why there is none or else ""."""
        fit, copies = self.switching.refit(copies), copies[:, self.subject]
        cells = self._owner + len(self.subject) * np.arange(len(copies))[:, None]
        surprise = np.bincount(cells.ravel(), fit.residual.ravel(), copies.size)
        surprise = surprise.reshape(copies.shape)
        informed = np.abs(surprise).max(axis=1) > 1e-6  # else the model separates all

        def statistic(psi: Floats, which: Ints) -> Floats:
            # A root needs only the score, so a rough scale will do.
            drawn = copies[which]
            terms = surprise[which] * self._residuals(psi, drawn)
            scale = np.sqrt((drawn * terms**2).sum(axis=1))
            scale[(scale == 0) | ~informed[which]] = np.nan
            return (drawn * terms).sum(axis=1) / scale

        psi = nearest_roots(statistic, len(copies))
        failure = np.where(fit.maximum.converged, _NO_ROOT, NO_FIT)
        return psi, np.where(np.isnan(psi), failure, "")

    def _lowest(self) -> float:
        """Find where recensoring leaves too few events for the test to mean much."""
        if self._cutoff is None or not self._event.any():
            return -LIMIT
        # An event is kept if exp(psi) is at least this.
        needed = (self._time - self._after) / (self._cutoff - self._after).clip(1e-300)
        needed = np.sort(needed[self._event])
        factor = needed[min(MIN_EVENTS - 1, (len(needed) - 1) // 2)]
        return min(max(math.log(factor) + 1e-9, -LIMIT), 0.0) if factor > 0 else -LIMIT

    def _residuals(self, psi: Floats, copies: Floats) -> Floats:
        factor = np.exp(np.maximum(psi, self.lowest))[:, None]
        time = stretch(self._time, self._after, factor)
        event = np.broadcast_to(self._event, time.shape)
        if self._cutoff is not None:
            time, event = recensor(time, event, self._cutoff, factor)
        time = time - self._origin
        residual = np.empty(time.shape)
        _martingale_residuals(
            time,
            batch(event, bool),
            np.argsort(time),
            batch(copies),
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
        return np.array(
            [model.score_test(fit, weight, each[self._owner]) for each in residuals]
        )
