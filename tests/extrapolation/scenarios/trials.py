"""A trial with three endpoints, and their extrapolations."""

from functools import cache

import numpy as np
import pandas as pd
from designs.base_case import LIFE_TABLE, plateau_trial

import scsmiv
from tests.extrapolation.trials import CROSSOVER
from tests.trials import quietly

HORIZON, DRAWS = 240, 20
FAMILIES = ["weibull", "gompertz", "loglogistic", "weibull_cure"]
POPULATION = {"life_table": LIFE_TABLE, "age": 62.5}
ENDPOINTS = {"os": "time, event", "pfs": "pfs, pfs_event", "on_treatment": "dosed, off"}


@cache
def trial():
    data = plateau_trial(300, 0)
    dosed = np.random.default_rng(0).exponential(12, len(data))
    return data.assign(
        id=np.arange(len(data)),
        dosed=np.minimum(dosed, data["pfs"]),
        off=data["pfs_event"] | (dosed < data["pfs"]),
    )


def fitted(endpoint, data=None, n_resamples=DRAWS, seed=3, **options):
    formula = f"Surv({ENDPOINTS[endpoint]}) ~ iv(Z)"
    options = {"time_unit": "months"} | options
    data = trial() if data is None else data
    model = quietly(scsmiv.Unadjusted.from_formula, formula, data, **options)
    return quietly(model.fit, n_resamples=n_resamples, seed=seed)


def structural(data=None, seed=3, **options):
    data = trial() if data is None else data
    model = scsmiv.SCSM.from_formula(
        CROSSOVER, data, exclusion=True, time_unit="months", **options
    )
    return quietly(model.fit, n_resamples=DRAWS, seed=seed)


@cache
def lifetime(endpoint="os", floored=False):
    options = {
        "families": FAMILIES,
        "discount": 0.035,
        **(POPULATION if floored else {}),
    }
    return quietly(fitted(endpoint).extrapolate, HORIZON, **options)


def simplest(results, horizon=HORIZON, analysis=None, **options):
    curves = quietly(results.extrapolate, horizon, families="exponential", **options)
    return curves.scenario("exponential", analysis=analysis)


def words(results):
    return " ".join(str(results.summary()).split())


def by_arm(frame: pd.DataFrame):
    return frame["estimate"].to_numpy().reshape(2, -1)
