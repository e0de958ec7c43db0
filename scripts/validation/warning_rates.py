"""How often two-stage estimation and IPCW warn, where they are right and where not."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from designs.progression import progression_trial, recorded_later
from pages import table

import scsmiv
from scsmiv._errors import collected
from validation.cells import percent
from validation.runner import Runner

N_TRIALS = 200
FORMULA = "Surv(time, event) ~ tv(Z, switch=switch) + iv(Z)"
# The table's name for each group of warnings, and their codes.
WARNINGS = {
    "omitted": {"omitted_predictor"},
    "same day": {"same_day_values"},
    "opening": {"late_opening"},
    "early": {"early_switches", "many_early_switches"},
    "wait": {"long_wait"},
    "roots": {"several_roots", "separate_piece", "unbounded_set", "no_root"},
    "recensoring": {"recensoring_removes_events"},
    "positivity": {"positivity"},
    "weights": {"extreme_weights", "small_effective_sample", "unrepresented"},
    "separation": {"separation", "cox_separates", "not_converged"},
}
METHODS: dict[str, tuple[Any, dict[str, str], dict[str, str]]] = {
    "G-estimation": (scsmiv.TwoStage, {"cutoff": "cutoff"}, {}),
    "Simple": (scsmiv.TwoStage, {"cutoff": "cutoff"}, {"method": "simple"}),
    "IPCW": (scsmiv.IPCW, {}, {}),
}


def _read(design: dict[str, Any], seed: int) -> tuple[pd.DataFrame, dict[str, Any]]:
    design = {"n": 500} | design
    options = {"progression": "progression", "switching": "~ sick"}
    options |= design.pop("options", {})
    dated = design.pop("dated", None)
    data = progression_trial(seed=seed, **design)
    if dated is not None:
        data, options["changes"] = recorded_later(data, dated)
    return data, options


def _one_trial(method: str, design: dict[str, Any], seed: int) -> dict[str, Any]:
    model, own, fitting = METHODS[method]
    data, options = _read(design, seed)
    with collected():
        read = model.from_formula(FORMULA, data, **options, **own)
    with collected() as notices:
        results = read.fit(n_resamples=0, **fitting)
    said = {notice.code for notice in notices}
    life = data["unswitched"]
    ideal = data.assign(
        time=life.clip(upper=data["cutoff"]),
        event=life <= data["cutoff"],
        switch=np.nan,
    )
    with collected():
        plain = scsmiv.Unadjusted.from_formula(
            FORMULA, ideal, strata=options.get("strata")
        )
        truth = plain.fit(n_resamples=0).hazard_ratio()["estimate"]
        try:
            ratio = results.hazard_ratio()["estimate"]
        except scsmiv.IdentificationError:
            ratio = np.nan
    flags = {name: bool(said & codes) for name, codes in WARNINGS.items()}
    return {"error": np.log(ratio / truth), "any": len(said) > 0, **flags}


_ALL, _G, _SIMPLE, _IPCW = list(METHODS), ["G-estimation"], ["Simple"], ["IPCW"]
# The assumptions hold in the first four, and fail in the others.
DESIGNS: dict[str, tuple[list[str], dict[str, Any]]] = {
    "Plain": (_ALL, {"options": {"strata": "a"}}),
    "Null": (_ALL, {"psi": 0.0, "dated": 0}),
    "Small": (_ALL, {"n": 200, "study": 500.0}),
    "Idle factors": (
        _IPCW,
        {"chances": (0.6, 0.6), "options": {"switching": "~ a + b + c"}},
    ),
    "Stratum omitted": (_ALL, {"options": {"switching": "~ 1", "strata": "sick"}}),
    "Dated at the switch": (_G + _IPCW, {"wait": (14, 14), "dated": 14}),
    "Opens on day 450": (_ALL, {"opens": 450.0}),
    "15% early, null": (_ALL, {"psi": 0.0, "early": 0.15}),
    "Wash-out, null": (_SIMPLE, {"psi": 0.0, "wait": (11, 22)}),
    "All sick switch": (_IPCW, {"chances": (0.2, 1.0)}),
}


def warning_rates(runner: Runner) -> str:
    """Tabulate each method's bias, and the percentage of trials with each warning."""
    rows = []
    for name, (methods, design) in DESIGNS.items():
        cells = dict.fromkeys(METHODS, "")
        for method in methods:
            trial = partial(_one_trial, method, design)
            found = runner.records(f"warnings {name} {method}", trial, range(N_TRIALS))
            rates = found[list(WARNINGS)].mean().sort_values(ascending=False)
            which = ", ".join(f"{k} {percent(x)}" for k, x in rates.items() if x > 0)
            cells[method] = f"{found['error'].mean():+.2f}; {which or 'none'}"
        rows.append([name, *cells.values()])
    return table(["Design", *METHODS], rows)


TABLES = {"warning-rates": warning_rates}
