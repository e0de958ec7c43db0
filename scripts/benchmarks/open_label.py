"""The default fit and its summary, on an open-label outcome trial."""

from pathlib import Path

from pages import table

import scsmiv
from benchmarks.timing import Figures, in_turn, measure, took

FORMULA = "Surv(time, event) ~ tv(treatment) + iv(Z)"


def _outcome_trial(n: str) -> Figures:
    trial = scsmiv.simulate_trial(int(n), design="outcomes", treatment=0, seed=1)

    def summary(formula: str) -> object:
        return scsmiv.SCSM.from_formula(formula, trial).fit(max_time=4).summary()

    works = {
        "plain": lambda: summary(FORMULA),
        "covariate": lambda: summary(f"{FORMULA} + risk_score"),
    }
    return in_turn(works, 5)


def outcome_trial(public: Path | None) -> str:
    """Time the reading, the fit and the summary together."""
    rows = [
        [f"{n:,}", *map(took, measure(_outcome_trial, n).values())]
        for n in (6_000, 60_000)
    ]
    return table(["Subjects", "No covariate", "One covariate"], rows)


TABLES = {"outcome-trial": outcome_trial}
