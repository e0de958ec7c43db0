"""Base cases: the lifetime gain with cure, and the time after progression."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from designs import base_case as design
from pages import table

import scsmiv
from scsmiv._errors import collected
from validation.cells import percent
from validation.extrapolation import ARMS, METHODS, RESAMPLES, fitted
from validation.runner import Runner

PFS = "Surv(pfs, pfs_event) ~ iv(Z)"
SEEDS = range(1000, 1400)
CURE = {
    "IPCW": ("IPCW", {}),
    "SCSM": ("SCSM", {"max_time": None}),
    "Two-stage": ("Two-stage", {}),
    "Two-stage, not recensored": ("Two-stage", {"recensor": False}),
}
_LIMITS = ("mean", "lower", "upper")


def _missed(found: pd.DataFrame, name: str, truth: float) -> pd.Series:
    """Mark the intervals that miss. A trial with no interval counts as a miss."""
    return ~((found[f"{name} lower"] <= truth) & (truth <= found[f"{name} upper"]))


def _coverage(found: pd.DataFrame, name: str, truth: float) -> str:
    tails = found[f"{name} upper"] < truth, found[f"{name} lower"] > truth
    missed = "/".join(percent(tail.mean()) for tail in tails)
    return f"{percent(1 - _missed(found, name, truth).mean())} ({missed})"


def _cure(name: str, n_resamples: int, seed: int) -> dict[str, Any]:
    method, options = CURE[name]
    population = {"life_table": design.LIFE_TABLE, "age": design.AGE, "n_jobs": 1}
    with collected() as of_fit:
        data = design.plateau_trial(500, seed)
        fit = fitted(method, data, n_resamples, seed=seed, **options)
    with collected() as of_curves:
        lifetime = fit.extrapolate(
            design.HORIZON, families="weibull_cure", **population
        )
    record: dict[str, Any] = {
        "of the fit": [notice.code for notice in of_fit],
        "of the curves": [notice.code for notice in of_curves],
    }
    try:
        gain = lifetime.scenario("weibull_cure").tidy().loc["difference"]
    except ValueError:  # an arm has no fit
        gain = dict.fromkeys(_LIMITS, np.nan)
    return record | {f"gain {x}": gain[x] for x in _LIMITS}


def cure_coverage(runner: Runner) -> str:
    """Tabulate the gain of the right cure family after each adjustment."""
    rows, truth = [], design.plateau_gain()
    for name in CURE:
        one = partial(_cure, name, 19 if runner.limit else RESAMPLES)
        found = runner.records(f"base case with cure {name}", one, SEEDS)
        of_fit, of_curves = (found[f"of the {x}"].map(bool) for x in ("fit", "curves"))
        silent = _missed(found, "gain", truth) & ~of_fit & ~of_curves
        shares = [percent(flags.mean()) for flags in (of_fit, of_curves, silent)]
        gain = f"{found['gain mean'].mean():.1f}"
        rows.append([name, gain, _coverage(found, "gain", truth), *shares])
    header = [f"Mean gain (true {truth:.1f})", "Coverage", "Fit warns", "Curves warn"]
    return table(["", *header, "Missed, with no warning"], rows)


def _progressed(method: str, n_resamples: int, seed: int) -> dict[str, float]:
    data = design.trial(500, seed, method == "SCSM")
    options = {"max_time": None} if method == "SCSM" else {}
    with collected():
        plain = scsmiv.Unadjusted.from_formula(PFS, data, time_unit="months")
        fits = (
            fitted(method, data, n_resamples, seed=seed, **options),
            plain.fit(n_resamples=n_resamples, seed=seed, n_jobs=1),
        )
        curves = (
            x.extrapolate(design.HORIZON, families="weibull", n_jobs=1) for x in fits
        )
        os, pfs = (each.scenario("weibull") for each in curves)
        frame = scsmiv.partitioned_survival(os, pfs).tidy().loc["progressed"]
    record = {f"{arm} {x}": frame.at[arm, x] for arm in ARMS for x in _LIMITS}
    record["correlation"] = os.draws()["control"].corr(pfs.draws()["control"])
    gain = os.tidy().loc["difference"]
    return record | {f"gain {x}": gain[x] for x in _LIMITS}


def progressed_coverage(runner: Runner) -> str:
    """Tabulate how often the intervals hold the true time after progression."""
    rows = []
    for method in METHODS:
        one = partial(_progressed, method, 19 if runner.limit else RESAMPLES)
        found = runner.records(f"time after progression {method}", one, SEEDS)
        truths = zip(ARMS, design.time_after_progression(method == "SCSM"), strict=True)
        cells = [_coverage(found, arm, truth) for arm, truth in truths]
        rows.append([method, *cells, f"{found['correlation'].mean():.2f}"])
    return table(["", "Control", "Treated", "Difference", "Correlation"], rows)


TABLES = {"cure-coverage": cure_coverage, "progressed-coverage": progressed_coverage}
