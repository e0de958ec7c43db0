"""Run every estimator on one simulated trial, keeping what went wrong."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import pandas as pd

from scsmiv._errors import collected
from scsmiv._parallel import checkpoint
from scsmiv._simulation.estimators import Estimator
from scsmiv._simulation.quantities import Estimate, Wanted, read_answer, reason


@dataclass(frozen=True)
class Fit:
    """What one estimator made of one trial. A string is the reason for a failure."""

    seed: int
    estimates: dict[str, Estimate | str]
    warned: list[str]
    error: str | None = None

    def get(self, quantity: str) -> Estimate | str:
        """Give the estimate of a quantity, or the reason that there is none."""
        return self.estimates.get(quantity, self.error or "Not reported.")


def replicate(
    simulate: Callable[[int], pd.DataFrame],
    estimators: Mapping[str, Estimator],
    wanted: Wanted,
    seed: int,
) -> dict[str, Fit]:
    """Draw the trial of this seed and give it to each estimator."""
    trial = simulate(seed)
    if not isinstance(trial, pd.DataFrame):
        raise ValueError(f"design must return a DataFrame, not {type(trial).__name__}.")
    # Copies, so that an estimator that edits its data cannot affect the next.
    return {
        name: _fit(estimator, trial.copy(), wanted, seed)
        for name, estimator in estimators.items()
    }


def _fit(estimator: Estimator, trial: pd.DataFrame, wanted: Wanted, seed: int) -> Fit:
    checkpoint()
    estimates, error = {}, None
    with collected() as notices:
        try:
            estimates = dict(read_answer(estimator(trial), wanted))
        except Exception as problem:
            error = reason(problem)
    warned = {notice.category.__name__ for notice in notices}
    return Fit(seed, estimates, sorted(warned), error)
