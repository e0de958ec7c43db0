"""Lifetime means: coverage, bias in a large trial, and fits beside flexsurv.

The last table needs R's flexsurv, and so runs only where Rscript is on the path.
"""

import shutil
import subprocess
import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from designs.lifetime import HORIZON, trial, true_means, varied_arm
from pages import table

import scsmiv
from scsmiv._errors import collected
from scsmiv._extrapolation.families import FAMILIES, USUAL
from validation.cells import percent
from validation.runner import Runner

FORMULA = "Surv(time, event) ~ tv(Z, switch=switch) + iv(Z)"
RESAMPLES = 199
ARMS = ("control", "treated", "difference")
METHODS = ("SCSM", "RPSFTM", "Two-stage", "IPCW")


def fitted(method: str, data: pd.DataFrame, n_resamples: int, **options: Any) -> Any:
    """Fit an adjustment of the control arm, as its assumptions ask."""
    given = {
        "formula": FORMULA,
        "data": data,
        "time_unit": "months",
        "adjust": "control",
    }
    why = {"progression": "progression", "switching": "~ poor"}
    options |= {"n_resamples": n_resamples}
    if method == "SCSM":
        model = scsmiv.SCSM.from_formula(**given, exclusion=True)
        return model.fit(**{"max_time": 24} | options)
    model = {
        "RPSFTM": partial(scsmiv.RPSFTM.from_formula, cutoff="cutoff"),
        "Two-stage": partial(scsmiv.TwoStage.from_formula, cutoff="cutoff", **why),
        "IPCW": partial(scsmiv.IPCW.from_formula, **why),
    }[method](**given)
    return model.fit(**options, n_jobs=1)


def _naive_limits(lifetime: Any, seed: int) -> np.ndarray:
    """Sample each arm's parameters from the inverse information, as if not adjusted."""
    rng, fits, means = np.random.default_rng(seed), lifetime._first, []
    for arm, curve in zip(fits.arms, fits.curves["weibull"], strict=True):
        spread = np.linalg.inv(curve.fit.information)
        draws = rng.multivariate_normal(curve.coef, spread, 1000)
        times, weights = fits.lifetime.quadrature(arm.typical, arm.end, 4)
        means.append(fits.lifetime.survival(curve.fit.family, draws, times) @ weights)
    return np.quantile([*means, means[1] - means[0]], [0.025, 0.975], axis=1).T


def _limits(method: str, n_resamples: int, seed: int) -> dict[str, float]:
    try:
        with collected():
            data = trial(500, seed, method == "SCSM")
            fit = fitted(method, data, n_resamples, seed=seed)
            lifetime = fit.extrapolate(HORIZON, families="weibull", n_jobs=1)
    except ValueError:
        return {"failed": True}
    frame, record = lifetime.tidy().loc["weibull"], {"failed": False}
    for arm, naive in zip(ARMS, _naive_limits(lifetime, seed), strict=True):
        record |= {f"{arm} {x}": frame.at[arm, x] for x in ("mean", "lower", "upper")}
        record |= {f"{arm} naive lower": naive[0], f"{arm} naive upper": naive[1]}
    return record


def coverage(runner: Runner) -> str:
    """Tabulate how often the intervals hold the true lifetime means."""
    rows = []
    for method in METHODS:
        one = partial(_limits, method, 19 if runner.limit else RESAMPLES)
        found = runner.records(f"lifetime {method}", one, range(1000, 2000))
        cells = [method]
        for arm, truth in zip(ARMS, true_means(method == "SCSM"), strict=True):
            # A trial with no interval counts as a miss.
            own, naive = (
                (found[f"{x} lower"] <= truth) & (truth <= found[f"{x} upper"])
                for x in (arm, f"{arm} naive")
            )
            tails = found[f"{arm} upper"] < truth, found[f"{arm} lower"] > truth
            missed = "/".join(percent(tail.mean()) for tail in tails)
            cells.append(f"{percent(own.mean())} ({missed}); {percent(naive.mean())}")
        rows.append(cells)
    return table(["", "Control", "Treated", "Difference"], rows)


LARGE = {
    "SCSM to 35 months": ("SCSM", {"max_time": 35}),
    "SCSM to 24 months": ("SCSM", {}),
    "RPSFTM": ("RPSFTM", {}),
    "RPSFTM, not recensored": ("RPSFTM", {"recensor": False}),
    "Two-stage": ("Two-stage", {}),
    "Two-stage, not recensored": ("Two-stage", {"recensor": False}),
    "IPCW": ("IPCW", {}),
}


def _errors(name: str, n: int, seed: int) -> dict[str, float]:
    """Give each family's error in the control arm's mean, which alone is adjusted."""
    method, options = LARGE[name]
    data, unswitched = (trial(n, seed, method == "SCSM", x) for x in (True, False))
    with collected():
        plain = scsmiv.Unadjusted.from_formula(FORMULA, unswitched).fit(n_resamples=0)
        adjusted = fitted(method, data, 0, seed=seed, **options)
        ours, theirs = (
            fit.extrapolate(HORIZON).tidy()["mean"] for fit in (adjusted, plain)
        )
    ratios = (ours / theirs - 1).unstack("arm")
    assert ratios["treated"].abs().max() < 1e-6, "the treated arm is left as observed"
    return dict(ratios["control"])


def large_trial(runner: Runner) -> str:
    """Tabulate the error beside the same patients with no switching."""
    rows = []
    for name in LARGE:
        one = partial(_errors, name, 500 if runner.limit else 50_000)
        errors = runner.records(f"large lifetime {name}", one, [1000]).iloc[0]
        worst = errors.abs().idxmax()
        largest = f"{percent(errors[worst])} ({FAMILIES[worst].label})"
        rows.append(
            [name, percent(errors["weibull"]), largest, sum(errors.abs() < 0.03)]
        )
    return table(["", "Weibull", "Largest", "Of 13, within 3%"], rows)


FLEXSURV = """
suppressMessages(library(flexsurv))
files <- commandArgs(TRUE)
standard <- c(exponential = "exp", weibull = "weibull", gompertz = "gompertz",
  lognormal = "lnorm", loglogistic = "llogis", gamma = "gamma",
  generalized_gamma = "gengamma")
splines <- paste("spline", rep(c("hazard", "odds", "normal"), each = 2), 1:2, sep = "_")
loglik <- function(name, arm) tryCatch(suppressWarnings({
  part <- strsplit(name, "_")[[1]]
  if (name %in% splines) flexsurvspline(Surv(time, event) ~ 1, data = arm,
    weights = weight, scale = part[2], k = as.integer(part[3]), hessian = FALSE)$loglik
  else flexsurvreg(Surv(time, event) ~ 1, data = arm, dist = standard[[name]],
    hessian = FALSE)$loglik
}), error = function(e) NA)
arms <- transform(read.csv(files[1]), weight = 1)
fits <- sapply(split(arms, arms$seed), function(arm)
  sapply(c(names(standard), splines), loglik, arm))
write.csv(t(fits), files[2])
"""
NESTED = [
    *((name, "exponential") for name in ("weibull", "gompertz", "gamma")),
    *(("generalized_gamma", name) for name in ("weibull", "gamma", "lognormal")),
    *((f"spline_hazard_{k}", "weibull") for k in (1, 2)),
    *((f"spline_odds_{k}", "loglogistic") for k in (1, 2)),
    *((f"spline_normal_{k}", "lognormal") for k in (1, 2)),
]


def _logliks(seed: int) -> dict[str, float]:
    arm = varied_arm(seed)
    data = pd.concat([arm.assign(Z=0), arm.assign(Z=1)], ignore_index=True)
    with collected():
        model = scsmiv.Unadjusted.from_formula(
            "Surv(time, event) ~ tv(Z) + iv(Z)", data
        )
        frame = model.fit(n_resamples=0).extrapolate(arm["time"].max()).tidy()
    return dict(frame["loglik"].xs("control", level="arm"))


def _flexsurv(seeds: pd.Index, folder: Path | None) -> pd.DataFrame:
    """Return flexsurv's log-likelihoods, from `folder` if they were kept there."""
    with tempfile.TemporaryDirectory() as scratch:
        script, arms = Path(scratch, "fit.R"), Path(scratch, "arms.csv")
        fits = Path(folder or scratch, f"flexsurv-{len(seeds)}.csv")
        if not fits.exists():
            script.write_text(FLEXSURV)
            pd.concat(map(varied_arm, seeds)).to_csv(arms, index=False)
            subprocess.run(["Rscript", script, arms, fits], check=True)
        return pd.read_csv(fits, index_col=0)


def beside_flexsurv(runner: Runner) -> str:
    """Count the fits that are missing, or worse than flexsurv's or a nested one."""
    ours = runner.records("varied arms", _logliks, range(300))
    beaten = pd.DataFrame(False, ours.index, ours.columns)
    for larger, smaller in NESTED:
        beaten[larger] |= ours[larger] < ours[smaller] - 1e-6
    counts = {"No fit": ours.isna(), "Below a nested family": beaten}
    if shutil.which("Rscript") and not runner.limit:
        theirs = _flexsurv(ours.index, runner.folder)[ours.columns]
        counts["Below flexsurv"] = ours < theirs - 1e-4
        counts["No fit in flexsurv"] = theirs.isna()
    names = [family.name for family in USUAL]
    groups = {
        "Generalized gamma": names[6:7],
        "Splines": names[7:],
        "Others": names[:6],
    }
    rows = [
        [label, *(flags[group].to_numpy().sum() for flags in counts.values())]
        for label, group in groups.items()
    ]
    return table(["", *counts], rows)


TABLES = {
    "lifetime-coverage": coverage,
    "lifetime-large-trial": large_trial,
    "lifetime-flexsurv": beside_flexsurv,
}
