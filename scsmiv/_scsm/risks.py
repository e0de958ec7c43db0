"""Each arm's risk of the outcome and of a competing event, had nobody switched."""

from typing import NamedTuple

import numpy as np

from scsmiv._curve import steps_at
from scsmiv._scsm.analysis import StructuralCurves
from scsmiv._scsm.survival import Regimes
from scsmiv._scsm.tilting import skew_of, skew_over_time
from scsmiv._types import Floats, Ints

_SMALL = 1e-4  # a step below which a series is more exact than the formula


class Incidence(NamedTuple):
    """The risk of one cause by step, before it is made to rise.

    With L the hazard of all causes and K that of this one, the risk at t moves by the
    sum, up to t, of by_own dK + (by_all - risk(t)) dL.
    """

    risk: Floats
    by_own: Floats
    by_all: Floats

    @classmethod
    def of(cls, every: Floats, own: Floats) -> "Incidence":
        """Share each fall of exp(-L) among the causes, as their steps share dL."""
        before, small = np.exp(every - np.cumsum(every)), np.abs(every) < _SMALL
        x = np.where(small, 1.0, every)
        fall = np.where(small, 1 - every / 2 + every**2 / 6, -np.expm1(-x) / x)
        slope = np.where(small, every / 3 - 1 / 2, (np.exp(-x) - fall) / x)
        risk = np.cumsum(before * fall * own)
        return cls(risk, before * fall, risk + before * slope * own)


class RegimeRisk:
    """The risk of the outcome, or of the competing event, under one regime."""

    def __init__(self, regimes: Regimes, regime: Floats, competing: bool) -> None:
        self._regimes, self._regime, self._competing = regimes, regime, competing
        self._skews: dict[int, Floats] = {}
        every, own = (regimes.contrasts(regime[None], x)[0] for x in (False, True))
        self._contrasts = np.array([every, every - own if competing else own])
        hazards = np.einsum("so,ok->sk", self._contrasts, regimes.cumulative)
        self._incidence = Incidence.of(*np.diff(hazards, prepend=0))

    def _steps(self, times: Floats) -> Ints:
        return steps_at(self._regimes.analysis.times, times)

    def at(self, times: Floats) -> Floats:
        """Return the estimate, which need not rise."""
        return np.append(self._incidence.risk, 0.0)[self._steps(times)]

    def influences(self, times: Floats) -> Floats:
        """Return the influences on it: units by times."""
        steps, (risk, by_own, by_all) = self._steps(times), self._incidence
        n = steps.max(initial=-1) + 1
        reached = np.arange(n) <= steps[:, None]
        by_step = np.vstack(
            [reached * (by_all[:n] - risk[steps, None]), reached * by_own[:n]]
        )
        contrasts = np.repeat(self._contrasts, len(steps), axis=0)
        by_curve = -np.diff(by_step, append=0)
        return self._regimes.influences.of_areas(by_curve, contrasts, n_terms=2)

    def skew(self, times: Floats) -> Floats:
        """Return that of its limits."""
        analysis = self._regimes.analysis

        def at_knot(k: int) -> Floats:
            def refitted(other: StructuralCurves) -> float:
                risk = RegimeRisk(Regimes(other), self._regime, self._competing)
                return float(risk._incidence.risk[k])

            if k not in self._skews:
                influence = self.influences(analysis.times[[k]])[:, 0]
                risk = self._incidence.risk[k]
                self._skews[k] = skew_of(analysis, risk, influence, refitted)
            return self._skews[k]

        return skew_over_time(analysis.fit, self._steps(times), at_knot)


def ratio_limits(risks: Floats, limits: Floats, rho: Floats) -> Floats:
    """Return the limits of treated over control, from the arms' (Donner and Zou).

    They are the ratios r at which the limits of treated - r control reach 0, so they
    hold 1 exactly when those of the difference hold 0.
    """

    def lower(top: int) -> Floats:
        x, y = risks[top], risks[1 - top]
        below, above = x - limits[top, :, 0], limits[1 - top, :, 1] - y
        first, middle = x**2 - below**2, x * y - rho * below * above
        root = np.sqrt(np.maximum(middle**2 - first * (y**2 - above**2), 0))
        return np.where(first > 0, first / (middle + root), 0.0)

    with np.errstate(all="ignore"):
        return np.column_stack([lower(1), 1 / lower(0)])


def within(risk: Floats, total: Floats) -> Floats:
    """Return a risk near the one given, such that neither it nor the rest ever falls.

    `total` is the risk of either event, which never falls. The result lies midway
    between the closest such curves above and below, so it treats both causes alike.
    """

    def above(own: Floats) -> Floats:
        later = np.maximum.accumulate((own - total)[::-1])[::-1]
        return np.maximum(np.maximum.accumulate(own), total + later)

    risk = np.clip(risk, 0, total)
    middle = (above(risk) + total - above(total - risk)) / 2
    return np.maximum.accumulate(np.clip(middle, 0, total))
