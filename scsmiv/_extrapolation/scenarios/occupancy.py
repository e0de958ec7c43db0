"""The share of each arm in each state, and where a curve was capped to give it."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from scsmiv._cached import cached_property
from scsmiv._extrapolation.scenarios.curves import ChosenCurves
from scsmiv._extrapolation.scenarios.frames import areas_under, quadrature
from scsmiv._types import Floats

_NEGLIGIBLE = 1e-5  # of the mean: a cap that takes less in some span is not told


class Cap(NamedTuple):
    """Where an endpoint's curve lay above overall survival, in one arm.

    Attributes
    ----------
    endpoint : str
    arm : int
    spans : list of (float, float)
    lost : float
        What the cap takes from the mean, which is discounted like any other.
    share : float
        That as a share of the mean before the cap.
    """

    endpoint: str
    arm: int
    spans: list[tuple[float, float]]
    lost: float
    share: float


class Occupancy:
    """The states that some endpoints' curves make, under the keys of `ENDPOINTS`."""

    def __init__(self, curves: Mapping[str, ChosenCurves], stop: float | None) -> None:
        self.curves, self.stop, self.fits = curves, stop, curves["os"].fits
        self.states = [
            *(("progression-free", "progressed") if "pfs" in curves else ()),
            *(("on treatment",) if "on_treatment" in curves else ()),
            "alive",
        ]
        self._bends = [time for each in curves.values() for time in each.bends]
        self._bends += [] if stop is None else [stop]

    def _uncapped(self, name: str, times: Floats, draws: slice | None) -> Floats:
        survival = self.curves[name].survival(times, draws)
        if name == "on_treatment" and self.stop is not None:
            return survival * (times <= self.stop)
        return survival

    def at(self, times: Floats, draws: slice | None = None) -> Floats:
        """Return the shares by state, arm, draw and time."""
        alive, shares = self.curves["os"].survival(times, draws), []
        if "pfs" in self.curves:
            free = np.minimum(self._uncapped("pfs", times, draws), alive)
            shares += [free, alive - free]
        if "on_treatment" in self.curves:
            shares.append(
                np.minimum(self._uncapped("on_treatment", times, draws), alive)
            )
        return np.array([*shares, alive])

    @cached_property
    def areas(self) -> dict[str, Floats]:
        """Each state's, as `ChosenCurves.areas` gives them."""
        found = areas_under(self.at, self.fits, self._bends)
        # Shares of the scenario's own means add up to those, whatever the quadrature.
        scale = self.curves["os"].areas / np.maximum(found[-1], 1e-300)
        return dict(zip(self.states, found * scale, strict=True))

    @cached_property
    def caps(self) -> list[Cap]:
        """Where the estimates were capped."""
        times, weights = quadrature(self.fits, self._bends, 24)
        alive, found = self.curves["os"].survival(times), []
        for name in list(self.curves)[1:]:
            own = self._uncapped(name, times, None)
            for arm, (survival, most) in enumerate(zip(own, alive, strict=True)):
                mean, gap = float(survival[0] @ weights[:, 0]), (survival - most)[0]
                parts = np.maximum(gap, 0) * weights[:, 0]
                spans = [
                    (self._crossing(times, gap, i), self._crossing(times, gap, j))
                    for i, j in _runs(gap > 0)
                    if parts[i:j].sum() > _NEGLIGIBLE * mean
                ]
                if spans:
                    found.append(Cap(name, arm, spans, parts.sum(), parts.sum() / mean))
        return found

    def _crossing(self, times: Floats, gap: Floats, i: int) -> float:
        """Return when a gap changes sign, just before its i-th time."""
        if i in (0, len(times)):
            return self.fits.lifetime.horizon if i else 0.0
        if self.stop is not None and times[i - 1] <= self.stop < times[i]:
            return self.stop
        share = gap[i - 1] / (gap[i - 1] - gap[i])
        return float(times[i - 1] + share * (times[i] - times[i - 1]))


def _runs(flags: np.ndarray) -> list[list[int]]:
    """Return the first position of each run of True, and that after its last."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    return list(edges.reshape(-1, 2).tolist())
