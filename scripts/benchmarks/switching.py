"""RPSFTM, two-stage estimation and IPCW: their bootstraps, growth and options."""

from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
from designs.large import visit_rows
from pages import table

import scsmiv
from benchmarks.timing import (
    CROSSOVER,
    Figures,
    in_turn,
    measure,
    memory,
    peak,
    seconds,
    took,
    yardstick,
)

VISITS = "Surv(start, stop, event) ~ tv(Z, switch=switch) + iv(Z)"
SHIVA = 'Surv(tstart, tstop, event) ~ tv(Q("bras.f"), switch=dco) + iv(Q("bras.f"))'
BASELINE = 'agerand + Q("sex.f") + tt_Lnum + Q("rmh_alea.c") + Q("pathway.f")'
METHODS = {
    "rpsftm": "RPSFTM",
    "simple": "Two-stage, simple",
    "g-estimation": "Two-stage, g-estimation",
    "ipcw": "IPCW",
}
# Measured elsewhere, in one run, in seconds: trtswitch 0.2.5 by default and by Brent's
# method, and timereg's yardstick.
TRTSWITCH = {
    "rpsftm": (3.1, 0.65),
    "simple": (0.25,),
    "g-estimation": (99, 25),
    "ipcw": (9.9,),
}
YARDSTICK = 6.8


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


def _bootstrap(method: str, path: str) -> Figures:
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


def _growth(method: str) -> Figures:
    """Adjust 1,000 subjects, 10,000 and 100,000 without the bootstrap."""
    trials = {str(n): visit_rows(n) for n in (1_000, 10_000, 100_000)}
    _adjusted(method, trials["1000"], 0)
    works = {n: lambda n=n: _adjusted(method, trials[n], 0) for n in trials}
    return in_turn(works, 3) | {"bytes": peak(), "rows": len(trials["100000"])}


def _options(path: str) -> Figures:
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
    in_turn(works, 1)
    return in_turn(works, 3)


def bootstrap(public: Path | None) -> str:
    """Time the methods for switching, with 1,000 resamples."""
    rows, peer = [], yardstick()
    for method, name in METHODS.items():
        path = CROSSOVER
        if method == "ipcw":
            if public is None:
                continue
            name, path = "IPCW, on SHIVA", public / "shiva_long.csv"
        ours, theirs = measure(_bootstrap, method, path)["seconds"], TRTSWITCH[method]
        share, faster = "", ""
        if peer:
            share = f"1/{peer / ours:.1f}"
            faster = "; ".join(f"{t / YARDSTICK * peer / ours:.1f}" for t in theirs)
        rows.append([name, took(ours), share, "; ".join(map(took, theirs)), faster])
    header = [
        "Method",
        "scsmiv",
        f"Share of timereg's {took(peer) if peer else 'time'}",
        "trtswitch, measured elsewhere",
        "Times as fast as trtswitch",
    ]
    return table(header, rows)


def growth(public: Path | None) -> str:
    """Time the methods for switching on ever larger trials."""
    rows = []
    for method, name in METHODS.items():
        figures = measure(_growth, method)
        times = [figures[n] for n in ("1000", "10000", "100000")]
        ratios = f"{times[1] / times[0]:.1f}; {times[2] / times[1]:.1f}"
        rows.append([name, *map(took, times), ratios, memory(figures)])
    largest = f"100,000, in {figures['rows'] / 1e6:.1f} million rows"
    header = ["1,000 subjects", "10,000", largest, "Growth at each step", "Peak memory"]
    return table(["Method", *header], rows)


def options(public: Path | None) -> str:
    """Time what subsequent= and iterative parameter estimation add."""
    times, rows = measure(_options, CROSSOVER), []
    for key, work in {
        "scsm": "`subsequent=`: the structural model's fit",
        "summary": "`subsequent=`: its fit and summary",
        "g-estimation": "`subsequent=`: two-stage g-estimation",
        "ipcw": "`subsequent=`: IPCW",
        "iterative": '`test="weibull"`: RPSFTM, on `crossover.csv`',
    }.items():
        plain, full = times[f"{key} 0"], times[f"{key} 1"]
        rows.append([work, took(plain), took(full), f"{full / plain:.1f}"])
    return table(["Option and work", "Without", "With", "Ratio"], rows)


TABLES = {
    "bootstrap": bootstrap,
    "growth": growth,
    "options": options,
}
