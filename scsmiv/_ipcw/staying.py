"""The chance of not having switched, as a product over a limited number of steps."""

import numpy as np

from scsmiv._regression.grouped_cox import GroupedCoxFit
from scsmiv._switching.first_switch import FirstSwitch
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


def _passable(hazard: Floats) -> Floats:
    """Drop the hazard of a step at which all switch, since nobody is left to weight."""
    return np.where(np.isinf(hazard), 0.0, hazard)


class Staying:
    """The moments at which subjects could have switched, and did not.

    Attributes
    ----------
    model : FirstSwitch
    pooled : bool
        Whether neighbouring steps had to be pooled.
    subject, time : ndarray
        For each moment, in order, with its time since randomization.
    """

    def __init__(self, model: FirstSwitch, n_subjects: int) -> None:
        self.model = model
        n_changes = min(max(_CELLS // n_subjects, MIN_CHANGES), MAX_CHANGES)
        size = len(model.steps) + 1
        entering = np.bincount(model.low, minlength=size)
        at_risk = np.cumsum(entering - np.bincount(model.high, minlength=size))[:-1]
        crude = np.bincount(model.high[model.event] - 1) / at_risk
        self._starts, knots = _pooled(crude, n_changes)
        self.pooled = len(knots) < len(crude)

        first = np.searchsorted(knots, model.low)
        counts = np.searchsorted(knots, model.high - model.event) - first
        self._row = np.repeat(np.arange(len(counts)), counts)
        opening = first - (np.cumsum(counts) - counts)
        self._knot = np.arange(len(self._row)) + opening[self._row]
        self.subject = model.subject[self._row]
        self.time = model.origin[self.subject] + model.steps[knots][self._knot]

    def surprise(self, fit: GroupedCoxFit) -> Floats:
        """Return minus the log of the chance of staying, by resample and moment."""
        hazard = np.add.reduceat(_passable(fit.hazard), self._starts, axis=1)
        # The bound keeps one absurd term from spoiling the sums of other subjects.
        return np.minimum(fit.risk[:, self._row] * hazard[:, self._knot], 50.0)
