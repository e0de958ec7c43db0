"""Simulated trials that follow the RPSFTM exactly, and a quiet way to fit them."""

import numpy as np
import pandas as pd

import scsmiv
from tests.trials import DATA, WIDE, quietly

VISITS = "Surv(start, stop, event) ~ tv(Z, switch=switch) + iv(Z)"


def fit(data, formula=WIDE, fitting=None, **options):
    model = quietly(scsmiv.RPSFTM.from_formula, formula, data, **options)
    return quietly(model.fit, **{"n_resamples": 0, **(fitting or {})})


def words(results):
    return " ".join(results.summary().as_text().split())


def crossover():
    return pd.read_csv(DATA / "crossover.csv")


def accelerated(n=200, seed=0, psi=-0.5, chances=(0.6, 0.0), modifier=1.0):
    """Untreated life is exponential with mean 200 or 400, and the sicker switch more.

    Without switching, controls live that long, and the others exp(-psi) times as long.
    """
    random = np.random.default_rng(seed)
    z, poor = np.arange(n) % 2, random.integers(2, size=n)
    life = random.exponential(400 / (1 + poor))
    used = life * random.uniform(0.1, 0.7, n)  # of the untreated life, at the switch
    switches = random.random(n) < np.take(chances, z) * (0.7 + 0.6 * poor)
    rest = np.where(z, 1.0, np.exp(-modifier * psi))
    first = np.exp(-psi * z)
    time = np.where(switches, first * used + rest * (life - used), first * life)
    cutoff = random.uniform(700, 1100, n)
    switch = np.where(switches & (first * used < cutoff), first * used, np.nan)
    return pd.DataFrame(
        {
            "id": np.arange(n),
            "time": np.minimum(time, cutoff),
            "event": (time <= cutoff).astype(int),
            "Z": z,
            "switch": switch,
            "poor": poor,
            "cutoff": cutoff,
        }
    )


def everyone_treated():
    data = accelerated()
    return data.assign(switch=np.where(data["Z"] == 0, 1e-3, np.nan))


def stopped_at_progression(n=400, seed=0, psi=-0.6):
    """The drug is taken until progression, and most controls then have a course of it.

    Returns the subjects, the starts and stops, and each arm's life with no crossover.
    """
    random = np.random.default_rng(seed)
    z, poor = np.arange(n) % 2, random.integers(2, size=n)
    life = random.exponential(400 / (1 + poor))
    before, gain = life * random.uniform(0.3, 0.7, n), np.expm1(-psi)
    crosses = (z == 0) & (random.random(n) < 0.4 + 0.4 * poor)
    treated = np.where(z, before, crosses * (life - before) * 0.6)  # of untreated life
    start = np.where(z, 0.0, before)
    time, cutoff = life + gain * treated, random.uniform(1000, 1400, n)
    data = pd.DataFrame({"id": np.arange(n), "Z": z, "cutoff": cutoff, "drug": z})
    data = data.assign(time=np.minimum(time, cutoff), event=time <= cutoff)
    changes = pd.concat(
        [
            data.assign(time=start, drug=1)[crosses],
            data.assign(time=start + (1 + gain) * treated, drug=0)[treated > 0],
        ]
    )[["id", "time", "drug"]]
    changes = changes[changes["time"] < data["time"][changes["id"]].to_numpy()]
    return data, changes, (life[z == 0], time[z == 1])
