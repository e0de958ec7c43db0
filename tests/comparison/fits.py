"""A simulated crossover trial, and quick fits of it."""

import numpy as np

import scsmiv
from tests.trials import quietly

FORMULA = "Surv(time, event) ~ tv(Z, switch=switch) + iv(C(arm))"


def crossover(n=300, seed=0):
    data = scsmiv.simulate_trial(n, design="crossover", seed=seed, layout="wide")
    age = np.random.default_rng(seed).normal(60, 8, n)
    age[:2] = np.nan
    return data.assign(
        id=[f"PAT (')-{i:04}" for i in range(n)], age=age, site=np.arange(n) % 2
    )


def adjusted(model, data, options=None, terms="", formula=FORMULA, **fitting):
    options = {"time_unit": "days", **(options or {})}
    model = quietly(model.from_formula, formula + terms, data, **options)
    return quietly(model.fit, **{"n_resamples": 40, **fitting})


def rpsftm(data, options=None, **fitting):
    return adjusted(scsmiv.RPSFTM, data, options, **{"n_resamples": 0, **fitting})
