"""Small simulated trials for the tests."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import scsmiv

DATA = Path(__file__).parent / "data"
LONG = "Surv(time, event) ~ tv(treatment) + iv(Z)"
WIDE = "Surv(time, event) ~ tv(Z, switch=switch) + iv(Z)"
ROWS = "Surv(start, stop, event) ~ tv(D) + iv(Z)"
OURS = (
    scsmiv.WeakIdentificationWarning,
    scsmiv.OneWaySwitchingWarning,
    scsmiv.DataWarning,
)


def two_way():
    return pd.read_csv(DATA / "two_way.csv")


def quietly(function, *args, **kwargs):
    """Call a function, ignoring the package's own warnings."""
    with warnings.catch_warnings():
        for category in OURS:
            warnings.simplefilter("ignore", category)
        return function(*args, **kwargs)


def fit(
    data, formula=WIDE, method="stabilized", max_time=None, fitting=None, **options
):
    model = quietly(scsmiv.SCSM.from_formula, formula, data, **options)
    return quietly(model.fit, method, max_time, **(fitting or {}))


def random_rows(seed, n=60, doses=(0, 1), instrument=(0, 1), weights=None):
    """Counting-process rows on a coarse clock, with ties and repeated switches."""
    random, rows = np.random.default_rng(seed), []
    for i in range(n):
        z, end = random.integers(len(instrument)), int(min(random.geometric(0.12), 12))
        high = z / (len(instrument) - 1)
        cuts = [t for t in range(1, end) if random.random() < 0.25 - 0.18 * high]
        subject = {
            "id": i,
            "Z": instrument[z],
            "age": random.normal(60, 8) + 3 * high,
            "old_site": random.integers(2),
            "centre": i % 12,
            "w": random.uniform(0.5, 3) if weights else 1.0,
        }
        level, died = round(high * (len(doses) - 1)), random.random() < 0.8
        for start, stop in zip([0, *cuts], [*cuts, end], strict=True):
            event = int(died and stop == end)
            rows.append(
                {
                    **subject,
                    "start": start / 4,
                    "stop": stop / 4,
                    "event": event,
                    "D": doses[level],
                }
            )
            level = (level + random.integers(1, len(doses))) % len(doses)
            if weights == "rows":
                subject["w"] = random.uniform(0.5, 3)
    return pd.DataFrame(rows)
