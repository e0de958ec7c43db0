"""Parametric curves on every resample, beside flexsurv."""

from pathlib import Path

import numpy as np
import pandas as pd
from pages import table

import scsmiv
from benchmarks.timing import (
    IMMATURE,
    Figures,
    in_r,
    measure,
    memory,
    peak,
    seconds,
    took,
)

FLEXSURV = """
suppressMessages(library(flexsurv))
d <- read.csv(commandArgs(TRUE)[1])
set.seed(0)
f <- Surv(time, event) ~ 1
usual <- c("exp", "weibull", "gompertz", "lnorm", "llogis", "gamma", "gengamma")
scales <- c("hazard", "odds", "normal")
splines <- expand.grid(k = 1:2, on = scales, stringsAsFactors = FALSE)
plain <- function(x, a) try(flexsurvreg(f, data = a, dist = x, hessian = F), T)
rp <- function(k, on, a) flexsurvspline(f, data = a, k = k, scale = on, hessian = F)
bent <- function(...) try(rp(...), T)
both <- function(a) c(Map(plain, usual, a), Map(bent, splines$k, splines$on, a))
drawn <- function(a) both(list(a[sample(nrow(a), replace = TRUE), ]))
cat(system.time(for (i in 1:10) lapply(split(d, d$Z), drawn))[[3]] / 10)
"""


def _extrapolation(path: str) -> Figures:
    """Fit every family to 1,000 resamples of a trial, and of ten times as many."""

    def work(data: pd.DataFrame) -> object:
        formula = "Surv(time, event) ~ tv(Z) + iv(Z)"
        model = scsmiv.Unadjusted.from_formula(formula, data, time_unit="months")
        return model.fit().extrapolate(240).tidy()

    small = pd.read_csv(path).drop(columns="id", errors="ignore")
    large = pd.concat([small] * 10, ignore_index=True)
    large["time"] *= np.random.default_rng(0).lognormal(0, 0.05, len(large))  # untied
    taken = {"small": seconds(lambda: work(small), 3)}
    return taken | {"large": seconds(lambda: work(large)), "bytes": peak()}


def extrapolation(public: Path | None) -> str:
    """Time an extrapolation, and flexsurv's refits of a few resamples."""
    figures, peer = measure(_extrapolation, IMMATURE), ""
    small, large = figures["small"], figures["large"]
    if once := in_r("flexsurv", FLEXSURV, IMMATURE):
        peer = f"{took(1000 * once)}, {1000 * once / small:.0f} times as long"
    grown = f"{took(large)}, {large / small:.1f} times as long, in {memory(figures)}"
    rows = [["400", took(small), peer], ["4,000", grown, ""]]
    return table(["Subjects", "scsmiv", "flexsurv, in this run"], rows)


TABLES = {"extrapolation": extrapolation}
