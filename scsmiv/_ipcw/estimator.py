"""Censoring at the switch, and the stabilized weights that make up for it."""

from typing import NamedTuple

import numpy as np

from scsmiv._data.time.periods import Periods, firsts
from scsmiv._data.timeline import History
from scsmiv._ipcw.staying import Staying
from scsmiv._regression.grouped_cox import GroupedCoxFit
from scsmiv._regression.risk_sets import RiskSets
from scsmiv._switching.adjusted import Adjusted
from scsmiv._switching.first_switch import NO_FIT, ROUNDING, FirstSwitch
from scsmiv._switching.progression import secondary_baseline
from scsmiv._switching.trial import Trial
from scsmiv._types import Floats, Ints


class ArmModels(NamedTuple):
    """The switching model of an arm, and the numerators that stabilize its weights.

    The numerators run on the time since randomization, with everyone at risk. On the
    clock of progression they would cancel the very part of the weights that corrects
    for the loss of progressed subjects.
    """

    denominator: Staying
    marginal: Staying
    conditional: Staying | None  # on the formula's covariates, if it has any


def _arm_models(trial: Trial, arm: int) -> ArmModels:
    n, history = len(trial.time), trial.timeline.history
    assert history is not None
    size = int((trial.arm == arm).sum())

    def numerator(x: Floats) -> Staying:
        baseline = History(np.arange(n), np.zeros(n), trial.time, x)
        return Staying(FirstSwitch(trial, arm, np.zeros(n), baseline), size)

    covariates = trial.timeline.covariates
    return ArmModels(
        Staying(FirstSwitch(trial, arm, secondary_baseline(trial), history), size),
        numerator(covariates[:, :0]),
        numerator(covariates) if covariates.shape[1] else None,
    )


def _snapped(time: Floats, anchors: Floats) -> Floats:
    """Move times on to any of the sorted anchors that they miss by rounding alone."""
    near = anchors[np.searchsorted(anchors, time * (1 + ROUNDING), "right") - 1]
    return np.where(near >= time * (1 - ROUNDING), near, time)


def _cut(trial: Trial, cuts: list[Staying]) -> tuple[Periods, list[Ints]]:
    """Cut follow-up before the switch at each moment; say which period each opens.

    A moment that opens none is given the place after the last period.
    """
    end = np.minimum(trial.time, trial.switch_time)
    anchors = np.unique(np.append(end, 0.0))
    subject = np.concatenate([np.arange(len(end)), *(c.subject for c in cuts)])
    time = np.concatenate([0 * end, *(_snapped(c.time, anchors) for c in cuts)])
    inside = time < end[subject]
    inside[: len(end)] = True
    order = np.flatnonzero(inside)
    # Complex numbers sort by their real part first, and these are a few sorted runs.
    order = order[np.argsort((subject + 1j * time)[order], kind="stable")]
    opens = firsts(subject[order]) | firsts(time[order])
    place = np.full(len(time), opens.sum())
    place[order] = np.cumsum(opens) - 1
    subject, start = subject[order[opens]], time[order[opens]]
    last = np.roll(firsts(subject), -1)
    stop = np.where(last, end[subject], np.roll(start, -1))
    event = last & (trial.event & np.isinf(trial.switch_time))[subject]
    bounds = np.cumsum([len(end), *(len(c.time) for c in cuts)])
    return Periods(subject, start, stop, event), np.split(place, bounds)[1:-1]


def quantiles(values: Floats, mass: Floats, shares: Floats) -> Floats:
    """Return each row's least values with those shares of the mass at or below."""
    order = np.argsort(values)
    running = np.cumsum(np.take_along_axis(mass, order, 1), axis=1)
    wanted = running[:, -1:] * shares * (1 - 1e-12)
    found = (running[:, None] >= wanted[:, :, None]).argmax(axis=2)
    return np.take_along_axis(values, np.take_along_axis(order, found, 1), 1)


class Weighting:
    """The periods before any switch, and their weights in each resample.

    Attributes
    ----------
    arms : dict
        The models of each arm that switches.
    periods : Periods
    observed : Adjusted
        The adjustment of the trial itself.
    """

    def __init__(self, trial: Trial, truncate: float | None) -> None:
        self._trial, self._truncate = trial, truncate
        self.arms = {z: _arm_models(trial, z) for z in (0, 1) if trial.switches[z]}
        cuts = [each for arm in self.arms.values() for each in arm[:2]]
        self.periods, places = _cut(trial, cuts)
        self._place = dict(zip(cuts, places, strict=True))
        for arm in self.arms.values():
            if arm.conditional is not None:  # it has the marginal one's moments
                self._place[arm.conditional] = self._place[arm.marginal]
        subject, start, stop, event = self.periods
        self._first = np.flatnonzero(self.periods.first)
        self._sets = RiskSets.of(stop, event, start)
        self._arm = trial.arm[subject]
        self._fits = {each: each.model.observed for each in self._place}
        self.observed = self._weighted(self._fits, np.ones((1, len(trial.time))))

    def adjust(self, frequency: Floats) -> Adjusted:
        """Refit every model in a batch of resamples, and weight the periods."""
        return self._weighted(
            {s: s.model.refit(frequency) for s in self._place}, frequency
        )

    @property
    def weights(self) -> tuple[Floats, Floats]:
        """The trial's weights for the curves, and for the Cox model."""
        curve, model = self.observed.weight, self.observed.model_weight
        assert curve is not None and model is not None
        return curve[0], model[0]

    def untruncated(self) -> tuple[Floats, Floats, Floats]:
        """Return the trial's weights: unstabilized, for the curves, and for Cox."""
        inverse, curve, model = self._weights(self._fits, 1)
        return np.exp(inverse[0]), curve[0], model[0]

    def _accumulated(
        self, fits: dict[Staying, GroupedCoxFit], role: int, n_resamples: int
    ) -> Floats:
        """Return minus the log of the chance of staying until each period."""
        width = len(self._arm) + 1
        steps = np.zeros(n_resamples * width)
        for arm in self.arms.values():
            staying = arm[role]
            assert staying is not None
            cells = self._place[staying] + width * np.arange(n_resamples)[:, None]
            surprise = staying.surprise(fits[staying])
            steps += np.bincount(cells.ravel(), surprise.ravel(), len(steps))
        own = steps.reshape(n_resamples, width)[:, :-1]
        running = np.cumsum(own, axis=1)
        before = running[:, self._first] - own[:, self._first]
        return running - before[:, self.periods.subject]

    def _weights(
        self, fits: dict[Staying, GroupedCoxFit], n_resamples: int
    ) -> tuple[Floats, Floats, Floats]:
        inverse = np.minimum(self._accumulated(fits, 0, n_resamples), 200.0)
        curve = model = np.exp(inverse - self._accumulated(fits, 1, n_resamples))
        if self._trial.timeline.covariates.shape[1]:
            model = np.exp(inverse - self._accumulated(fits, 2, n_resamples))
        return inverse, curve, model

    def _weighted(
        self, fits: dict[Staying, GroupedCoxFit], frequency: Floats
    ) -> Adjusted:
        _, curve, model = self._weights(fits, len(frequency))
        if self._truncate is not None:
            for weight in [curve] if model is curve else [curve, model]:
                self._cap(weight, frequency, self._truncate)
        converged = np.ones(len(frequency), bool)
        for fit in fits.values():
            converged &= fit.maximum.converged
        failure = np.where(converged, "", NO_FIT)
        params = np.empty((len(frequency), 0))
        return Adjusted(params, failure, self._sets, self.periods.subject, curve, model)

    def _cap(self, weight: Floats, frequency: Floats, share: float) -> None:
        """Cap each arm's weights, in place, at their quantile over person-time."""
        subject, start, stop, _ = self.periods
        for arm in self.arms:
            rows = np.flatnonzero(self._arm == arm)
            mass = frequency[:, subject[rows]] * (stop - start)[rows]
            cap = quantiles(weight[:, rows], mass, np.array([share]))
            weight[:, rows] = np.minimum(weight[:, rows], cap)
