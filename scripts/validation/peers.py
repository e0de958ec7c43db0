"""Agreement with stored outputs of R's ivsacim, ivtools and timereg."""

import json
import re
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from pages import ROOT, table

import scsmiv
from validation.runner import Runner

DATA = ROOT / "tests" / "data"


def _curves(key: str, formula: str, data: pd.DataFrame, case: dict) -> dict:
    """Give our curves under the names that the stored outputs use."""
    end, times = case["max_time"], case["times"]
    if key.startswith("aalen"):
        outcome, treatment, arm = re.split(r" ~ | \+ iv", formula)
        term = arm.strip("()") if key == "aalen_itt" else treatment
        results = scsmiv.Aalen.from_formula(f"{outcome} ~ {term}", data).fit(end)
        return {"effect": results.cumulative(times=times)}
    formula += " + age" if key.endswith("given_age") else ""
    model = scsmiv.SCSM.from_formula(formula, data, exclusion="exclusion" in key)
    results = model.fit("published", end)
    return {effect: results.cumulative(effect, times) for effect in model.exog_names}


def _row(peer: str, name: str, formula: str, folder: Path, keys: str) -> list[str]:
    case = json.loads((folder / "expected.json").read_text())[name]
    data, estimates, errors = pd.read_csv(folder / f"{name}.csv"), [], []
    for key in (key for key in case if key.startswith(keys)):
        for effect, curve in _curves(key, formula, data, case).items():
            se = case[key].get("se") or case[key][f"{effect}_se"]
            estimates.extend(curve["estimate"] / case[key][effect] - 1)
            errors.extend(curve["se"] / se - 1)
    return [peer, name, *(f"{np.abs(x).max():.1e}" for x in (estimates, errors))]


def _agreement(runner: Runner) -> str:
    """Tabulate the largest relative differences, for each peer and trial."""
    formulas, rows = json.loads((DATA / "formulas.json").read_text()), []
    for peer, keys, names in [
        ("ivsacim 2.1.0", "published", "two_way tied_weeks shiva immdef adsl"),
        ("ivtools 2.3.0", "published", "vitd"),
        ("timereg 2.0.5", "aalen", "two_way immdef"),
    ]:
        for name in names.split():
            folder = DATA if (DATA / f"{name}.csv").exists() else runner.public
            if folder is None:
                rows.append([peer, name, "not run: needs `--public`", ""])
                continue
            with warnings.catch_warnings(action="ignore", category=UserWarning):
                rows.append(_row(peer, name, formulas[name], folder, keys))
    return table(["Peer", "Trial", "Estimates", "Standard errors"], rows)


TABLES = {"peers": _agreement}
