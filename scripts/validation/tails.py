"""Each tail of the structural model's intervals, in designs where the model is true."""

from functools import partial
from typing import Any

import numpy as np
from designs.additive import additive_subsequent, additive_survival
from designs.cancer import stretched
from pages import table

import scsmiv
from scsmiv._errors import collected
from validation.runner import Runner
from validation.trials import HEAVY, Case

SEEDS = range(5000, 6000)
DRAWS = 199  # the 2.5% limit is exactly the fifth of them
THERAPY = {"subsequent": "subsequent"}


def _additive(n: int, subsequent: bool = False) -> Case:
    settings = {"subsequent": subsequent, "uptake": 0.25 if subsequent else 0.6}
    options = THERAPY if subsequent else {}
    return Case(additive_subsequent, settings, (), n, (0.5, 3), 1.5, "~ sick", options)


DESIGNS = {
    "Null, 200": Case(stretched, HEAVY | {"ratio": 1}, (), 200),
    "Additive, 200": _additive(200),
    "Subsequent, 400": _additive(400, subsequent=True),
}
COLUMNS = {
    "ratio": "Hazard ratio",
    "control": "Mean, control",
    "treated": "Mean, treated",
    "difference": "Gain",
    "drawn": "Gain, from draws",
    "early": "Control survival, halfway",
    "late": "At the horizon",
}


def _drawn_gains(results: scsmiv.SCSMResults, horizon: float) -> np.ndarray:
    """Give the gain in Kaplan-Meier restricted mean in each draw of the data."""
    arm, _, stop, event, weight, _ = results._estimates._batch(
        slice(0, DRAWS), (True, True)
    )
    means = []
    for own in (arm == 0, arm == 1):
        at_risk = np.cumsum(weight[:, own][:, ::-1], axis=1)[:, ::-1]
        hazard = weight[:, own] * event[0, own] / np.maximum(at_risk, 1e-12)
        lasts = np.diff(np.minimum(stop[0, own], horizon), append=horizon)
        means.append(stop[0, own][0] + np.cumprod(1 - hazard, axis=1) @ lasts)
    return means[1] - means[0]


def _limits(case: Case, seed: int) -> dict[str, Any]:
    with collected():
        try:
            # Under one seed, the draws' Monte Carlo error would repeat in each trial.
            model = case.fit("SCSM", case.trial(seed)).model
            results = model.fit(max_time=case.horizon, seed=seed)
            rows = dict(results.rmst(case.horizon).iterrows())
            rows["ratio"] = results.hazard_ratio()
            curve = results.arm_survival([case.horizon / 2, case.horizon])
        except ValueError:  # the curve does not reach the horizon
            return {}
    rows["early"], rows["late"] = curve.iloc[0], curve.iloc[1]
    found = {name: [row["lower"], row["upper"]] for name, row in rows.items()}
    gains = np.sort(_drawn_gains(results, case.horizon))
    return found | {"drawn": gains[[4, -5]].tolist()}


def _truth(case: Case, size: int) -> dict[str, float]:
    truth, times = case.truth(size), np.array([case.horizon / 2, case.horizon])
    if case.draw is additive_subsequent:
        early, late = additive_survival(0, times)
    else:
        early, late = case._survival(0, times, size)
    return truth | {
        "ratio": truth["early ratio"],
        "drawn": truth["difference"],
        "early": early,
        "late": late,
    }


def tails(runner: Runner) -> str:
    """Tabulate how often the truth is below the interval, and how often above it."""
    rows = []
    for name, case in DESIGNS.items():
        found = runner.records(f"tails {name}", partial(_limits, case), SEEDS).dropna()
        truth, cells = _truth(case, 2_000 if runner.limit else 500_000), []
        for key in COLUMNS:
            lower, upper = np.reshape(list(found.get(key, [])), (-1, 2)).T
            misses = np.array([truth[key] < lower, truth[key] > upper])
            below, above = 100 * misses.sum(axis=1) / max(len(found), 1)
            cells.append(f"{below:.1f}/{above:.1f}")
        rows.append([name, f"{len(found):,}", *cells])
    return table(["Design, subjects", "Trials", *COLUMNS.values()], rows)


TABLES = {"tails": tails}
