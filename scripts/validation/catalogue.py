"""Every study of the validation page: its design, size and estimators."""

from collections.abc import Mapping
from typing import Any

from designs import SCENARIOS

from validation.estimators import (
    EFFECTS,
    Analysis,
    Measure,
    as_treated,
    bands,
    confidence_set,
    curves,
    late_by_warning,
    survival,
    tests,
)
from validation.study import Study, scenario, simulated

PUBLISHED = {"method": "published"}
EXCLUSION = {"exclusion": True}
WIDE = {"formula": "Surv(time, event) ~ tv(Z, switch=switch) + iv(Z)"}
WANING = {0: 0.4, 1: 0.2, 2: 0}
UNEQUAL_DROPOUT: dict[str, Any] = {"dropout": (0.2, 0.05), "direct": 0}
PAPER_SIZES = (1600, 3200)
CURVE = curves([1, 2, 3])


def _curve(*options: Mapping[str, Any]) -> Analysis:
    return Analysis({k: v for some in options for k, v in some.items()}, [CURVE])


def _both(*measures: Measure, curve: Measure = CURVE) -> dict[str, Analysis]:
    return {
        "default": Analysis({}, [curve, *measures]),
        "published": Analysis(PUBLISHED, [curve]),
    }


def _paper(n: int) -> dict[str, Study]:
    table_1 = {"table 1": _curve(WIDE, PUBLISHED)}
    tables = table_1 | {"table 2": _curve(WIDE, PUBLISHED, EXCLUSION)}
    amended = {"design": "paper-amended", "layout": "wide"}
    return {
        f"printed {n}": Study(
            simulated(n, design="paper", layout="wide"), 1000, tables
        ),
        f"amended {n}": Study(
            simulated(n, **amended, late_switches=True), 1000, tables
        ),
        # Table 2's estimator reads only those at risk, so late switches cannot move it.
        f"observed {n}": Study(simulated(n, **amended), 100, table_1),
    }


def _option(name: str, n: int = 6400, trials: int = 500) -> Study:
    case = SCENARIOS[name]
    point = [curves([2], EFFECTS[:1] if "exclusion" in case.options else EFFECTS)]
    plain = as_treated if case.plain is None else Analysis(case.plain, point)
    estimators = {"without": plain, "option": Analysis(case.options, point)}
    return Study(scenario(name, n), trials, estimators)


def _set(name: str, trials: int = 500) -> Study:
    analysis = Analysis(SCENARIOS[name].options, [confidence_set])
    return Study(scenario(name, 400), trials, {"default": analysis})


_EXCLUDING = {
    "default, exclusion": _curve(EXCLUSION),
    "published, exclusion": _curve(PUBLISHED, EXCLUSION),
}
_SCORE = SCENARIOS["prognostic covariate"].options

STUDIES = {
    **{name: study for n in PAPER_SIZES for name, study in _paper(n).items()},
    "valid 400": Study(simulated(400), 1000, _both(late_by_warning, confidence_set)),
    "valid 1600": Study(
        simulated(1600),
        1000,
        _both(curves([1, 2, 3], EFFECTS[1:]), tests, bands, survival, confidence_set),
    ),
    "valid 3200": Study(simulated(3200), 500, _both()),
    "no effects": Study(
        simulated(1600, treatment=0, direct=0), 1000, {"default": Analysis({}, [tests])}
    ),
    "waning": Study(simulated(1600, treatment=WANING), 500, _both(tests)),
    "unequal dropout": Study(
        simulated(1600, **UNEQUAL_DROPOUT), 200, _both() | _EXCLUDING
    ),
    "equal switching": Study(
        scenario("equal switching", 1600), 500, _both(confidence_set)
    ),
    "OPTIONS-sized": Study(
        scenario("OPTIONS-sized", 357), 500, _both(confidence_set, curve=curves([0.5]))
    ),
    "prognostic crossover": Study(
        scenario("prognostic crossover", 1600), 200, _both() | _EXCLUDING
    ),
    "crossover at progression": Study(
        scenario("crossover at progression", 1600), 200, _both() | _EXCLUDING
    ),
    "unequal dropout, set": Study(
        simulated(400, **UNEQUAL_DROPOUT),
        500,
        {"default": Analysis({}, [confidence_set])},
    ),
    **{
        f"{name}, set": _set(name)
        for name in (
            "prognostic crossover",
            "changing dose",
            "cluster randomized",
        )
    },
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
