"""The work that benchmark.py times. Each runs in a process of its own.

python scripts/workloads.py NAME [ARGUMENT]
"""

import json
import resource
import statistics
import sys
import time
import warnings
from collections.abc import Callable

import numpy as np
import pandas as pd

import scsmiv

LONG = "Surv(time, event) ~ tv(treatment) + iv(Z)"
WIDE = "Surv(time, event) ~ tv(Z, switch=switch) + iv(Z)"
MILLION = 1_000_000

Figures = dict[str, float]


def seconds(work: Callable[[], object], repeats: int = 1) -> float:
    """Give the median time of some runs."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return statistics.median(times)


def _fit(data: pd.DataFrame, formula: str = LONG) -> scsmiv.SCSMResults:
    return scsmiv.SCSM.from_formula(formula, data).fit()


def _warm_up() -> None:
    _fit(scsmiv.simulate_trial(400, seed=0)).summary()


def analysis(path: str) -> Figures:
    """Go from a formula to both curves at every event time, and all the tests."""
    data = pd.read_csv(path)

    def work() -> None:
        results = _fit(data, WIDE)
        results.cumulative("treatment")
        results.cumulative("direct")
        results.goodness_of_fit()

    work()
    return {"seconds": seconds(work, 15)}


def scaling() -> Figures:
    """Fit 100,000 subjects and a million, in turn so that both meet the same load."""
    _warm_up()
    small, large = (scsmiv.simulate_trial(n, seed=0) for n in (MILLION // 10, MILLION))
    times = [
        (seconds(lambda: _fit(small).bse, 3), seconds(lambda: _fit(large).bse))
        for _ in range(3)
    ]
    return dict(zip(("small", "large"), np.median(times, axis=0), strict=True))


def cox() -> Figures:
    """Fit lifelines' Cox model to the million subjects, on Z alone."""
    from lifelines import CoxPHFitter

    data = scsmiv.simulate_trial(MILLION, seed=0, layout="wide")[["time", "event", "Z"]]
    return {"seconds": seconds(lambda: CoxPHFitter().fit(data, "time", "event"))}


def report() -> Figures:
    """Summarize and plot a million subjects, and see how near the truth they come."""
    _warm_up()
    results = _fit(scsmiv.simulate_trial(MILLION, seed=0))
    taken = seconds(
        lambda: (str(results.summary()), results.plot()[0].figure.canvas.draw())
    )
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    curve = results.cumulative("treatment", 3).iloc[0]
    return {
        "seconds": taken,
        "bytes": peak * (1 if sys.platform == "darwin" else 1024),
        "estimate": curve["estimate"],
        "se": curve["se"],
    }


def accuracy(path: str) -> Figures:
    """Hold a million rows to two identities, by their largest relative error."""
    data, times = pd.read_csv(path).drop(columns="id"), [1, 2, 3]
    copies = MILLION // len(data)
    once, often = (
        scsmiv.SCSM.from_formula(WIDE, frame)
        .fit("published", 3)
        .cumulative(times=times)
        for frame in (data, pd.concat([data] * copies, ignore_index=True))
    )

    trial = scsmiv.simulate_trial(MILLION, seed=0, switching=0, confounding=0)
    model = scsmiv.SCSM.from_formula(LONG, trial, exclusion=True)
    ours = model.fit().cumulative(times=3)["estimate"].iloc[0]
    hazards = []
    for _, arm in trial.sort_values("time").groupby("Z"):
        at_risk = np.arange(len(arm), 0, -1, dtype=np.longdouble)
        hazards.append(np.sum((arm["event"] & (arm["time"] <= 3)).to_numpy() / at_risk))
    return {
        "estimates": np.abs(often["estimate"] / once["estimate"] - 1).max(),
        "errors": np.abs(often["se"] * np.sqrt(copies) / once["se"] - 1).max(),
        "nelson_aalen": float(abs(ours / (hazards[1] - hazards[0]) - 1)),
    }


def first_fit(path: str) -> Figures:
    """Fit and summarize twice: with an empty cache, the difference is compiling."""
    data = pd.read_csv(path)
    first, second = (seconds(lambda: _fit(data, WIDE).summary()) for _ in range(2))
    return {"seconds": first - second}


def exposure(path: str) -> Figures:
    """Summarize the vitamin D cohort, whose exposure is continuous."""
    _warm_up()
    formula = "Surv(time, death) ~ tv((vitd - 20) / 20) + iv(filaggrin)"
    data = pd.read_csv(path)
    return {
        "plain": seconds(lambda: _fit(data, formula).summary(), 3),
        "age": seconds(lambda: _fit(data, f"{formula} + age").summary(), 3),
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    print(json.dumps(globals()[sys.argv[1]](*sys.argv[2:])))
