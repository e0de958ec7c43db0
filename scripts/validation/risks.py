"""The risks of IPCW and Unadjusted, and IPCW's warning of an effect that changes."""

from functools import partial
from typing import Any

import numpy as np
from pages import table

import scsmiv
from scsmiv._errors import collected
from validation.cells import percent
from validation.runner import Runner
from validation.trials import CASES, IPCW

FORMULA = (
    "Surv(time, status == 1, competing=status == 2) ~ tv(Z, switch=switch) + iv(Z)"
)
TIME = 4.0
# The rate of switching is linear in the recorded score, so its log is in this term.
RECORDED, SWITCHING = {"confounding": (1, 0)}, "~ np.log(0.5 + risk_score)"
RARE = {"design": "outcomes", "treatment": (-0.015, 0.01)}
COMMON = {"design": "outcomes", "treatment": (-0.06, 0.03), "hazard": (0.1, 0.5)}
# A method, the trials' size and design, their number, and that of the resamples. With
# 39 or 199, the 2.5% limit is exactly the first or the fifth of them.
TAILS = {
    "Unadjusted, rare": ("Unadjusted", 6000, RARE | {"switching": 0}, 2000, 0),
    "Unadjusted, common": ("Unadjusted", 500, COMMON | {"switching": 0}, 2000, 0),
    "IPCW, rare": ("IPCW", 6000, RARE | RECORDED, 1000, 39),
    "IPCW, common": ("IPCW", 500, COMMON | RECORDED, 1000, 199),
}
WANING = ["Waning", "Large", "Both arms", "Light", "Latimer", "Null, immature"]


def _fit(
    method: str,
    n: int,
    design: dict[str, Any],
    seed: int,
    draws: int,
    yearly: bool = False,
) -> Any:
    trial = scsmiv.simulate_trial(
        n, seed=seed, layout="wide", late_switches=yearly, **design
    )
    if yearly:
        # Each switch is brought forward to a yearly visit, which makes a resample ten
        # times as quick. IPCW reads nothing after a switch, so the truth is the same.
        visit = np.floor(trial["switch"]).clip(lower=0.01)
        trial["switch"] = visit.where(visit < trial["time"])
    options = {"switching": SWITCHING} if method == "IPCW" else {}
    with collected():
        model = getattr(scsmiv, method).from_formula(FORMULA, trial, **options)
        return model.fit(n_resamples=draws, seed=seed, n_jobs=1)


def _truth(design: dict[str, Any], cause: str = "risk") -> np.ndarray:
    truth = scsmiv.true_effects(TIME, **design)
    return truth[[f"{cause}_control", f"{cause}_treatment"]].to_numpy()[0]


def _risks(method: str, n: int, seed: int) -> dict[str, Any]:
    results = _fit(method, n, RARE | RECORDED, seed, 0)
    found = [results.risk(TIME, competing=x)["estimate"][:2] for x in (False, True)]
    return {"risks": np.ravel(found).tolist()}


def large_trials(runner: Runner) -> str:
    """Tabulate the risks at four years, in one large trial and as a mean of five."""
    n, design = 2000 if runner.limit else 100_000, RARE | RECORDED
    rows = {"Truth": np.append(_truth(design), _truth(design, "competing_risk"))}
    for method in ("Unadjusted", "IPCW"):
        found = runner.records(f"risks {method}", partial(_risks, method, n), range(5))
        risks = np.array(list(found["risks"]))
        rows[f"{method}, mean"] = risks.mean(axis=0)
        rows[f"{method}, largest error"] = abs(risks - rows["Truth"]).max(axis=0)
    header = ["Outcome, control", "Treated", "Competing event, control", "Treated"]
    cells = [[name, *(f"{x:.4f}" for x in row)] for name, row in rows.items()]
    return table(["", *header], cells)


def _limits(method: str, n: int, design: dict, draws: int, seed: int) -> dict[str, Any]:
    risk = (
        _fit(method, n, design, seed, draws, yearly=True).risk(TIME).droplevel("time")
    )
    return {arm: row[["lower", "upper"]].tolist() for arm, row in risk.iterrows()}


def risk_tails(runner: Runner) -> str:
    """Tabulate how often the truth is below the interval, and how often above it."""
    rows = []
    for name, (method, n, design, trials, draws) in TAILS.items():
        one = partial(_limits, method, 500 if runner.limit else n, design, draws)
        found = runner.records(f"risk tails {name}", one, range(7000, 7000 + trials))
        control, treated = _truth(design)
        truth, cells = [control, treated, treated - control, treated / control], []
        for arm, value in zip(found, truth, strict=True):
            lower, upper = np.transpose(list(found[arm]))
            cells.append(
                f"{100 * np.mean(value < lower):.1f}/{100 * np.mean(value > upper):.1f}"
            )
        rows.append([name, f"{n:,}", f"{len(found):,}", *cells])
    header = ["Method, events", "Subjects", "Trials", "Control", "Treated"]
    return table([*header, "Difference", "Ratio"], rows)


def _both_ratios(name: str, seed: int) -> dict[str, Any]:
    case = CASES[name]
    with collected() as notices:
        results = case.fit(IPCW, case.trial(seed), 0)
        ratios = [results.hazard_ratio(stabilized=x)["estimate"] for x in (True, False)]
    codes = {notice.code for notice in notices}
    return {"ratios": ratios, "warned": "stabilization_matters" in codes}


def stabilization(runner: Runner) -> str:
    """Tabulate the geometric mean of each hazard ratio, and the rate of the warning."""
    rows = []
    for name in WANING:
        one = partial(_both_ratios, name)
        found = runner.records(f"stabilization {name}", one, range(8000, 8400))
        truth = CASES[name].truth(2000 if runner.limit else 500_000)["ratio"]
        ratios = [truth, *np.exp(np.log(list(found["ratios"])).mean(axis=0))]
        rows.append(
            [name, *(f"{x:.3f}" for x in ratios), percent(found["warned"].mean())]
        )
    return table(["Design", "Truth", "Stabilized", "Unstabilized", "Warned, %"], rows)


TABLES = {
    "large-risks": large_trials,
    "risk-tails": risk_tails,
    "stabilization": stabilization,
}
