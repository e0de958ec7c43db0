"""A simulated trial with switches at progression, in which one thing can go wrong."""

import numpy as np
import pandas as pd


def progression_trial(
    n: int,
    seed: int,
    psi: float = -0.5,
    study: float = 1100.0,
    chances: tuple[float, float] = (0.2, 0.7),
    wait: tuple[int, int] = (0, 0),
    early: float = 0.0,
    opens: float = 0.0,
    therapy: tuple[float, float] = (0.0, 0.0),
    course: float = np.inf,
) -> pd.DataFrame:
    """Simulate crossover of progressed controls, in days, with entry over a year.

    Half are sick, and live less than half as long after progression. `chances` are
    those of crossover among the others and the sick. It comes `wait` days after
    progression, or after day `opens` of the study, but for a share who cross `early`.
    The drug then acts for a `course` of so many days. Those of either arm who do not
    cross over begin another `therapy` with those chances, which lengthens the remaining
    life by half. The factors a, b and c affect nothing, and `unswitched` is the life
    had nobody switched.
    """
    rng = np.random.default_rng(seed)
    z, sick = np.arange(n) % 2, rng.integers(2, size=n)
    pace = rng.gamma(4, 1 / 4, n) * np.exp(-psi * z)
    progression = np.ceil(150 * pace * rng.weibull(1.5, n))
    death = progression + pace * rng.exponential(np.where(sick, 144, 320))
    entry = rng.integers(365, size=n)
    due = np.maximum(progression, opens - entry) + rng.integers(*wait, n, endpoint=True)
    due = np.where(rng.random(n) < early, np.ceil(progression * rng.random(n) / 2), due)
    crosses = (z == 0) & (rng.random(n) < np.take(chances, sick)) & (due < death)
    factors = {name: rng.choice(list("wxyz"), n) for name in "abc"}
    other = ~crosses & (rng.random(n) < np.take(therapy, sick)) & (due < death)
    on_drug = np.minimum((death - due) * np.exp(-psi), course)
    life = death + crosses * on_drug * (1 - np.exp(psi)) + other * (death - due) / 2
    time = np.minimum(life, study - entry)
    return pd.DataFrame(
        {
            "id": np.arange(n),
            "Z": z,
            "sick": sick,
            "time": time,
            "event": life == time,
            "cutoff": study - entry,
            "opens": opens - entry,
            "progression": np.where(progression < time, progression, np.nan),
            "switch": np.where(crosses & (due < time), due, np.nan),
            "subsequent": np.where(other & (due < time), due, np.nan),
            "unswitched": death,
            **factors,
        }
    )


def recorded_later(trial: pd.DataFrame, days: float) -> tuple[pd.DataFrame, ...]:
    """Return the data, and changes that show sickness some days after progression."""
    seen = trial.dropna(subset="progression")
    changes = seen[["id", "sick"]].assign(time=seen["progression"] + days)
    return trial.assign(sick=0), changes
