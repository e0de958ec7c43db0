"""Trials with a plateau, in which the drug does nothing."""

import numpy as np
import pandas as pd

HORIZON = 360  # months
CURED, SHAPE, SCALE = 0.35, 1.3, 12.0


def null_trial(seed: int, crossing: float | None, n: int = 600) -> pd.DataFrame:
    """Simulate identical arms, followed for 48 to 72 months.

    Controls who progress cross over with the chance `crossing`, or with None just one
    does. Some of the cured are thought to progress too.
    """
    rng = np.random.default_rng([32, seed])
    arm, cured = np.arange(n) % 2, rng.random(n) < CURED
    ill = SCALE * rng.weibull(SHAPE, n)
    life, cutoff = np.where(cured, np.inf, ill), rng.uniform(48, 72, n)
    progresses = ~cured | (rng.random(n) < 0.3)
    progression = np.where(progresses, ill * rng.beta(5, 5, n), np.nan)
    may = (arm == 0) & (progression < cutoff)
    crosses = may & (rng.random(n) < (crossing or 0))
    if crossing is None:
        crosses[np.argmax(may)] = True
    return pd.DataFrame(
        {
            "time": np.minimum(life, cutoff),
            "event": life <= cutoff,
            "Z": arm,
            "poor": rng.random(n) < 0.5,
            "cutoff": cutoff,
            "progression": np.where(progression < cutoff, progression, np.nan),
            "switch": np.where(crosses, progression, np.nan),
        }
    )
