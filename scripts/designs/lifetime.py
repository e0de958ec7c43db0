"""Trials whose lifetime means are known, and single arms of any shape."""

import numpy as np
import pandas as pd
from scipy.special import gamma

HORIZON = 240
SHAPE, SCALE, TIME_RATIO = 1.4, 14.0, 1.5  # of the Weibull design, in months
HAZARD, REMOVED = 0.045, 0.03  # of the additive design


def trial(n: int, seed: int, additive: bool, switching: bool = True) -> pd.DataFrame:
    """Simulate a trial whose arms would both be Weibull had nobody switched.

    The drug stretches the remaining life or, if `additive`, removes a constant hazard.
    Controls may take it at the monthly visit that sees progression, and are likelier
    to if a recorded prognosis is poor.
    """
    rng = np.random.default_rng([24, seed])
    arm, budget = np.arange(n) % 2, rng.exponential(size=n)
    poor = rng.random(n) < 0.2 + 0.6 * np.exp(-budget)
    life = budget / HAZARD
    if not additive:
        life = SCALE * budget ** (1 / SHAPE) * TIME_RATIO**arm
    visit = np.ceil(life * rng.beta(5, 10, n))
    takes = (rng.random(n) < np.where(poor, 0.8, 0.55)) & (arm == 0) & switching
    switch = np.where(takes & (visit < life), visit, np.inf)
    if additive:
        untreated = rng.exponential(size=n) / REMOVED
        life = np.where(
            (arm == 0) & (untreated < switch), np.fmin(life, untreated), life
        )
    else:
        life += (TIME_RATIO - 1) * np.maximum(life - switch, 0)
    cutoff = rng.uniform(18, 36, n)
    time = np.minimum(life, cutoff)
    seen = {"switch": switch, "progression": visit}
    return pd.DataFrame(
        {
            "time": time,
            "event": life <= cutoff,
            "Z": arm,
            "poor": poor,
            "cutoff": cutoff,
        }
        | {name: np.where(x < time, x, np.nan) for name, x in seen.items()}
    )


def true_means(additive: bool) -> list[float]:
    """Give each arm's mean had nobody switched, and their difference."""
    means = SCALE * gamma(1 + 1 / SHAPE) * np.array([1, TIME_RATIO])
    if additive:
        rates = np.array([HAZARD + REMOVED, HAZARD])
        means = -np.expm1(-rates * HORIZON) / rates
    return [*means, means[1] - means[0]]


def varied_arm(seed: int) -> pd.DataFrame:
    """Simulate an arm of any size, shape, censoring and unit of time."""
    rng = np.random.default_rng([24, seed])
    n, shape = rng.choice([20, 30, 50, 100, 200, 400]), rng.uniform(0.6, 3)
    lives = [
        rng.weibull(shape, n),
        rng.lognormal(0, 1 / shape, n),
        np.exp(rng.logistic(0, 0.6 / shape, n)),
        np.log1p(shape * rng.exponential(size=n)) / shape,  # Gompertz
        rng.gamma(shape, 1 / shape, n),
        rng.weibull(shape, n) * np.where(rng.random(n) < 0.3, 20, 1),  # some are cured
    ][seed % 6]
    cutoff = np.quantile(lives, rng.uniform(0.2, 1)) * rng.uniform(0.5, 1.5, n)
    unit = rng.choice([1, 12, 365])
    time = unit * np.minimum(lives, cutoff)
    time = np.ceil(time) if unit == 365 else time
    return pd.DataFrame({"seed": seed, "time": time, "event": 1 * (lives <= cutoff)})
