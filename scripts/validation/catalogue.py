"""The studies of the structural model's own effects: designs, sizes and estimators."""

from collections.abc import Mapping
from functools import cache
from typing import Any

from designs.additive import SCENARIOS

from validation.estimators import (
    EFFECTS,
    Analysis,
    Measure,
    as_treated,
    bands,
    confidence_set,
    curves,
    limits,
    tests,
)
from validation.runner import Runner
from validation.study import FRESH_SEED, Outcome, Study, scenario, simulated

PUBLISHED = {"method": "published"}
EXCLUSION = {"exclusion": True}
WIDE = {"formula": "Surv(time, event) ~ tv(Z, switch=switch) + iv(Z)"}
WANING = {0: 0.4, 1: 0.2, 2: 0}
UNEQUAL_DROPOUT: dict[str, Any] = {"dropout": (0.2, 0.05), "direct": 0}
# These were written down after the limits of the curves had been fixed.
UNSEEN: dict[str, dict[str, Any]] = {
    "benefit": {
        "treatment": -0.2,
        "direct": -0.05,
        "hazard": (0.3, 0.8),
        "allocation": 2 / 3,
    },
    "more switching": {"switching": (0.65, 0.2), "confounding": 0.35},
    "less switching": {"switching": (0.25, 0.05), "confounding": 0.1},
    "few events": {"treatment": 0, "direct": 0, "hazard": (0.05, 0.25)},
}
CURVE = curves([1, 2, 3])


def _curve(*options: Mapping[str, Any]) -> Analysis:
    return Analysis({k: v for some in options for k, v in some.items()}, [CURVE])


def _both(*measures: Measure) -> dict[str, Analysis]:
    return {
        "default": Analysis({}, [CURVE, *measures]),
        "published": Analysis(PUBLISHED, [CURVE]),
    }


def _paper(n: int) -> dict[str, Study]:
    table_1 = {"table 1": _curve(WIDE, PUBLISHED)}
    tables = table_1 | {"table 2": _curve(WIDE, PUBLISHED, EXCLUSION)}
    printed = simulated(n, design="paper", layout="wide")
    amended = {"design": "paper-amended", "layout": "wide"}
    return {
        "printed": Study(printed, 1000, tables),
        "stabilized": Study(printed, 400, {"table 1": _curve(WIDE)}),
        "amended": Study(simulated(n, **amended, late_switches=True), 1000, tables),
        # Table 2's estimator reads only those at risk, so late switches cannot move it.
        "observed": Study(simulated(n, **amended), 100, table_1),
    }


def _option(name: str, n: int = 6400, trials: int = 500) -> Study:
    case = SCENARIOS[name]
    point = [curves([2], EFFECTS[:1] if "exclusion" in case.options else EFFECTS)]
    plain = as_treated if case.plain is None else Analysis(case.plain, point)
    estimators = {"without": plain, "option": Analysis(case.options, point)}
    return Study(scenario(name, n), trials, estimators)


_EXCLUDING = {
    "default, exclusion": _curve(EXCLUSION),
    "published, exclusion": _curve(PUBLISHED, EXCLUSION),
}
_SCORE = SCENARIOS["prognostic covariate"].options

STUDIES = {
    **_paper(1600),
    "valid 400": Study(
        simulated(400),
        1000,
        {"default": Analysis({}, [limits, confidence_set])},
        FRESH_SEED,
    ),
    "valid 1600": Study(
        simulated(1600),
        1000,
        _both(curves([1, 2, 3], EFFECTS[1:]), tests, bands, confidence_set),
    ),
    **{
        f"{name} 400": Study(
            simulated(400, **settings),
            1000,
            {"default": Analysis({}, [limits])},
            FRESH_SEED,
        )
        for name, settings in (UNSEEN | {"waning": {"treatment": WANING}}).items()
    },
    "no effects": Study(
        simulated(1600, treatment=0, direct=0), 1000, {"default": Analysis({}, [tests])}
    ),
    "waning": Study(
        simulated(1600, treatment=WANING), 500, {"default": Analysis({}, [tests])}
    ),
    "unequal dropout": Study(
        simulated(1600, **UNEQUAL_DROPOUT), 200, _both() | _EXCLUDING
    ),
    "equal switching": Study(
        scenario("equal switching", 1600),
        500,
        {"default": Analysis({}, [confidence_set])},
        FRESH_SEED,
    ),
    "OPTIONS-sized": Study(
        scenario("OPTIONS-sized", 357),
        500,
        {"default": Analysis({}, [confidence_set])},
        FRESH_SEED,
    ),
    "prognostic crossover": Study(
        scenario("prognostic crossover", 1600), 200, _both() | _EXCLUDING
    ),
    "crossover at progression": Study(
        scenario("crossover at progression", 1600), 200, _both() | _EXCLUDING
    ),
    "prognostic crossover, set": Study(
        scenario("prognostic crossover", 400),
        500,
        {"default": Analysis({}, [confidence_set])},
        FRESH_SEED,
    ),
    "confounded assignment": _option("confounded assignment"),
    "changing dose": _option("changing dose", 1600),
    "continuous exposure": _option("continuous exposure", 400, 300),
    "informative censoring": _option("informative censoring", 3200, 300),
    "biased sampling": _option("biased sampling"),
    "cluster randomized": _option("cluster randomized"),
    "prognostic covariate": Study(
        scenario("prognostic covariate", 1600),
        200,
        {
            "plain": Analysis(),
            "option": Analysis(_SCORE),
            "plain, exclusion": Analysis(EXCLUSION),
            "option, exclusion": Analysis({**_SCORE, **EXCLUSION}),
        },
    ),
}


@cache
def outcomes(runner: Runner, study: str) -> dict[str, Outcome]:
    """Run a study when a table first asks for it, and give each estimator's outcome."""
    return STUDIES[study].run(runner, study)
