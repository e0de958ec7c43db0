"""A survival curve, and what is read from it."""

from typing import NamedTuple

import numpy as np

from scsmiv._types import Floats, Ints

# A time that the user names still reaches an event that rounding put just after it.
REACH = 1 + 1e-10
HALF = 0.5 + 1e-12  # a product of fractions may miss one half by rounding


def steps_at(step_times: Floats, times: Floats) -> Ints:
    """Return the last step up to each time, or -1."""
    exact = np.searchsorted(step_times, times, side="right") - 1
    reached = np.searchsorted(step_times, times * REACH, side="right") - 1
    return np.where(np.append(step_times, np.nan)[exact] == times, exact, reached)


class Curve(NamedTuple):
    """A survival curve that never rises: its value from each time on, up to `end`.

    An adjustment may censor many just before the last death, which still takes the
    curve to 0. Such a curve is `truncated`: it is unknown after its end even so.

    If events compete, survival is of being free of both, and `incidence` is the
    outcome's cumulative incidence from each time on.
    """

    times: Floats
    survival: Floats
    end: float
    truncated: bool = False
    incidence: Floats | None = None

    @property
    def reach(self) -> float:
        """The last time with a value. A curve that has fallen to 0 stays there."""
        fallen = len(self.times) and self.survival[-1] == 0 and not self.truncated
        return np.inf if fallen else self.end

    def at(self, times: Floats) -> Floats:
        """Return survival at some times, or NaN beyond the curve's end."""
        values = np.append(self.survival, 1.0)[steps_at(self.times, times)]
        return np.where(times <= self.reach * REACH, values, np.nan)

    def spared(self, competing: bool = False) -> "Curve":
        """Return the curve of one minus a risk: the outcome's, or its competitor's."""
        if self.incidence is None:
            return self
        spared = 1 - self.incidence
        if competing:  # Rounding must not give a risk to an arm that has no such event.
            spared = self.survival + self.incidence
            spared[spared > 1 - 1e-12] = 1.0
        return Curve(self.times, spared, self.reach, truncated=True)

    def risk(self, times: Floats, competing: bool = False) -> Floats:
        """Return a cumulative incidence at some times, or NaN beyond the end."""
        return 1 - self.spared(competing).at(times)

    def durations(self, horizon: float) -> Floats:
        """Return how long each value lasts before the horizon."""
        return np.diff(np.minimum(np.append(self.times, horizon), horizon))

    def area(self, horizon: float) -> float:
        """Return the restricted mean, or NaN beyond the curve's end."""
        if horizon > self.reach * REACH:
            return np.nan
        return float(horizon - np.sum((1 - self.survival) * self.durations(horizon)))

    def median(self) -> float:
        """Return the first time at which survival is one half or less, or NaN."""
        reached = np.flatnonzero(self.survival <= HALF)
        return float(self.times[reached[0]]) if len(reached) else np.nan
