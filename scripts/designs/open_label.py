"""Open-label trials for the three assumptions of ``SCSMResults.assumptions``.

The prognosis V is the mean of a measured ``risk_score`` and a hidden uniform variable.
"""

import numpy as np
import pandas as pd

from designs.additive import _follow, _hazard, _switch_times, _switching_trial

MONTH = 1 / 12
OPERATIVE, LASTING = 0.5, -0.04  # what an operation adds in its first month, and later


def _prognosis(n: int, seed: int) -> tuple[np.random.Generator, np.ndarray, ...]:
    rng = np.random.default_rng(seed)
    z, (score, hidden) = rng.integers(2, size=n), rng.random((2, n))
    return rng, z, score, (score + hidden) / 2


def alike(
    n: int, seed: int, switching: tuple[float, float] = (0.5, 0.2)
) -> pd.DataFrame:
    """Let the sick start the drug, and the well stop it, by the same amount.

    So no interaction holds. The hazards are those of the valid design.
    """
    rng, z, score, v = _prognosis(n, seed)
    chance = np.take(switching, z) + (1 - 2 * z) * 2 * min(switching) * (v - 0.5)
    return _switching_trial(rng, z, _hazard(v), chance, risk_score=score)


def equally_sick(n: int, seed: int) -> pd.DataFrame:
    """Let a subject of either arm ever switch with chance V^2.

    The weighted risk sets then mirror each other, so equal selection holds. The hazards
    are those of the valid design, and are high enough for the weights to matter.
    """
    rng, z, score, v = _prognosis(n, seed)
    return _switching_trial(rng, z, _hazard(v), v**2, risk_score=score)


def surgery(n: int, seed: int, confounding: float = 1.0) -> pd.DataFrame:
    """Compare an operation with medical care, over five years.

    The surgical arm waits a month on average, and 0.3 V of it is never operated on.
    Controls are operated on at the rate 0.25 V. The risk of the first month depends on
    the time since the operation, which the model cannot express.
    """
    rng, z, score, v = _prognosis(n, seed)
    need = 0.5 + confounding * (v - 0.5)
    planned = MONTH * _switch_times(rng, 1 - 0.3 * need)
    operation = np.where(z == 1, planned, rng.exponential(1 / (0.25 * need)))
    starts = np.column_stack([np.zeros(n), operation, operation + MONTH])
    hazard = (0.05 + 0.15 * v)[:, None] + [0, OPERATIVE, LASTING]
    treated = np.tile([0, 1, 1], (n, 1))
    columns = {"Z": z, "treatment": treated, "risk_score": score}
    return _follow(rng, starts, hazard, 0.0, 5.0, **columns)


def surgery_effect(horizon: float) -> float:
    """Give the mean hazard added to the horizon by an operation at randomization."""
    return (OPERATIVE * MONTH + LASTING * (horizon - MONTH)) / horizon
