"""How the saved fit in tests/data was made: `python -m tests.results.saved_fit`.

It stands for the files that users hold, so a released one is never made again. A new
format gets a new file beside it.
"""

import json

import numpy as np

import scsmiv
from tests.trials import DATA, fit

SAVED = DATA / "results_format_1.zip"
NUMBERS = SAVED.with_suffix(".json")


def numbers(results):
    return {
        "params": results.params.tolist(),
        "bse": results.bse.tolist(),
        "total": results.cumulative("total", 24).iloc[0].tolist(),
        "survival": results.survival(24, "Verum", "Placebo").iloc[0].tolist(),
    }


def simulated_fit():
    """Fit a trial that fills every part of the format."""
    n, random = 160, np.random.default_rng(0)
    trial = scsmiv.simulate_trial(n, seed=0, layout="wide", late_switches=True)
    trial = trial.assign(
        id=[f"S{i + 1:03}" for i in range(n)],
        time=np.ceil(12 * trial["time"]),
        switch=np.ceil(12 * trial["switch"]),
        arm=trial["Z"].map({0: "Placebo", 1: "Verum"}),
        age=np.append(random.integers(40, 80, n - 1), np.nan),
        region=random.choice(["north", "south"], n),
        clinic=np.arange(n) % 40,
        sampled=random.integers(1, 4, n),
    )
    return fit(
        trial,
        "Surv(time, event) ~ tv(C(arm), switch=switch) + iv(C(arm)) + age + region",
        max_time=30,
        fitting={"shrinkage": 2, "n_resamples": 199, "seed": 7},
        weights="sampled",
        cluster="clinic",
        censoring="~ age",
        time_unit="months",
    )


if __name__ == "__main__":
    results = simulated_fit()
    results.save(SAVED)
    NUMBERS.write_text(json.dumps(numbers(results), indent=1) + "\n")
