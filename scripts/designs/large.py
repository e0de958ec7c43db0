"""Trials with many distinct doses, or with many rows for each subject."""

import numpy as np
import pandas as pd

import scsmiv

VISIT = 21  # days


def dose_cohort(n: int) -> pd.DataFrame:
    """Simulate a confounded exposure, with a dose of its own for every subject."""
    random = np.random.default_rng(0)
    z, frailty = random.integers(2, size=n), random.random(n)
    dose = np.abs(1 + 2 * z + frailty + random.normal(size=n) * (0.3 + 0.5 * z))
    death = random.exponential(1 / (0.1 + 0.1 * dose + 0.2 * frailty))
    end = np.minimum(death, random.uniform(0, 6, n))
    return pd.DataFrame({"time": end, "event": end == death, "dose": dose, "Z": z})


def visit_rows(n: int) -> pd.DataFrame:
    """Simulate the crossover design with a row for each visit, and untied switches."""
    data = scsmiv.simulate_trial(n, seed=0, design="crossover")
    subject = pd.factorize(data["id"])[0]
    last = data.groupby("id")["stop"].transform("max")
    delay = np.random.default_rng(0).random(n)[subject]
    data["switch"] += delay * np.minimum(last - data["switch"], 1)
    visits = np.ceil((data["stop"] - data["start"]) / VISIT).astype(int)
    rows = data.loc[data.index.repeat(visits)]
    start = rows["start"] + VISIT * rows.groupby(level=0).cumcount()
    stop = np.minimum(start + VISIT, rows["stop"])
    event = rows["event"] * (stop == rows["stop"])
    return rows.assign(start=start, stop=stop, event=event).reset_index(drop=True)
