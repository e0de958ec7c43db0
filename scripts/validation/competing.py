"""The structural model's risks, in outcome trials with a competing death."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pages import table

import scsmiv
from scsmiv._errors import collected
from validation.runner import Runner

FORMULA = "Surv(time, status == 1, competing=status == 2) ~ tv(treatment) + iv(Z)"
ROWS = ["control", "treated", "difference", "ratio"]


class Design(NamedTuple):
    """An outcome trial in which the model that is fitted is true."""

    n: int
    horizon: float
    exclusion: bool
    settings: dict[str, Any]

    def fit(self, seed: int) -> scsmiv.SCSMResults:
        """Simulate a trial, and fit it."""
        trial = scsmiv.simulate_trial(
            self.n, design="outcomes", seed=seed, **self.settings
        )
        model = scsmiv.SCSM.from_formula(FORMULA, trial, exclusion=self.exclusion)
        return model.fit(max_time=self.horizon)

    def truth(self) -> pd.Series:
        """Give the true effects and risks at the horizon."""
        true = scsmiv.true_effects([self.horizon], design="outcomes", **self.settings)
        return true.iloc[0]


# With a direct effect, switching is at random, so that no interaction holds.
_OPPOSITE = {"treatment": (-0.015, 0.02)}
_RARE = {"treatment": (-0.004, 0.01), "hazard": (0.005, 0.03)}
_COMMON = {"treatment": (-0.08, 0.03), "hazard": (0.15, 0.5)}
_AT_RANDOM = {"confounding": 0, "switching": (0.1, 0.5)}
LARGE = {
    "Sick patients switch": Design(100_000, 4, True, _OPPOSITE),
    "Direct effect": Design(
        100_000, 4, False, _OPPOSITE | _AT_RANDOM | {"direct": (0.01, 0)}
    ),
}
SMALL = {
    "Rare": Design(6000, 4, True, _RARE),
    "Rare, direct effect": Design(
        6000, 4, False, _RARE | _AT_RANDOM | {"direct": (0.001, 0)}
    ),
    "Common": Design(500, 3, True, _COMMON),
    "Common, direct effect": Design(
        500, 3, False, _COMMON | _AT_RANDOM | {"direct": (0.03, 0)}
    ),
}


def _risks(design: Design, seed: int) -> dict[str, Any]:
    with collected():
        results = design.fit(seed)
        both = [results.risk(design.horizon, competing=x) for x in (False, True)]
    return {"risks": [x for risk in both for x in risk["estimate"].iloc[:2]]}


def large_trials(runner: Runner) -> str:
    """Tabulate the errors of each arm's two risks, in ten trials of 100,000."""
    rows = []
    for name, design in LARGE.items():
        design = design._replace(n=2000) if runner.limit else design
        found = runner.records(f"competing {name}", partial(_risks, design), range(10))
        arms = ["risk_control", "risk_treatment"]
        truth = design.truth()[[*arms, *(f"competing_{x}" for x in arms)]].to_numpy()
        risks = np.array(list(found["risks"]))
        cells = [
            f"{x:.3f} ({t:.3f})" for x, t in zip(risks.mean(0), truth, strict=True)
        ]
        errors = np.abs(risks - truth)[:, :2].max(axis=1)
        within = f"{np.sum(errors <= 0.005)} of {len(errors)}"
        rows.append([name, *cells, within, f"{errors.max():.4f}"])
    risks = ["Outcome, control", "Treated", "Competing, control", "Treated"]
    return table(["Design", *risks, "Within 0.005", "Largest error"], rows)


def _limits(design: Design, seed: int) -> dict[str, Any]:
    with collected():
        try:
            results = design.fit(seed)
            risks = results.risk(design.horizon)[["lower", "upper"]].to_numpy()
        except ValueError:  # no estimate, or a curve that ends sooner
            return {}
        effect = results.conf_int().loc["treatment"].tolist()
    return dict(zip(ROWS, risks.tolist(), strict=True)) | {"effect": effect}


def tails(runner: Runner) -> str:
    """Tabulate how often the truth is below the interval, and how often above it."""
    rows = []
    for name, design in SMALL.items():
        design = design._replace(n=min(design.n, 2000)) if runner.limit else design
        trial = partial(_limits, design)
        found = runner.records(f"competing {name}", trial, range(1000)).dropna()
        control, treated = design.truth()[["risk_control", "risk_treatment"]]
        truth = [control, treated, treated - control, treated / control]
        truth.append(design.settings["treatment"][0])
        cells = [f"{design.n:,}", f"{control:.1%}", f"{len(found):,}"]
        for key, true in zip([*ROWS, "effect"], truth, strict=True):
            lower, upper = np.reshape(list(found.get(key, [])), (-1, 2)).T
            # A missing limit counts as a miss.
            misses = np.sum([~(lower <= true), ~(true <= upper)], axis=1)
            below, above = 100 * misses / max(len(found), 1)
            cells.append(f"{below:.1f}/{above:.1f}")
        rows.append([name, *cells])
    header = ["Design", "Subjects", "Control risk", "Trials"]
    return table([*header, *map(str.capitalize, ROWS), "Constant effect"], rows)


TABLES = {"competing-large": large_trials, "competing-tails": tails}
