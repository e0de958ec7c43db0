"""An effect on the hazard that is constant between given times."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from scsmiv import _options
from scsmiv._types import Floats


@dataclass(frozen=True)
class Effect:
    """A hazard difference of ``rates[k]`` from ``starts[k]`` to the next start."""

    starts: Floats
    rates: Floats

    @classmethod
    def read(cls, value: float | Mapping[float, float], name: str) -> Self:
        """Read a constant, or a mapping from times to the effect from then on."""
        steps = value if isinstance(value, Mapping) else {0.0: value}
        starts = _options.numbers(f"The times of {name}", list(steps), 0)
        if 0 not in starts:
            raise ValueError(f"{name} must give the effect from time 0: {value!r}.")
        rates = np.array([_options.number(name, rate) for rate in steps.values()])
        order = np.argsort(starts)
        return cls(starts[order], rates[order])

    @property
    def constant(self) -> float:
        """The hazard difference, or NaN if it changes over time."""
        return float(self.rates[0]) if np.ptp(self.rates) == 0 else np.nan

    def rate(self, times: Floats) -> Floats:
        """Give the hazard difference just after each time."""
        return self.rates[self._step(times)]

    def cumulative(self, times: Floats) -> Floats:
        """Integrate the hazard difference up to each time."""
        at_starts = np.append(0, np.cumsum(self.rates[:-1] * np.diff(self.starts)))
        step = self._step(times)
        return at_starts[step] + self.rates[step] * (times - self.starts[step])

    def _step(self, times: Floats) -> np.ndarray:
        return np.searchsorted(self.starts, times, side="right") - 1
