"""A fit and its summary, with a competing event and with that event censored."""

from functools import partial
from pathlib import Path

from pages import table

import scsmiv
from benchmarks.timing import Figures, in_turn, measure, took

RIGHT = "tv(treatment) + iv(Z) + risk_score"
LEFT = {
    "without": "Surv(time, status == 1)",
    "with": "Surv(time, status == 1, competing=status == 2)",
}


def _summaries(n: str) -> Figures:
    """Read, fit and summarize an outcome trial in both ways."""
    trial = scsmiv.simulate_trial(int(n), design="outcomes", seed=0)

    def work(left: str) -> object:
        model = scsmiv.SCSM.from_formula(f"{left} ~ {RIGHT}", trial)
        return model.fit(max_time=4).summary()

    return in_turn({name: partial(work, left) for name, left in LEFT.items()}, 3)


def competing(public: Path | None) -> str:
    """Time what competing= adds."""
    rows = []
    for n in (6_000, 60_000):
        without, both = measure(_summaries, n).values()
        rows.append([f"{n:,}", took(without), took(both), f"{both / without:.2f}"])
    return table(["Subjects", "Without `competing=`", "With it", "Ratio"], rows)


TABLES = {"competing": competing}
