"""The outcomes had nobody switched: their coverage, and every method side by side."""

from dataclasses import dataclass
from typing import Any

import pandas as pd
from designs import FORMULA
from pages import table

import scsmiv
from validation.cells import bias, number, percent
from validation.study import Outcomes, OutcomeStudy

SIZES = (200, 400, 800)
HORIZON, DAYS = 2.5, 546
RESAMPLES = 99

ADDITIVE = {
    "treatment": -0.2,
    "direct": 0,
    "hazard": (0.3, 1.1),
    "switching": (0.7, 0.15),
    "confounding": 0.3,
    "follow_up": 12,
}
# Follow-up is long enough that a recensored curve seldom ends before the horizon.
_MODERATE = {"design": "crossover", "follow_up": (1500, 2000)}
_HIGH = _MODERATE | {"switching": ((0.15, 0.35, 0.5, 0.7), 0)}
UNRECORDED = "Metastasis not recorded"
DESIGNS: dict[str, dict[str, Any]] = {
    "Moderate crossover": _MODERATE,
    "High crossover": _HIGH,
    "Large effect": _HIGH | {"log_hazard_ratio": -1, "time_ratio": 1.9},
    "Switchers gain less": _HIGH | {"log_hazard_ratio": -1, "time_ratio": 1.35},
    UNRECORDED: _HIGH,
    "Additive": ADDITIVE,
    "Direct effect": ADDITIVE | {"treatment": -0.1, "direct": -0.2},
}
OUTCOMES = {
    f"{label}, {arm}": name.format(arm.replace("treated", "treatment"))
    for label, name in [
        ("Survival at 1", "survival_{}(1)"),
        ("Survival at 2", "survival_{}(2)"),
        ("Median", "median_{}"),
        ("Restricted mean", "rmst_{}"),
    ]
    for arm in ("control", "treated", "difference")
} | {"Hazard ratio": f"hazard_ratio({HORIZON})"}


@dataclass(frozen=True)
class ControlMean:
    """A model that reports only the control arm's restricted mean, which is quick."""

    model: Any
    reading: dict[str, Any]
    fitting: dict[str, Any]
    horizon: float

    def __call__(self, data: pd.DataFrame) -> pd.DataFrame:
        """Fit one trial."""
        if "progression" not in data:  # subjects may switch from randomization on
            data = data.assign(progression=0.0, cutoff=ADDITIVE["follow_up"])
        model = self.model.from_formula(FORMULA, data, **self.reading)
        means = model.fit(**self.fitting).rmst(self.horizon)
        return means.loc[["control"]].set_axis(["rmst_control"])


def _comparison_study(label: str) -> OutcomeStudy:
    design = DESIGNS[label]
    terms = "~ poor" if label == UNRECORDED else "~ poor * metastatic"
    crossover = design.get("design") == "crossover"
    horizon = DAYS if crossover else HORIZON
    end, draws = {"max_time": horizon}, {"n_resamples": RESAMPLES, "n_jobs": 1}
    cutoff = {"cutoff": "cutoff"}
    why = {
        "progression": "progression",
        "switching": terms if crossover else "~ 1",
    }
    fits = {
        "SCSM, `exclusion=False`": (scsmiv.SCSM, {}, end),
        "SCSM, `exclusion=True`": (scsmiv.SCSM, {"exclusion": True}, end),
        "RPSFTM": (scsmiv.RPSFTM, cutoff, draws),
        "Two-stage, simple": (
            scsmiv.TwoStage,
            cutoff | why,
            draws | {"method": "simple"},
        ),
        "Two-stage, g-estimation": (scsmiv.TwoStage, cutoff | why, draws),
        "IPCW": (scsmiv.IPCW, why, draws),
    }
    estimators = {name: ControlMean(*fit, horizon) for name, fit in fits.items()}
    unadjusted = {"No adjustment": {"model": "unadjusted"}}
    return OutcomeStudy({"n": 500, **design}, 400, unadjusted | estimators, horizon)


_STRUCTURAL = {"SCSM": {"exclusion": True, "max_time": HORIZON}}
STUDIES = {
    f"outcomes {n}": OutcomeStudy(
        {"n": n, **ADDITIVE}, 1000, _STRUCTURAL, HORIZON, (1, 2)
    )
    for n in SIZES
} | {name: _comparison_study(name) for name in DESIGNS}


def _outcomes(outcomes: Outcomes) -> str:
    studies = [outcomes[f"outcomes {n}"]["SCSM"] for n in SIZES]
    rows = []
    for label, quantity in OUTCOMES.items():
        rows.append([label, number(studies[-1][quantity]["truth"])])
        for study in studies:
            rows[-1] += [bias(study[quantity]), percent(study[quantity]["coverage"])]
    rows.append(["Fewest fits", ""])
    for study in studies:
        fits = min(study[quantity]["fitted"] for quantity in OUTCOMES.values())
        rows[-1] += [f"{fits:.0f}/{study.trials}", ""]
    header = [cell for n in SIZES for cell in (f"n = {n}: bias", "Coverage")]
    return table(["Outcome", "Truth", *header], rows)


def _with_error(row: pd.Series, measure: str, unit: float = 1.0) -> str:
    value, error = row[measure] / unit, row[f"{measure}_mcse"] / unit
    return f"{percent(value)} ({percent(error)})"


def _comparison(outcomes: Outcomes) -> str:
    rows = []
    for design in DESIGNS:
        for i, (method, outcome) in enumerate(outcomes[design].items()):
            row = outcome["rmst_control"]
            rows.append(
                [
                    "" if i else design,
                    method,
                    _with_error(row, "bias", row["truth"]),
                    _with_error(row, "rmse", row["truth"]),
                    _with_error(row, "coverage"),
                    f"{row['fitted']:.0f}",
                    percent(row["warned"]),
                ]
            )
    header = ["Design", "Method", "Bias, %", "RMSE, %", "Coverage", "Fits", "Warned"]
    return table(header, rows)


TABLES = {"outcomes": _outcomes, "comparison": _comparison}
