"""How the saved fits in tests/data were made: `python -m tests.results.saved_fit`.

They stand for the files that users hold, so a released one is never made again. A new
format gets new files beside them. Release 0.1.0 wrote those of format 1: one from
`simulated_fit`, and one with doses, dates as ids and the published method.
It wrote those of format 2 from `FITS`. Those of format 3 are from `LATEST`, with no
competing event.
"""

import json
from uuid import UUID

import numpy as np
import pandas as pd

import scsmiv
from tests.trials import DATA, fit, quietly

SAVED = DATA / "results_format_1.zip"
NUMBERS = SAVED.with_suffix(".json")


def numbers(results):
    return {
        "params": results.params.tolist(),
        "bse": results.bse.tolist(),
        "total": results.cumulative("total", 24).iloc[0].tolist(),
        "survival": results.survival(24, "Verum", "Placebo").iloc[0].tolist(),
    }


def simulated_fit():
    """Fit a trial that fills every part of the format."""
    n, random = 160, np.random.default_rng(0)
    trial = scsmiv.simulate_trial(n, seed=0, layout="wide", late_switches=True)
    trial = trial.assign(
        id=[f"S{i + 1:03}" for i in range(n)],
        time=np.ceil(12 * trial["time"]),
        switch=np.ceil(12 * trial["switch"]),
        arm=trial["Z"].map({0: "Placebo", 1: "Verum"}),
        age=np.append(random.integers(40, 80, n - 1), np.nan),
        region=random.choice(["north", "south"], n),
        clinic=np.arange(n) % 40,
        sampled=random.integers(1, 4, n),
    )
    return fit(
        trial,
        "Surv(time, event) ~ tv(C(arm), switch=switch) + iv(C(arm)) + age + region",
        max_time=30,
        fitting={"shrinkage": 2, "n_resamples": 199, "seed": 7},
        weights="sampled",
        cluster="clinic",
        censoring="~ age",
        time_unit="months",
    )


def switching_trial(n=140):
    """A simulated trial with switching in both arms, and an id that JSON lacks."""
    both_arms = ((0.15, 0.35, 0.5, 0.7), 0.1)
    trial = scsmiv.simulate_trial(n, design="crossover", seed=0, switching=both_arms)
    return trial.assign(
        id=trial["id"].map(lambda i: UUID(int=i)),
        region=np.where(trial["id"] % 3, "north", "south"),
        age=(40 + trial["id"] * 7 % 41).where(trial["id"] != 5),
    )


def switching_fit(model, trial=None, **fitting):
    options = {"strata": "region", "time_unit": "days"}
    if model != "IPCW":
        options["cutoff"] = "cutoff"
    if model != "RPSFTM":
        options |= {"progression": "progression", "switching": "~ poor + metastatic"}
    read = quietly(
        getattr(scsmiv, model).from_formula,
        'Surv(start, stop, event) ~ tv(arm == "Drug", switch=day) + iv(arm == "Drug") '
        "+ age",
        switching_trial() if trial is None else trial,
        **options,
    )
    return quietly(read.fit, **{"n_resamples": 30, "seed": 7, **fitting})


FITS = {
    "SCSM": simulated_fit,
    "RPSFTM": lambda: switching_fit("RPSFTM", test="cox", modifier=0.8),
    "TwoStage": lambda: switching_fit("TwoStage"),
    "IPCW": lambda: switching_fit("IPCW", truncate=0.99),
}
OUTCOMES = DATA / "results_format_2.json"


def therapy_fit(model, fitting=None, **options):
    """Fit a trial with dates, a subset and every option that formats 3 and 4 added."""
    rows = scsmiv.simulate_trial(
        150, design="crossover", seed=1, layout="wide", subsequent=(0.1, 0.2)
    )
    entry = pd.Timestamp("2020-01-01") + pd.to_timedelta(rows["id"] * 2, "D")
    rows["pfs"] = rows["progression"].fillna(rows["time"])
    for name in ("time", "switch", "subsequent", "pfs", "cutoff"):
        rows[name] = entry + pd.to_timedelta(np.ceil(rows[name]), "D")
    rows = rows.assign(
        entry=entry,
        status=rows["event"] * (1 + (rows["id"] % 4 == 0) + 2 * (rows["id"] % 8 == 1)),
        censored=rows["progression"].isna() * 1,
        region=np.where(rows["id"] % 3, "north", "south"),
        age=(40 + rows["id"] * 7 % 41).where(rows["id"] != 5),
    )
    events = "status == 1, competing=status == 2" if model in COMPETE else "event"
    read = quietly(
        getattr(scsmiv, model).from_formula,
        f"Surv(time, {events}, origin=entry) ~ tv(Z, switch=switch) + iv(Z) + age",
        rows,
        rows["id"] > 2,
        time_unit="months",
        **options,
    )
    return quietly(read.fit, n_resamples=30, seed=7, **fitting or {})


COMPETE = "SCSM", "IPCW", "Unadjusted"
WHY = {
    "subsequent": "subsequent",
    "progression": "pfs",
    "progressed": "censored == 0",
    "eligible": "2020-01-15",
    "same_day": "before",
    "switching": "~ poor + region",
}
LATEST = {
    "SCSM": lambda: therapy_fit("SCSM", exclusion=True, adjust="control", **WHY),
    "RPSFTM": lambda: therapy_fit(
        "RPSFTM", {"test": "weibull"}, adjust="control", cutoff="cutoff"
    ),
    "TwoStage": lambda: therapy_fit("TwoStage", adjust="both", strata="region", **WHY),
    "IPCW": lambda: therapy_fit("IPCW", adjust="treated", **WHY),
    "Unadjusted": lambda: therapy_fit(
        "Unadjusted", {"switchers": "censor"}, strata=["region", "poor"]
    ),
}
LATEST_OUTCOMES = DATA / "results_format_4.json"


def fixture(model, version=2):
    return DATA / f"results_format_{version}_{model.lower()}.zip"


def latest_outcomes(results):
    found = {
        "rmst": results.rmst(6)[["estimate", "se"]].to_numpy().tolist(),
        "hazard_ratio": results.hazard_ratio()["estimate"],
    }
    if results._timeline.competing is not None:
        risks = [
            results.risk(6, competing=x)[["estimate", "se"]] for x in (False, True)
        ]
        found["risks"] = [risk.to_numpy().tolist() for risk in risks]
    return found


def outcomes(results):
    """Estimates and standard errors, which no change to the intervals would alter."""
    structural = isinstance(results, scsmiv.SCSMResults)
    rmst = results.rmst(24 if structural else 200)
    found = {"rmst": rmst[["estimate", "se"]].to_numpy().tolist()}
    if not structural:
        draw = results.counterfactual_data(draw=2)
        found["hazard_ratio"] = results.hazard_ratio()["estimate"]
        found["subjects of a draw"] = [id.int for id in draw["id"].unique()[:6]]
    return found


if __name__ == "__main__":
    if LATEST_OUTCOMES.exists():
        raise SystemExit("The files of this format exist, and are never made again.")
    stored = {}
    for model, make in LATEST.items():
        (results := make()).save(fixture(model, 4))
        stored[model] = quietly(latest_outcomes, results)
    LATEST_OUTCOMES.write_text(json.dumps(stored, indent=1) + "\n")
