"""The cases on which the methods are compared, their truths, and one fit of each."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from designs.additive import DIRECT_EFFECT, additive_subsequent, direct_effect
from designs.cancer import published, stretched
from scipy.optimize import brentq

import scsmiv
from scsmiv._errors import collected

FORMULA = "Surv(start, time, event) ~ tv(treatment) + iv(Z)"
# The 2.5% limit of 119 resamples is exactly the third of them.
RESAMPLES = 119
TRUTH_SEED, TRUTH_SIZE = 999, 500_000
ARMS = ("control", "treated", "difference")

NONE, SCSM, DIRECT = "Unadjusted", "SCSM", "SCSM, direct"
RPSFTM, SIMPLE, G, IPCW = "RPSFTM", "Two-stage, simple", "Two-stage, g", "IPCW"


@dataclass(frozen=True)
class Case:
    """A design, and how it is analysed.

    ``holds`` names the methods whose assumptions it meets, ``terms`` is the switching
    model, and ``options`` go to each ``from_formula`` that has them.
    """

    draw: Callable[..., pd.DataFrame]
    settings: Mapping[str, Any]
    holds: tuple[str, ...]
    n: int = 500
    follow_up: tuple[float, float] = (100, 800)
    horizon: float = 365
    terms: str = "~ poor * metastatic"
    options: Mapping[str, Any] = field(default_factory=dict)

    def trial(self, seed: int, n: int | None = None) -> pd.DataFrame:
        """Draw one trial."""
        return self.draw(n or self.n, seed, follow_up=self.follow_up, **self.settings)

    def fit(self, method: str, data: pd.DataFrame, resamples: int = RESAMPLES) -> Any:
        """Analyse one trial."""
        why = {"progression": "progression", "switching": self.terms, **self.options}
        adjust = {"adjust": why["adjust"]} if "adjust" in why else {}
        draws = {"n_resamples": resamples, "n_jobs": 1}
        if method == NONE:
            return scsmiv.Unadjusted.from_formula(FORMULA, data).fit(n_resamples=0)
        if method in (SCSM, DIRECT):
            options = why if "subsequent" in why else adjust
            return scsmiv.SCSM.from_formula(
                FORMULA, data, exclusion=method == SCSM, **options
            ).fit(max_time=self.horizon)
        if method == IPCW:
            return scsmiv.IPCW.from_formula(FORMULA, data, **why).fit(**draws)
        if method == RPSFTM:
            model = scsmiv.RPSFTM.from_formula(FORMULA, data, cutoff="cutoff", **adjust)
            return model.fit(**draws)
        stages = scsmiv.TwoStage.from_formula(FORMULA, data, cutoff="cutoff", **why)
        return stages.fit("simple" if method == SIMPLE else "g-estimation", **draws)

    def record(
        self, method: str, seed: int, resamples: int = RESAMPLES, n: int | None = None
    ) -> dict[str, Any]:
        """Give one fit's outcomes with their limits, its warnings, and any error."""
        data, row = self.trial(seed, n), {"error": ""}
        with collected() as notices:
            try:
                results = self.fit(method, data, resamples)
                row |= _limits("ratio", results.hazard_ratio())
                for arm, mean in results.rmst(self.horizon).iterrows():
                    row |= _limits(arm, mean)
            except ValueError as problem:
                row["error"] = str(problem)[:80]
        return row | {"warnings": " ".join(notice.code for notice in notices)}

    def truth(self, size: int = TRUTH_SIZE) -> dict[str, float]:
        """Give the restricted means, and hazard ratios to the end and the horizon."""
        grid = np.union1d(np.linspace(0, self.follow_up[1], 2001), self.horizon)
        survival = np.array([self._survival(arm, grid, size) for arm in (0, 1)])
        middle, alive = (grid[1:] + grid[:-1]) / 2, survival[:, 1:] + survival[:, :-1]
        early = middle < self.horizon
        control, treated = alive / 2 @ (np.diff(grid) * early)
        share = self.settings.get("allocation", 0.5)
        seen = np.outer([1 - share, share], np.interp(middle, self.follow_up, [1, 0]))
        at_risk, deaths = seen * alive, -seen * np.diff(survival)
        return dict(zip(ARMS, (control, treated, treated - control), strict=True)) | {
            "ratio": _cox_limit(at_risk[:, :-1], deaths[:, :-1]),
            "early ratio": _cox_limit(at_risk[:, early], deaths[:, early]),
        }

    def _survival(self, arm: int, times: np.ndarray, size: int) -> np.ndarray:
        exact = {published: {"design": "crossover"}, direct_effect: DIRECT_EFFECT}
        if self.draw in exact:
            curves = scsmiv.true_effects(times, **exact[self.draw])
            return curves[["survival_control", "survival_treatment"][arm]].to_numpy()
        nobody: dict[Any, dict[str, Any]] = {
            stretched: {"switching": (0, 0), "subsequent": 0},
            additive_subsequent: {"crossover": False, "subsequent": False},
        }
        # Both arms have the same subjects, so a drug with no effect has exactly none.
        settings = {**self.settings, **nobody[self.draw], "allocation": arm}
        rows = self.draw(size, TRUTH_SEED, **settings, follow_up=(1e6, 1e6))
        deaths = np.sort(rows.loc[rows["event"] == 1, "time"])
        return 1 - np.searchsorted(deaths, times, "right") / size


def _limits(name: str, row: pd.Series) -> dict[str, Any]:
    return {f"{name} {part}": row[part] for part in ("estimate", "lower", "upper")}


def _cox_limit(at_risk: np.ndarray, deaths: np.ndarray) -> float:
    def score(ratio: float) -> float:
        expected = ratio * at_risk[1] / (at_risk[0] + ratio * at_risk[1])
        return np.nansum(deaths[1] - deaths.sum(axis=0) * expected)

    return round(brentq(score, 0.01, 100), 9)


LIGHT = {"switching": (0.25, 0), "visits": 1}
HALF, HEAVY = {"switching": (0.07, 0)}, {"switching": (0.2, 0)}
ADDITIVE = partial(Case, additive_subsequent, horizon=1.5, terms="~ sick")
# IPCW is said to hold only if every kind of patient has a 5% chance of never switching.
NULLS = {
    "Null, heavy": Case(stretched, HEAVY | {"ratio": 1}, (NONE, SCSM, RPSFTM, G)),
    "Null, immature": Case(
        stretched,
        LIGHT | {"ratio": 1},
        (NONE, SCSM, RPSFTM, SIMPLE, G, IPCW),
        n=200,
        follow_up=(60, 450),
        horizon=270,
        terms="~ poor",
    ),
    "Null, unrecorded": Case(
        stretched, HALF | {"ratio": 1}, (NONE, SCSM, RPSFTM), terms="~ poor"
    ),
}
CASES = NULLS | {
    "Light": Case(stretched, LIGHT, (RPSFTM, SIMPLE, G, IPCW), terms="~ poor"),
    "Heavy": Case(stretched, HEAVY, (RPSFTM, G), n=200),
    "Both arms": Case(stretched, {"switching": (0.07, 0.04)}, (RPSFTM, G, IPCW)),
    "Opened late": Case(
        stretched,
        {"switching": (0.45, 0), "visits": 1, "opens": 300},
        (RPSFTM, SIMPLE, G, IPCW),
        options={"eligible": "eligible"},
    ),
    "Large": Case(
        stretched, HALF | {"ratio": 2}, (RPSFTM, G, IPCW), n=200, follow_up=(150, 1100)
    ),
    "Smaller gain": Case(
        stretched,
        HEAVY | {"ratio": 2, "switch_ratio": 1.25},
        (G,),
        follow_up=(150, 1100),
    ),
    "Waning": Case(stretched, HALF | {"ratio": 2, "lasts": 180}, (IPCW,)),
    "Latimer": Case(published, {"allocation": 2 / 3}, (IPCW,)),
    "Additive": ADDITIVE(
        {"subsequent": False, "uptake": 0.6}, (SCSM,), follow_up=(0.5, 3), terms="~ 1"
    ),
    "Direct effect": Case(
        direct_effect, {}, (DIRECT,), follow_up=(0.5, 3.5), horizon=2, terms="~ 1"
    ),
}

_OTHER, _CONTROL = {"subsequent": "subsequent"}, {"adjust": "control"}
_ADDITIVE = partial(ADDITIVE, follow_up=(1.5, 3))
ESTIMANDS = {
    ("Stretched", "crossover"): Case(stretched, HALF, (RPSFTM, G, IPCW)),
    ("Stretched", "subsequent"): Case(
        stretched, {"subsequent": 0.035}, (G, IPCW), options=_OTHER
    ),
    ("Stretched", "both"): Case(
        stretched,
        {"switching": (0.04, 0), "subsequent": 0.035},
        (G, IPCW),
        options=_OTHER,
    ),
    ("Stretched", "stopped"): Case(
        stretched, HALF | {"course": True}, (RPSFTM, G, IPCW), options=_CONTROL
    ),
    ("Additive", "crossover"): _ADDITIVE({"subsequent": False}, (SCSM, IPCW)),
    ("Additive", "subsequent"): _ADDITIVE(
        {"crossover": False}, (SCSM, IPCW), options=_OTHER
    ),
    ("Additive", "both"): _ADDITIVE({}, (SCSM, IPCW), options=_OTHER),
    ("Additive", "stopped"): _ADDITIVE(
        {"subsequent": False, "course": True}, (SCSM, IPCW), options=_CONTROL
    ),
}
# Those leave the unadjusted means within about 3%, so these have more bias to remove.
_HARDER: dict[str, dict[str, Any]] = {
    "Stretched": {"follow_up": (900, 1500), "horizon": 546},
    "Additive": {"follow_up": (3, 5), "horizon": 3},
}
ESTIMANDS |= {
    (f"{effect} long", removed): replace(
        case,
        settings={**case.settings, **({"ratio": 2} if effect == "Stretched" else {})},
        **_HARDER[effect],
    )
    for (effect, removed), case in ESTIMANDS.items()
}
