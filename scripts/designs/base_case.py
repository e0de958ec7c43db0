"""Trials with crossover at progression, whose time in each state is known."""

import numpy as np
import pandas as pd
from scipy.integrate import quad

HORIZON, AGE = 480, 60  # in months, and in years
SHAPE, SCALE, TIME_RATIO = 1.4, 14.0, 1.5  # of the Weibull design, in months
HAZARD, REMOVED = 0.045, 0.03  # of the additive design
PROGRESSION = 3.0  # the hazard of progression, as a multiple of that of death
CURED, CURE_SHAPE, CURE_SCALE, CURE_RATIO = (0.1, 0.3), 1.3, 9.0, 2.0
LIFE_TABLE = pd.Series(np.minimum(5e-5 * np.exp(0.09 * np.arange(115)), 1))  # made up

_YEARLY = -np.log1p(-LIFE_TABLE[AGE : AGE + 50].to_numpy())
_BIRTHDAYS, _EXPECTED = 12.0 * np.arange(51), np.append(0, np.cumsum(_YEARLY))


def _observed(
    arm: np.ndarray,
    poor: np.ndarray,
    life: np.ndarray,
    progression: np.ndarray,
    switch: np.ndarray,
    cutoff: np.ndarray,
) -> pd.DataFrame:
    time, free = np.minimum(life, cutoff), np.minimum(life, progression)
    columns = {"Z": arm, "poor": poor, "cutoff": cutoff}
    columns |= {"time": time, "event": life <= cutoff}
    columns |= {"pfs": np.minimum(free, cutoff), "pfs_event": free <= cutoff}
    for name, when in {"progression": progression, "switch": switch}.items():
        columns[name] = np.where(when < time, when, np.nan)
    return pd.DataFrame(columns)


def _patients(n: int, rng: np.random.Generator) -> tuple[np.ndarray, ...]:
    """Give each an arm, a cumulative hazard at death and at progression, and a plan.

    A recorded poor prognosis makes both an early death and crossover likelier.
    """
    arm, budget = np.arange(n) % 2, rng.exponential(size=n)
    poor = rng.random(n) < 0.2 + 0.6 * np.exp(-budget)
    would_cross = (rng.random(n) < np.where(poor, 0.7, 0.45)) & (arm == 0)
    return arm, budget, rng.exponential(size=n) / PROGRESSION, poor, would_cross


def trial(n: int, seed: int, additive: bool) -> pd.DataFrame:
    """Simulate a trial in which both endpoints would be Weibull had nobody switched.

    The drug stretches the remaining life or, if `additive`, removes a constant hazard.
    """
    rng = np.random.default_rng([33, seed])
    arm, budget, earlier, poor, would_cross = _patients(n, rng)
    if additive:
        progression = earlier / HAZARD
        switch = np.where(would_cross, progression, np.inf)
        life, untreated = budget / HAZARD, rng.exponential(size=n) / REMOVED
        exposed = (arm == 0) & (untreated < switch)
        life = np.where(exposed, np.minimum(life, untreated), life)
    else:
        life, progression = (
            SCALE * TIME_RATIO**arm * x ** (1 / SHAPE) for x in (budget, earlier)
        )
        switch = np.where(would_cross, progression, np.inf)
        life += (TIME_RATIO - 1) * np.maximum(life - switch, 0)
    return _observed(arm, poor, life, progression, switch, rng.uniform(18, 36, n))


def time_after_progression(additive: bool) -> list[float]:
    """Give each arm's mean had nobody switched, and their difference."""

    def progressed(t: float, arm: int) -> float:
        shared = (t / (SCALE * TIME_RATIO**arm)) ** SHAPE
        death = shared
        if additive:
            shared, death = HAZARD * t, (HAZARD + REMOVED * (1 - arm)) * t
        return -np.exp(-death) * np.expm1(-PROGRESSION * shared)

    control, treated = (quad(progressed, 0, HORIZON, (arm,))[0] for arm in (0, 1))
    return [control, treated, treated - control]


def plateau_trial(n: int, seed: int) -> pd.DataFrame:
    """Simulate a trial in which some are cured, and all can die of other causes.

    Crossover cures nobody, and stretches the time left until death from the disease.
    """
    rng = np.random.default_rng([33, seed])
    arm, budget, earlier, poor, would_cross = _patients(n, rng)
    cured = rng.random(n) < np.take(CURED, arm)
    life, progression = (
        CURE_SCALE * CURE_RATIO**arm * x ** (1 / CURE_SHAPE) for x in (budget, earlier)
    )
    switch = np.where(would_cross & ~cured, progression, np.inf)
    life += (CURE_RATIO - 1) * np.maximum(life - switch, 0)
    life[cured] = progression[cured] = np.inf
    other = np.interp(rng.exponential(size=n), _EXPECTED, _BIRTHDAYS)
    life = np.minimum(life, other)
    return _observed(arm, poor, life, progression, switch, rng.uniform(48, 72, n))


def plateau_gain() -> float:
    """Give the gain in mean survival had nobody switched."""
    times = np.linspace(0, HORIZON, 100_001)
    control, treated = (
        cured + (1 - cured) * np.exp(-((times / scale) ** CURE_SHAPE))
        for cured, scale in zip(
            CURED, (CURE_SCALE, CURE_SCALE * CURE_RATIO), strict=True
        )
    )
    gap = (treated - control) * np.exp(-np.interp(times, _BIRTHDAYS, _EXPECTED))
    return float((gap[1:] + gap[:-1]) @ np.diff(times) / 2)
