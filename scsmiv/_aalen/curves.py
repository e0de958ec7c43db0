"""Inference on Aalen's model."""

from functools import cached_property

import numpy as np

from scsmiv._estimation.aalen import AalenFit
from scsmiv._inference.averages import Averages
from scsmiv._inference.curves import Curves, Resampling
from scsmiv._inference.influence import Influences
from scsmiv._inference.units import Units
from scsmiv._types import Floats, Ints


class AalenCurves(Curves):
    """The cumulative coefficients of an `AalenFit`."""

    def __init__(self, fit: AalenFit, resampling: Resampling) -> None:
        ledger, times = fit.record.ledger, fit.record.steps.time
        averages = Averages(
            ledger, ledger.rows.weight, times, fit.increments, fit.horizon
        )
        super().__init__(averages, resampling, weighted=True)
        self.fit = fit

    @property
    def contrasts(self) -> dict[str, Floats]:
        """The terms, each of which is one output."""
        return dict(zip(self.fit.terms, np.eye(len(self.fit.terms)), strict=True))

    @cached_property
    def influences(self) -> Influences:
        """The linearized curve."""
        return Influences(self.fit.record, Units(self.fit.timeline, self.fit.order))

    def martingale_se(self, contrast: Floats, steps: Ints) -> Floats:
        """Return the model-based standard error of one term."""
        variance = np.cumsum(self.fit.variance[contrast.argmax()])
        return np.sqrt(np.append(variance, 0.0)[steps])
