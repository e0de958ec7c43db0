"""Estimators for ``run_study`` that also report tests, bands and sets.

``run_study`` averages estimates. So a fact about a trial, such as "the band covers",
is reported as an estimate of 0 or 1 whose truth is 0: its bias is then its rate.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from designs.additive import FORMULA
from scipy.special import ndtri

from scsmiv import SCSM, Aalen, SCSMResults

EFFECTS = ("treatment", "direct", "total")
TIMES = (0.1, 0.25, 0.5, 1, 1.5, 2, 2.5, 3)
FACTS = (
    *(f"band {effect}" for effect in EFFECTS),
    "set covers",
    *(f"Wald {k}({t:g})" for k in EFFECTS for t in TIMES),
)

Truth = Mapping[str, float]


class Row(NamedTuple):
    """One quantity from one fit."""

    estimate: float
    se: float = 0.0
    lower: float = 0.0
    upper: float = 0.0
    pvalue: float = np.nan


Rows = Iterator[tuple[str, Row]]
Measure = Callable[[SCSMResults, Truth], Rows]


@dataclass(frozen=True)
class Analysis:
    """A fit of the SCSM, and what to measure besides its constant effects."""

    options: Mapping[str, Any] = field(default_factory=dict)
    measures: Sequence[Measure] = ()

    def __call__(self, data: pd.DataFrame, truth: Truth) -> pd.DataFrame:
        """Fit one trial, and give a row for each quantity."""
        options = {"formula": FORMULA, **self.options}
        method = options.pop("method", "stabilized")
        # The published method bootstraps only where its derivative breaks down.
        n_resamples = 199 if method == "published" else 1000
        model = SCSM.from_formula(data=data, **options)
        results = model.fit(method, n_resamples=n_resamples)
        measures = (constants, *self.measures)
        rows = dict(row for measure in measures for row in measure(results, truth))
        return pd.DataFrame(list(rows.values()), list(rows))


def as_treated(data: pd.DataFrame, truth: Truth) -> pd.DataFrame:
    """Fit Aalen's model to the treatment received, with no instrument."""
    results = Aalen.from_formula("Surv(time, event) ~ tv(treatment)", data).fit()
    point = results.cumulative("treatment", [2]).set_axis(["treatment(2)"])
    return pd.concat([results.tidy().loc[["treatment"]], point])


def constants(results: SCSMResults, truth: Truth) -> Rows:
    """Give the constant effects with their Wald intervals and tests."""
    table = results.tidy()[list(Row._fields)]
    for effect, *row in table.itertuples():
        yield effect, Row(*row)
    if len(table) == 2:
        total, se = table["estimate"].sum(), np.sqrt(results.cov_params().values.sum())
        half_width = ndtri(0.975) * se
        yield "total", Row(total, se, total - half_width, total + half_width)


def curves(times: Sequence[float], effects: Sequence[str] = ("treatment",)) -> Measure:
    """Measure curves at those of some times that the fit reaches."""

    def measure(results: SCSMResults, truth: Truth) -> Rows:
        reached = [time for time in times if time <= results.max_time]
        for effect in effects if reached else ():
            for time, *row in results.cumulative(effect, reached).itertuples():
                yield f"{effect}({time:g})", Row(*row)

    return measure


def limits(results: SCSMResults, truth: Truth) -> Rows:
    """Give the curves from start to end, and whether Wald limits would cover."""
    for effect in EFFECTS[:2]:
        for name, row in curves(TIMES, [effect])(results, truth):
            half_width = ndtri(0.975) * row.se
            yield name, row
            yield f"Wald {name}", Row(abs(row.estimate - truth[name]) <= half_width)


def tests(results: SCSMResults, truth: Truth) -> Rows:
    """Give every supremum test."""
    for (effect, kind), pvalue in results.goodness_of_fit()["pvalue"].items():
        yield f"{kind} test {effect}", Row(0, pvalue=pvalue)


def bands(results: SCSMResults, truth: Truth) -> Rows:
    """Say whether each band holds a constant effect's line at every event time."""
    for effect in EFFECTS:
        band = results.cumulative(effect, band="simultaneous")
        line = truth[effect] * band.index.to_numpy()
        covers = (band["lower"] <= line) & (line <= band["upper"])
        yield f"band {effect}", Row(covers.all())


def confidence_set(results: SCSMResults, truth: Truth) -> Rows:
    """Say whether the confidence set holds the truth."""
    pieces = results.confidence_set()
    yield "set covers", Row(any(a <= truth["treatment"] <= b for a, b in pieces))
