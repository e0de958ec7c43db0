"""Run every estimator on one simulated trial, keeping what went wrong."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import pandas as pd

from scsmiv._data.arms import adjusted_arms
from scsmiv._errors import collected
from scsmiv._outcomes.results import OutcomeResults
from scsmiv._parallel import checkpoint
from scsmiv._simulation.estimators import Estimator
from scsmiv._simulation.quantities import Estimate, Quantities, reason


class Replicate(NamedTuple):
    """What one estimator made of one trial. A string is the reason for a failure."""

    seed: int
    estimates: dict[str, Estimate | str]
    warned: list[str]
    missing: str  # the reason that other quantities have no estimate
    adjusted: tuple[bool, bool]  # whether each arm's switches were removed


def replicate(
    simulate: Callable[[int], pd.DataFrame],
    estimators: Mapping[str, Estimator],
    read: Callable[[Any], Quantities],
    seed: int,
) -> dict[str, Replicate]:
    """Draw the trial of this seed and give it to each estimator."""
    trial = simulate(seed)
    if not isinstance(trial, pd.DataFrame):
        raise ValueError(f"design must return a DataFrame, not {type(trial).__name__}.")
    fits = {}
    for name, estimator in estimators.items():
        checkpoint()
        estimates, missing, adjusted = {}, "Not reported.", (True, True)
        with collected() as notices:
            try:
                # A copy, so that an estimator that edits it cannot affect the next.
                answer = estimator(trial.copy())
                estimates = dict(read(answer))
                if isinstance(answer, OutcomeResults):
                    adjusted = adjusted_arms(answer._timeline)
            except Exception as problem:
                missing = reason(problem)
        warned = {notice.category.__name__ for notice in notices}
        fits[name] = Replicate(seed, estimates, sorted(warned), missing, adjusted)
    return fits
