"""Censoring at the switch, and the inverse probability weights that make up for it."""

import numpy as np

from scsmiv._data.time.periods import Periods, firsts
from scsmiv._data.timeline import History
from scsmiv._regression.grouped_cox import GroupedCoxFit
from scsmiv._regression.risk_sets import RiskSets
from scsmiv._switching.adjusted import Adjusted
from scsmiv._switching.first_switch import NO_FIT, FirstSwitch, switching_model
from scsmiv._switching.same_day import ROUNDING
from scsmiv._switching.trial import Trial
from scsmiv._types import Floats, Ints

# A weight that changed at every switch would cost subjects times switches. So it
# changes at most 64 times in an arm of up to 6,250, and 20 times in one of 20,000.
MAX_CHANGES, MIN_CHANGES, _CELLS = 64, 20, 400_000


def _pooled(hazard: Floats, n_changes: int) -> tuple[Ints, Ints]:
    """Pool runs of steps with equal shares of the hazard; return starts and medians.

    A step that holds much of the hazard, such as a visit day, stays where it is.
    """
    if len(hazard) <= n_changes:
        return np.arange(len(hazard)), np.arange(len(hazard))
    running = np.cumsum(hazard)
    pool = ((running - hazard / 2) * (n_changes / running[-1])).astype(np.int64)
    starts = np.flatnonzero(np.diff(np.minimum(pool, n_changes - 1), prepend=-1))
    middle = (running - hazard)[starts] + np.add.reduceat(hazard, starts) / 2
    return starts, np.maximum(np.searchsorted(running, middle), starts)


class _PersonSteps:
    """Each step of a switching model at which a subject was at risk and did not switch.

    `subject` and `time`, since randomization, give them in order.
    """

    def __init__(self, model: FirstSwitch, n_subjects: int) -> None:
        self.model = model
        n_changes = min(max(_CELLS // n_subjects, MIN_CHANGES), MAX_CHANGES)
        self._starts, knots = _pooled(model.crude_hazard, n_changes)
        first = np.searchsorted(knots, model.low)
        counts = np.searchsorted(knots, model.high - model.event) - first
        self._row = np.repeat(np.arange(len(counts)), counts)
        opening = first - (np.cumsum(counts) - counts)
        self._knot = np.arange(len(self._row)) + opening[self._row]
        self.subject = model.subject[self._row]
        self.time = model.origin[self.subject] + model.steps[knots][self._knot]

    def hazard(self, fit: GroupedCoxFit) -> Floats:
        """Return minus the log of the chance of not switching, by resample and step."""
        # Where all switch, nobody is left to weight.
        baseline = np.where(np.isinf(fit.hazard), 0.0, fit.hazard)
        baseline = np.add.reduceat(baseline, self._starts, axis=1)
        # The bound keeps one absurd term from spoiling the sums of other subjects.
        return np.minimum(fit.risk[:, self._row] * baseline[:, self._knot], 50.0)


def _arm_models(trial: Trial, arm: int) -> list[_PersonSteps]:
    """Return an arm's switching model, and the numerators that stabilize its weights.

    The first numerator has no covariates. A second has the formula's, if there are any.
    Both run on the time since randomization, with everyone at risk. On the clock of
    progression they would cancel the very part of the weights that corrects for the
    loss of progressed subjects.
    """
    n, timeline = len(trial.time), trial.timeline
    models = [switching_model(trial, arm)]
    for width in sorted({0, timeline.covariates.shape[1]}):
        x = timeline.covariates[:, :width]
        baseline = History(np.arange(n), np.zeros(n), trial.time, x)
        models.append(FirstSwitch(trial, arm, np.zeros(n), baseline))
    return [_PersonSteps(model, int((trial.arm == arm).sum())) for model in models]


def _snapped(time: Floats, anchors: Floats) -> Floats:
    """Move times on to any of the sorted anchors that they miss by rounding alone."""
    near = anchors[np.searchsorted(anchors, time * (1 + ROUNDING), "right") - 1]
    return np.where(near >= time * (1 - ROUNDING), near, time)


def _cut(trial: Trial, cuts: list[_PersonSteps]) -> tuple[Periods, list[Ints]]:
    """Cut follow-up before the switch at each step; say which period each opens.

    A step that opens none is given the place after the last period.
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
    """The periods before `trial.switch_time`, and their weights in each resample.

    To weight for another event, give a trial with its time as `switch_time`, and name
    the `event` for the diagnostics. Unless `stabilized`, the Cox model takes the plain
    inverse weights.

    Attributes
    ----------
    models : list of FirstSwitch
        The switching model of each arm that switches.
    periods : Periods
    observed : Adjusted
        The adjustment of the trial itself.
    """

    def __init__(
        self,
        trial: Trial,
        truncate: float | None = None,
        event: str = "switch",
        stabilized: bool = True,
    ) -> None:
        self.stabilized = stabilized
        self.trial, self.truncate, self.event = trial, truncate, event
        self._arms = [_arm_models(trial, z) for z in (0, 1) if trial.switches[z]]
        self.models = [arm[0].model for arm in self._arms]
        cuts = [each for arm in self._arms for each in arm[:2]]
        self.periods, places = _cut(trial, cuts)
        self._place = dict(zip(cuts, places, strict=True))
        for arm in self._arms:  # the numerators have the same steps
            self._place[arm[-1]] = self._place[arm[1]]
        _, start, stop, fails = self.periods
        self._first = np.flatnonzero(self.periods.first)
        self._sets = RiskSets.of(stop, fails, start)
        self._fits = {each: each.model.observed for each in self._place}
        self.observed = self._weighted(self._fits, np.ones((1, len(trial.time))))

    def adjust(self, frequency: Floats) -> Adjusted:
        """Refit every model in a batch of resamples, and weight the periods."""
        fits = {each: each.model.refit(frequency) for each in self._place}
        return self._weighted(fits, frequency)

    @property
    def weights(self) -> tuple[Floats, Floats]:
        """The trial's weights for the curves, and for the Cox model."""
        curve, model = self.observed.weight, self.observed.model_weight
        assert curve is not None and model is not None
        return curve[0], model[0]

    def untruncated(self) -> tuple[Floats, Floats, Floats]:
        """Return the trial's weights: unstabilized, for the curves, and for Cox."""
        inverse, curve, model = self._weights(self._fits, 1)
        return inverse[0], curve[0], model[0]

    def _cumulative_hazard(
        self, fits: dict[_PersonSteps, GroupedCoxFit], role: int, n_resamples: int
    ) -> Floats:
        """Return minus the log of the chance of no switch before each period."""
        width = len(self.periods.subject) + 1
        steps = np.zeros(n_resamples * width)
        for each in (arm[role] for arm in self._arms):
            cells = self._place[each] + width * np.arange(n_resamples)[:, None]
            hazard = each.hazard(fits[each])
            steps += np.bincount(cells.ravel(), hazard.ravel(), len(steps))
        own = steps.reshape(n_resamples, width)[:, :-1]
        running = np.cumsum(own, axis=1)
        before = running[:, self._first] - own[:, self._first]
        return running - before[:, self.periods.subject]

    def _weights(
        self, fits: dict[_PersonSteps, GroupedCoxFit], n_resamples: int
    ) -> tuple[Floats, Floats, Floats]:
        inverse = np.minimum(self._cumulative_hazard(fits, 0, n_resamples), 200.0)
        curve = model = np.exp(inverse - self._cumulative_hazard(fits, 1, n_resamples))
        if self.trial.timeline.covariates.shape[1]:
            model = np.exp(inverse - self._cumulative_hazard(fits, 2, n_resamples))
        return np.exp(inverse), curve, model

    def _weighted(
        self, fits: dict[_PersonSteps, GroupedCoxFit], frequency: Floats
    ) -> Adjusted:
        inverse, curve, model = self._weights(fits, len(frequency))
        if self.truncate is not None:
            whole = curve.copy()
            for weight in [curve] if model is curve else [curve, model]:
                self._cap(weight, frequency, self.truncate)
            # Unstabilized weights grow with time, so a cap of their own would cut late
            # follow-up. Lowered alike, both kinds give the same curves.
            inverse *= np.divide(
                curve, whole, out=np.ones(curve.shape), where=whole > 0
            )
        converged = np.ones(len(frequency), bool)
        for fit in fits.values():
            converged &= fit.maximum.converged
        failure = np.where(converged, "", NO_FIT)
        params = np.empty((len(frequency), 0))
        subject, model = self.periods.subject, model if self.stabilized else inverse
        return Adjusted(params, failure, self._sets, subject, curve, model, inverse)

    def _cap(self, weight: Floats, frequency: Floats, share: float) -> None:
        """Cap each arm's weights, in place, at their quantile over person-time."""
        subject, start, stop, _ = self.periods
        for model in self.models:
            rows = np.flatnonzero(self.trial.arm[subject] == model.arm)
            mass = frequency[:, subject[rows]] * (stop - start)[rows]
            cap = quantiles(weight[:, rows], mass, np.array([share]))
            weight[:, rows] = np.minimum(weight[:, rows], cap)
