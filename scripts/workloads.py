"""The work that benchmark.py times. Each runs in a process of its own.

python scripts/workloads.py NAME [ARGUMENT ...]
"""

import json
import resource
import statistics
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import scsmiv

LONG = "Surv(time, event) ~ tv(treatment) + iv(Z)"
WIDE = "Surv(time, event) ~ tv(Z, switch=switch) + iv(Z)"
VISITS = "Surv(start, stop, event) ~ tv(Z, switch=switch) + iv(Z)"
DOSES = "Surv(time, event) ~ tv(dose) + iv(Z)"
SHIVA = 'Surv(tstart, tstop, event) ~ tv(Q("bras.f"), switch=dco) + iv(Q("bras.f"))'
BASELINE = 'agerand + Q("sex.f") + tt_Lnum + Q("rmh_alea.c") + Q("pathway.f")'
MILLION = 1_000_000
VISIT = 21  # days

Figures = dict[str, float]


def seconds(work: Callable[[], object], repeats: int = 1) -> float:
    """Give the median time of some runs."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return statistics.median(times)


def _peak() -> float:
    """Give the most memory that this process has held, in bytes."""
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak * (1 if sys.platform == "darwin" else 1024)


def _in_turn(works: dict[str, Callable[[], object]], rounds: int) -> Figures:
    """Time several things in turn, so that all meet the same load."""
    times = [[seconds(work) for work in works.values()] for _ in range(rounds)]
    return dict(zip(works, np.median(times, axis=0), strict=True))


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
    """Fit 100,000 subjects and a million."""
    _warm_up()
    small, large = (scsmiv.simulate_trial(n, seed=0) for n in (MILLION // 10, MILLION))
    works = {"small": lambda: _fit(small).bse, "large": lambda: _fit(large).bse}
    return _in_turn(works, 3)


def cox() -> Figures:
    """Fit lifelines' Cox model to the million subjects, on Z alone."""
    from lifelines import CoxPHFitter

    data = scsmiv.simulate_trial(MILLION, seed=0, layout="wide")[["time", "event", "Z"]]
    return {"seconds": seconds(lambda: CoxPHFitter().fit(data, "time", "event"))}


def large_summary() -> Figures:
    """Summarize and plot a million subjects, and see how near the truth they come."""
    _warm_up()
    results = _fit(scsmiv.simulate_trial(MILLION, seed=0))
    taken = seconds(
        lambda: (str(results.summary()), results.plot()[0].figure.canvas.draw())
    )
    peak = _peak()
    curve = results.cumulative("treatment", 3).iloc[0]
    return {
        "seconds": taken,
        "bytes": peak,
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


def exposure(path: str) -> Figures:
    """Summarize the vitamin D cohort, whose exposure is continuous."""
    _warm_up()
    formula = "Surv(time, death) ~ tv((vitd - 20) / 20) + iv(filaggrin)"
    data = pd.read_csv(path)
    return {
        "plain": seconds(lambda: _fit(data, formula).summary(), 3),
        "age": seconds(lambda: _fit(data, f"{formula} + age").summary(), 3),
    }


def _cohort(n: int) -> pd.DataFrame:
    """Simulate a confounded exposure, with a dose of its own for every subject."""
    random = np.random.default_rng(0)
    z, frailty = random.integers(2, size=n), random.random(n)
    dose = np.abs(1 + 2 * z + frailty + random.normal(size=n) * (0.3 + 0.5 * z))
    death = random.exponential(1 / (0.1 + 0.1 * dose + 0.2 * frailty))
    end = np.minimum(death, random.uniform(0, 6, n))
    return pd.DataFrame({"time": end, "event": end == death, "dose": dose, "Z": z})


def doses() -> Figures:
    """Fit and summarize 700 distinct doses, 7,000 and 100,000."""
    _warm_up()
    small, large, huge = map(_cohort, (700, 7_000, 100_000))
    works = {
        "small fit": lambda: _fit(small, DOSES).bse,
        "large fit": lambda: _fit(large, DOSES).bse,
        "small summary": lambda: _fit(small, DOSES).summary(),
        "large summary": lambda: _fit(large, DOSES).summary(),
    }
    figures = _in_turn(works, 3)
    figures["huge"] = seconds(lambda: _fit(huge, DOSES).summary())
    return figures | {"bytes": _peak()}


def _adjusted(method: str, data: pd.DataFrame, n_resamples: int) -> object:
    """Adjust a trial of the crossover design, from the formula to the hazard ratio."""
    settings: dict[str, object] = {"n_resamples": n_resamples}
    why = {"progression": "progression", "switching": "~ poor * metastatic"}
    if method == "rpsftm":
        model = scsmiv.RPSFTM.from_formula(VISITS, data, cutoff="cutoff")
    elif method == "ipcw":
        model = scsmiv.IPCW.from_formula(VISITS, data, **why)
    else:
        why |= {"switching": "~ poor"} if method == "simple" else {}
        model = scsmiv.TwoStage.from_formula(VISITS, data, cutoff="cutoff", **why)
        settings["method"] = method
    results = model.fit(**settings)
    results.hazard_ratio()
    return results


def bootstrap(method: str, path: str) -> Figures:
    """Adjust a trial with 1,000 resamples: crossover.csv, or SHIVA's visits by IPCW."""
    data = pd.read_csv(path)

    def work(n_resamples: int = 1000) -> object:
        if "bras.f" not in data:
            return _adjusted(method, data, n_resamples)
        model = scsmiv.IPCW.from_formula(
            f"{SHIVA} + {BASELINE}", data, switching=f"~ {BASELINE} + ps + ttc + tran"
        )
        return model.fit(n_resamples=n_resamples).hazard_ratio()

    work(20)
    return {"seconds": seconds(work, 3)}


def _visits(n: int) -> pd.DataFrame:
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


def growth(method: str) -> Figures:
    """Adjust 1,000 subjects, 10,000 and 100,000 without the bootstrap."""
    trials = {str(n): _visits(n) for n in (1_000, 10_000, 100_000)}
    _adjusted(method, trials["1000"], 0)
    works = {n: lambda n=n: _adjusted(method, trials[n], 0) for n in trials}
    return _in_turn(works, 3) | {"bytes": _peak(), "rows": len(trials["100000"])}


def options(path: str) -> Figures:
    """Fit with and without subsequent=, and RPSFTM by two tests."""
    data = scsmiv.simulate_trial(
        400, design="crossover", seed=0, subsequent=(0.05, 0.05), allocation=0.5
    )
    why = {"progression": "progression", "switching": "~ poor * metastatic"}
    therapy = why | {"subsequent": "subsequent"}

    def fit(model: Any, **given: object) -> Any:
        return model.from_formula(VISITS, data, **given).fit()

    def summary(**given: object) -> object:
        return fit(scsmiv.SCSM, exclusion=True, **given).summary()

    rpsftm = scsmiv.RPSFTM.from_formula(VISITS, pd.read_csv(path), cutoff="cutoff")
    pairs = {
        "scsm": [partial(fit, scsmiv.SCSM, exclusion=True, **x) for x in ({}, therapy)],
        "summary": [partial(summary, **x) for x in ({}, therapy)],
        "g-estimation": [
            partial(fit, scsmiv.TwoStage, cutoff="cutoff", **x) for x in (why, therapy)
        ],
        "ipcw": [partial(fit, scsmiv.IPCW, **x) for x in (why, therapy)],
        "iterative": [rpsftm.fit, partial(rpsftm.fit, "weibull")],
    }
    works = {f"{name} {i}": pair[i] for name, pair in pairs.items() for i in (0, 1)}
    _in_turn(works, 1)
    return _in_turn(works, 3)


def extrapolation(path: str) -> Figures:
    """Fit every family to 1,000 resamples of a trial, and of ten times as many."""

    def work(data: pd.DataFrame) -> object:
        formula = "Surv(time, event) ~ tv(Z) + iv(Z)"
        model = scsmiv.Unadjusted.from_formula(formula, data, time_unit="months")
        return model.fit().extrapolate(240).tidy()

    small = pd.read_csv(path).drop(columns="id", errors="ignore")
    large = pd.concat([small] * 10, ignore_index=True)
    large["time"] *= np.random.default_rng(0).lognormal(0, 0.05, len(large))  # untied
    taken = {"small": seconds(lambda: work(small), 3)}
    return taken | {"large": seconds(lambda: work(large)), "bytes": _peak()}


def report(path: str) -> Figures:
    """Fit crossover.csv in four ways, then compare the fits and save their report."""
    data = pd.read_csv(path)

    def once(n_resamples: int, file: Path) -> Figures:
        start = time.perf_counter()
        model = scsmiv.SCSM.from_formula(VISITS, data, exclusion=True)
        fits = {"SCSM": model.fit(max_time=546)}
        for method in ("rpsftm", "g-estimation", "ipcw"):
            fits[method] = _adjusted(method, data, n_resamples)
        fitting = time.perf_counter() - start
        saving = seconds(lambda: scsmiv.compare_methods(fits, 546).save_report(file))
        return {"fitting": fitting, "saving": saving, "bytes": file.stat().st_size}

    with tempfile.TemporaryDirectory() as folder:
        once(50, Path(folder, "first.html"))
        return once(1000, Path(folder, "report.html"))


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    print(json.dumps(globals()[sys.argv[1]](*sys.argv[2:])))
