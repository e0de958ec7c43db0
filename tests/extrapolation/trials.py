"""Trials, a life table, and a plain implementation of the families."""

from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

import scsmiv
from scsmiv._errors import collected
from scsmiv._extrapolation import Extrapolable, LifetimeData
from scsmiv._regression.rows import RowBatch

DATA = Path(__file__).parent.parent / "data"
PLAIN = "Surv(time, event) ~ tv(Z) + iv(Z)"
CROSSOVER = "Surv(time, event) ~ tv(Z, switch=switch) + iv(Z)"
LIFE_TABLE = pd.Series(np.minimum(2e-4 * np.exp(0.088 * np.arange(101)), 1))


def unadjusted(data, n_resamples=0, time_unit="months"):
    model = scsmiv.Unadjusted.from_formula(PLAIN, data, time_unit=time_unit)
    return model.fit(n_resamples=n_resamples, seed=0)


@cache
def immature(n_resamples=0, time_unit="months"):
    return unadjusted(pd.read_csv(DATA / "immature.csv"), n_resamples, time_unit)


@cache
def plateau(n_resamples=0):
    return unadjusted(pd.read_csv(DATA / "plateau.csv"), n_resamples)


def by_sex():
    """A made-up life table that looks like a real one."""
    return pd.read_csv(DATA / "life_table.csv", index_col="age")


def codes(fit, *arguments, **options):
    """The kinds of warning that an extrapolation draws."""
    with collected() as notices:
        fit.extrapolate(*arguments, **options)
    return {notice.code for notice in notices}


def twice(time, event=1):
    """Give both arms the same times."""
    arm = pd.DataFrame({"time": time, "event": event})
    return pd.concat([arm.assign(Z=0), arm.assign(Z=1)], ignore_index=True)


@cache
def adjusted(method, n_resamples=20):
    data = scsmiv.simulate_trial(300, design="crossover", seed=1, layout="wide")
    why = {"progression": "progression", "switching": "~ poor"}
    options = {
        "SCSM": {"exclusion": True},
        "RPSFTM": {"cutoff": "cutoff"},
        "TwoStage": {"cutoff": "cutoff", **why},
        "IPCW": why,
    }[method]
    model = getattr(scsmiv, method).from_formula(
        CROSSOVER, data, time_unit="days", adjust="control", **options
    )
    limit = {"max_time": 500} if method == "SCSM" else {}
    return model.fit(n_resamples=n_resamples, seed=0, **limit)


class Frames(Extrapolable):
    """An analysis of given rows, and of resamples that weight them anew or fail."""

    def __init__(self, rows, weights=(), usable=None):
        self.rows, self.weights = rows, np.reshape(weights, (-1, len(rows)))
        self.usable = np.ones(len(self.weights), bool) if usable is None else usable

    def batch(self, draws):
        names = "start", "stop", "event", "weight"
        start, stop, event, weight = (self.rows[x].to_numpy()[None] for x in names)
        usable = np.ones(1, bool)
        if draws is not None:
            weight, usable = self.weights[draws], self.usable[draws]
        arm = self.rows["arm"].to_numpy()
        return RowBatch(arm, start, stop, event.astype(bool), weight, usable)

    def _lifetime_data(self):
        timeline = immature()._timeline
        return LifetimeData(self.batch, len(self.weights), timeline, "An estimand.", [])


def plain_survival(family, p, t, knots=()):
    """Survival from flexsurv's parameters, by SciPy's distributions."""
    if family.endswith("_cure"):
        uncured = plain_survival(family.removesuffix("_cure"), p, t)
        return p["theta"] + (1 - p["theta"]) * uncured
    if family == "gompertz":
        return np.exp(-p["rate"] * np.expm1(p["shape"] * t) / p["shape"])
    if family.startswith("spline"):
        x, (low, *inner, high) = np.log(t), knots
        z = p["gamma0"] + p["gamma1"] * x
        for j, knot in enumerate(inner, 2):
            share = (high - knot) / (high - low)
            a, b, c = (np.maximum(x - k, 0) ** 3 for k in (knot, low, high))
            z = z + p[f"gamma{j}"] * (a - share * b - (1 - share) * c)
        law = {"hazard": stats.gumbel_l, "odds": stats.logistic, "normal": stats.norm}
        return law[family.split("_")[1]].sf(z)
    if family == "generalized_gamma":
        a, power = p["Q"] ** -2, p["Q"] / p["sigma"]
        u = a * np.exp(power * (np.log(t) - p["mu"]))
        return stats.gamma.sf(u, a) if p["Q"] > 0 else stats.gamma.cdf(u, a)
    return {
        "exponential": lambda: stats.expon.sf(t * p["rate"]),
        "weibull": lambda: stats.weibull_min.sf(t / p["scale"], p["shape"]),
        "lognormal": lambda: stats.norm.sf(np.log(t), p["meanlog"], p["sdlog"]),
        "loglogistic": lambda: stats.fisk.sf(t / p["scale"], p["shape"]),
        "gamma": lambda: stats.gamma.sf(t * p["rate"], p["shape"]),
    }[family]()


def curve(lifetime, family, arm, times):
    """The plain survival of one of an extrapolation's fits."""
    params = lifetime.params
    knots = params.attrs["knots"].get((family, arm), ())
    return plain_survival(family, params.loc[family, arm], np.asarray(times), knots)
