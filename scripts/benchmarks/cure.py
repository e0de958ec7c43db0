"""Mixture cure models on every resample, beside the same models in flexsurv."""

from pathlib import Path

import numpy as np
import pandas as pd
from pages import table

import scsmiv
from benchmarks.timing import TRIAL, Figures, in_r, measure, memory, peak, seconds, took

PLATEAU = TRIAL.with_name("plateau.csv")
FAMILIES = ("exponential", "weibull", "lognormal", "loglogistic", "gamma")
# flexsurv has no cure of its own, so each is given to it as a custom distribution.
FLEXSURV = """
suppressMessages(library(flexsurv))
d <- read.csv(commandArgs(TRUE)[1])
set.seed(0)
at <- list(exp = 0.1, weibull = c(1, 12), lnorm = c(2, 1), llogis = c(1, 12))
at$gamma <- c(1, 0.1)
more <- function(x, item, first) replace(x, item, list(c(first, x[[item]])))
links <- function(x) more(more(x, "transforms", qlogis), "inv.transforms", plogis)
dist <- function(x) more(links(replace(flexsurv.dists[[x]], 1, "mix")), "pars", "theta")
part <- function(f) function(x, theta, ...) (1 - theta) * f(x, ...)
dens <- function(f) function(x, ..., log = F) (if (log) base::log else c)(f(x, ...))
prob <- function(f) function(q, ...) f(q, ...)
own <- function(kind, x) part(get(paste0(kind, x)))
fns <- function(x) list(d = dens(own("d", x)), p = prob(own("p", x)))
f <- Surv(time, event) ~ 1
model <- function(x) list(f, dist = dist(x), dfns = fns(x), hessian = FALSE)
given <- function(x, a) list(bhazard = a$expected_hazard, inits = c(0.2, at[[x]]))
one <- function(x, a) do.call(flexsurvreg, c(model(x), given(x, a), list(data = a)))
drawn <- function(a) Map(one, names(at), list(a[sample(nrow(a), replace = T), ]))
run <- function() for (i in 1:5) lapply(split(d, d$Z), drawn)
cat(system.time(suppressMessages(suppressWarnings(run())))[[3]] / 5)
"""


def _cure(path: str) -> Figures:
    """Fit five cure families with a life table, to 1,000 resamples."""
    small = pd.read_csv(path).drop(columns="id")
    life_table = pd.read_csv(Path(path).with_name("life_table.csv"), index_col="age")

    def work(data: pd.DataFrame, age: object, sex: object) -> object:
        formula = "Surv(time, event) ~ tv(Z) + iv(Z)"
        model = scsmiv.Unadjusted.from_formula(formula, data, time_unit="months")
        families = [f"{name}_cure" for name in FAMILIES]
        options = {"life_table": life_table, "age": age, "sex": sex}
        return model.fit().extrapolate(480, families=families, **options).tidy()

    rng, own = np.random.default_rng(0), (small["age"], small["sex"])
    many = rng.uniform(35, 85, 10_000), rng.choice(["F", "M"], 10_000)
    large = pd.concat([small] * 10, ignore_index=True)
    large["time"] *= rng.lognormal(0, 0.05, len(large))  # untied
    return {
        "small": seconds(lambda: work(small, *own), 3),
        "one age": seconds(lambda: work(small, 64, "M"), 3),
        "many ages": seconds(lambda: work(small, *many), 3),
        "large": seconds(lambda: work(large, *own)),
        "bytes": peak(),
    }


def cure(public: Path | None) -> str:
    """Time cure models as the trial and the cohort grow, and flexsurv's refits."""
    figures, peer = measure(_cure, PLATEAU), ""
    small, large = figures["small"], figures["large"]
    if once := in_r("flexsurv", FLEXSURV, PLATEAU):
        peer = f"{took(1000 * once)}, {1000 * once / small:.0f} times as long"
    grown = f"{took(large)}, {large / small:.1f} times as long, in {memory(figures)}"
    rows = [
        ["600", "The trial's", took(small), peer],
        ["600", "One age", took(figures["one age"]), ""],
        ["600", "10,000 ages", took(figures["many ages"]), ""],
        ["6,000", "The trial's", grown, ""],
    ]
    return table(["Subjects", "Cohort", "scsmiv", "flexsurv, in this run"], rows)


TABLES = {"cure": cure}
