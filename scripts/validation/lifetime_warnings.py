"""The warnings about lifetime means, and the gain where there is none."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from designs import base_case, lifetime
from designs.plateau import HORIZON, null_trial
from pages import table

import scsmiv
from scsmiv._errors import collected
from validation.cells import percent
from validation.extrapolation import FORMULA, METHODS, fitted
from validation.runner import Runner

SEEDS = range(1000, 1100)
CROSSING = {"One control": None, "20%": 0.2, "70%": 0.7}


def _fit(method: str, data: pd.DataFrame, n_resamples: int, seed: int) -> Any:
    if method == "Unadjusted":
        model = scsmiv.Unadjusted.from_formula(FORMULA, data, time_unit="months")
        return model.fit(n_resamples=n_resamples, seed=seed)
    options = {"max_time": None} if method == "SCSM" else {}
    return fitted(method, data, n_resamples, seed=seed, **options)


def _gain(
    method: str, crossing: float | None, n_resamples: int, seed: int
) -> dict[str, Any]:
    with collected() as notices:
        try:
            fit = _fit(method, null_trial(seed, crossing), n_resamples, seed)
            frame = fit.extrapolate(HORIZON, families="weibull", n_jobs=1).tidy()
        except ValueError:
            return {"gain": np.nan, "significant": False, "codes": ["refused"]}
    gain = frame.loc["weibull", "difference"]
    return {
        "gain": gain["mean"],
        "significant": gain["lower"] > 0 or gain["upper"] < 0,
        "codes": [notice.code for notice in notices],
    }


def no_effect(runner: Runner) -> str:
    """Tabulate a Weibull curve's gain, and how often it is significant."""
    rows = []
    for name, crossing in CROSSING.items():
        for method in METHODS:
            one = partial(_gain, method, crossing, 9 if runner.limit else 79)
            found = runner.records(f"no effect {name} {method}", one, SEEDS)
            gain, codes = found["gain"].dropna(), found["codes"].map(set)
            others = codes.map(lambda each: bool(each - {"plateau_missed"}))
            shares = [
                found["significant"] & ~warned
                for warned in (pd.Series(False, found.index), codes.map(bool), others)
            ]
            mean = f"{gain.mean():.1f} ({gain.sem():.1f})" if len(gain) else "-"
            cells = [percent(share.mean()) for share in shares]
            rows.append([name, method, len(gain), mean, *cells])
    header = ["Crossover", "Method", "Fits", "Mean gain (se)", "Significant"]
    return table([*header, "With no warning", "With none but the plateau's"], rows)


def _weibull(seed: int) -> pd.DataFrame:
    return lifetime.trial(500, seed, False)


def _unswitched(seed: int, n: int = 500) -> pd.DataFrame:
    return lifetime.trial(n, seed, False, False)


def _long_tailed(seed: int) -> pd.DataFrame:
    rng = np.random.default_rng([32, seed])
    life, cutoff = rng.lognormal(np.log(12), 1.2, 500), rng.uniform(24, 48, 500)
    columns = {"time": np.minimum(life, cutoff), "event": life <= cutoff}
    return pd.DataFrame(columns | {"Z": np.arange(500) % 2, "switch": np.nan})


def _plateau(seed: int, end: float = np.inf) -> pd.DataFrame:
    data = base_case.plateau_trial(500, seed)
    return data.assign(
        time=np.minimum(data["time"], end),
        event=data["event"] & (data["time"] <= end),
        switch=data["switch"].where(data["switch"] < end),
    )


WEIBULL = {"families": "weibull"}
CURE = {"families": "weibull_cure", "life_table": base_case.LIFE_TABLE, "age": 60}
CASES: dict[str, tuple[Callable[[int], pd.DataFrame], str, dict[str, Any]]] = {
    "Sound: Weibull, no switching, 13 families": (_unswitched, "Unadjusted", {}),
    "Sound: log-normal, no switching, 13 families": (_long_tailed, "Unadjusted", {}),
    "Sound: Weibull after RPSFTM": (_weibull, "RPSFTM", WEIBULL),
    "Sound: 13 families after RPSFTM": (_weibull, "RPSFTM", {}),
    "Sound: Weibull after two-stage": (_weibull, "Two-stage", WEIBULL),
    "Sound: Weibull after IPCW": (_weibull, "IPCW", WEIBULL),
    "Sound: plateau, Weibull cure after IPCW": (_plateau, "IPCW", CURE),
    "Weibull data, log-normal after RPSFTM": (
        _weibull,
        "RPSFTM",
        {"families": "lognormal"},
    ),
    "Plateau, Weibull after IPCW": (_plateau, "IPCW", WEIBULL),
    "Plateau, Weibull after RPSFTM": (_plateau, "RPSFTM", WEIBULL),
    "Plateau, Weibull cure, data end at 18 months": (
        partial(_plateau, end=18),
        "Unadjusted",
        CURE,
    ),
    "Plateau, age 100 for 60": (_plateau, "Unadjusted", CURE | {"age": 100}),
    "60 subjects, spline with 2 knots": (
        partial(_unswitched, n=60),
        "Unadjusted",
        {"families": "spline_hazard_2"},
    ),
}
CODES = {
    "plateau_missed": "Plateau missed",
    "cure_not_shown": "Cure not shown",
    "unequal_ends": "Unequal ends",
    "population_above_trial": "Population dies faster",
    "failed_curves_unlike": "Failed resamples extreme",
}


def _codes(name: str, seed: int) -> dict[str, bool]:
    draw, method, options = CASES[name]
    # Resamples bear only on the last warning, which only a spline can draw.
    n_resamples = 79 if "spline" in options.get("families", "") else 0
    with collected() as notices:
        fit = _fit(method, draw(seed), n_resamples, seed)
        fit.extrapolate(base_case.HORIZON, n_jobs=1, **options)
    return {code: any(notice.code == code for notice in notices) for code in CODES}


def rates(runner: Runner) -> str:
    """Tabulate how often each warning fires, in sound trials and in faulty ones."""
    rows = []
    for name in CASES:
        found = runner.records(f"warned {name}", partial(_codes, name), SEEDS)
        rows.append([name, *map(percent, found.mean())])
    return table(["Trial and curve", *CODES.values()], rows)


TABLES = {"lifetime-no-effect": no_effect, "lifetime-warnings": rates}
