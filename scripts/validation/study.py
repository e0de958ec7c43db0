"""Describe one simulation study, run it, and read its results."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from designs.additive import SCENARIOS

import scsmiv
from scsmiv._simulation.performance import tabulate
from scsmiv._simulation.quantities import Estimate, read_answer
from scsmiv._simulation.replicate import Replicate, replicate
from validation.estimators import FACTS, TIMES, Truth
from validation.runner import Runner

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
    """Make a design from one of ``designs.additive.SCENARIOS``."""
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

    def run(self, runner: Runner, name: str) -> dict[str, Outcome]:
        """Run each estimator on the trials that `run_study` would draw."""
        truth = dict(self.design.truth)
        truth["total"] = truth["treatment"] + truth["direct"]
        truth = {key: value for key, value in truth.items() if np.isfinite(value)}
        streams = np.random.default_rng(self.seed).spawn(self.trials)
        seeds = [int(stream.integers(2**32)) for stream in streams]
        outcomes = {}
        for label, estimator in self.estimators.items():
            trial = partial(_fit, self.design, partial(estimator, truth=truth))
            own = seeds[:FEW] if label in FOILS else seeds
            rows = runner.records(f"study {name} {label}", trial, own)
            fits = [_replicate(row) for row in rows.to_dict("records")]
            table = tabulate({label: fits}, {label: truth | dict.fromkeys(FACTS, 0)})
            outcomes[label] = Outcome(table.loc[label], self.design.n, len(fits))
        return outcomes


def _fit(design: Design, estimator: Callable[..., Any], seed: int) -> dict[str, Any]:
    read = partial(read_answer, times=np.empty(0), horizon=None, alpha=0.05)
    return replicate(design.simulate, {"": estimator}, read, seed)[""]._asdict()


def _replicate(row: dict[str, Any]) -> Replicate:
    """Rebuild a fit from its record, in which a kept estimate is a plain list."""
    estimates = {
        quantity: x if isinstance(x, str) else Estimate(*x)
        for quantity, x in row["estimates"].items()
    }
    return Replicate(**row | {"estimates": estimates})
