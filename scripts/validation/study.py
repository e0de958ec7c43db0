"""Describe one simulation study, run it, and read its results."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from designs import SCENARIOS

import scsmiv
from validation.estimators import FACTS, TIMES, Truth

# The limits of the curves were tuned, so their studies draw trials of their own.
SEED, FRESH_SEED = 0, 20261222
# These analyses are there only for contrast, which the first few trials show.
FOILS, FEW = ("published", "published, exclusion", "without"), 200

Estimator = Callable[[pd.DataFrame, Truth], pd.DataFrame]


class Design(NamedTuple):
    """A function from a seed to a trial of ``n`` subjects, and its true values."""

    n: int
    simulate: Callable[[int], pd.DataFrame]
    truth: Truth


def simulated(n: int, **settings: Any) -> Design:
    """Make a design from arguments of ``simulate_trial``."""
    table = scsmiv.true_effects(TIMES, **settings)
    truth = {k: table.pop(f"constant_{k}").iloc[0] for k in ("treatment", "direct")}
    truth |= {f"{k}({t:g})": x for k in table for t, x in table[k].items()}
    return Design(
        n, lambda seed: scsmiv.simulate_trial(n, seed=seed, **settings), truth
    )


def scenario(name: str, n: int) -> Design:
    """Make a design from one of ``designs.SCENARIOS``."""
    return Design(n, partial(SCENARIOS[name].simulate, n), SCENARIOS[name].truth(TIMES))


@dataclass(frozen=True)
class Outcome:
    """What one estimator made of one study: ``run_study``'s rows, by quantity."""

    table: pd.DataFrame
    n: int
    trials: int

    def __getitem__(self, quantity: str) -> pd.Series:
        if quantity in self.table.index:
            return self.table.loc[quantity]
        never = {"fitted": 0, "failed": self.trials}
        return pd.Series(never).reindex(self.table.columns)

    def rate(self, fact: str) -> float:
        """Give the share of fits in which a fact held."""
        return self[fact]["bias"]

    def warned(self, kind: type[Warning]) -> float:
        """Give the share of all trials that drew this warning."""
        return self.table["warnings"].iloc[0].get(kind.__name__, 0) / self.trials


@dataclass(frozen=True)
class Study:
    """A design, the number of trials to draw from it, and the estimators to run."""

    design: Design
    trials: int
    estimators: Mapping[str, Estimator]
    seed: int = SEED

    def run(self, limit: int | None = None, jobs: int = 1) -> dict[str, Outcome]:
        """Run the study, or only its first ``limit`` trials."""
        counts = {
            name: min(
                self.trials, limit or self.trials, FEW if name in FOILS else self.trials
            )
            for name in self.estimators
        }
        outcomes = {}
        for trials in set(counts.values()):
            outcomes |= self._run(
                [k for k in counts if counts[k] == trials], trials, jobs
            )
        return {name: outcomes[name] for name in self.estimators}

    def _run(self, names: list[str], trials: int, jobs: int) -> dict[str, Outcome]:
        truth = dict(self.design.truth)
        truth["total"] = truth["treatment"] + truth["direct"]
        truth = {name: value for name, value in truth.items() if np.isfinite(value)}
        return _study(
            self.design.simulate,
            {name: partial(self.estimators[name], truth=truth) for name in names},
            self.design.n,
            trials,
            truth=truth | dict.fromkeys(FACTS, 0),
            seed=self.seed,
            n_jobs=jobs,
        )


def _study(
    design: Any, estimators: Mapping[str, Any], n: int, trials: int, **options: Any
) -> dict[str, Outcome]:
    with warnings.catch_warnings():
        # The tables count failures themselves.
        warnings.filterwarnings("ignore", "Estimator .* failed in", UserWarning)
        table = scsmiv.run_study(design, estimators, n_trials=trials, **options)
    return {name: Outcome(table.loc[name], n, trials) for name in estimators}
