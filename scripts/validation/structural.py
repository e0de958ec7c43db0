"""The structural model's own effects: their intervals, tests, methods and options."""

from pages import table

from scsmiv import OneWaySwitchingWarning, WeakIdentificationWarning
from validation.catalogue import outcomes
from validation.cells import number, percent
from validation.estimators import EFFECTS, TIMES
from validation.runner import Runner
from validation.study import Outcome

CURVES = {
    "valid 400": "Valid",
    "benefit 400": "Benefit",
    "more switching 400": "More switching",
    "less switching 400": "Less switching",
    "few events 400": "Few events",
    "waning 400": "Waning effect",
}
SETS = {
    "valid 400": "Valid",
    "valid 1600": "Valid",
    "equal switching": "Equal switching",
    "OPTIONS-sized": "OPTIONS-sized",
    "prognostic crossover, set": "One-way crossover",
}
METHODS = {
    "valid 1600": "Valid",
    "unequal dropout": "Unequal dropout",
    "prognostic crossover": "One-way crossover",
    "crossover at progression": "Two-way, at progression",
}
# By study: the option, and the effect that leaving it out should spoil.
OPTIONS = {
    "confounded assignment": ("Covariates", "treatment"),
    "changing dose": ("A dose", "treatment"),
    "continuous exposure": ("Numeric `iv()`", "treatment"),
    "biased sampling": ("`weights=`", "direct"),
    "cluster randomized": ("`cluster=`", "total"),
    "informative censoring": ("`censoring=`", "total"),
}


def _default(runner: Runner, study: str) -> Outcome:
    return outcomes(runner, study)["default"]


def _intervals(runner: Runner) -> str:
    valid, rows = _default(runner, "valid 1600"), []
    for effect in EFFECTS:
        quantities = [effect, *(f"{effect}({t})" for t in (1, 2, 3))]
        rates = [valid[quantity]["coverage"] for quantity in quantities]
        rows.append([effect, *map(percent, [*rates, valid.rate(f"band {effect}")])])
    return table(["Effect", "Constant", "t=1", "t=2", "t=3", "Band"], rows)


def _curves(runner: Runner) -> str:
    """Give the least and greatest coverage over both curves and all the times."""
    points = [f"{effect}({t:g})" for effect in EFFECTS[:2] for t in TIMES]
    rates = {
        design: [_default(runner, study)[point]["coverage"] for point in points]
        for study, design in CURVES.items()
    }
    valid = _default(runner, "valid 400")
    rates["Valid, Wald limits"] = [valid.rate(f"Wald {point}") for point in points]
    rows = [[name, percent(min(x)), percent(max(x))] for name, x in rates.items()]
    return table(["Design", "Lowest", "Highest"], rows)


def _sets(runner: Runner) -> str:
    rows = []
    for study, design in SETS.items():
        outcome = _default(runner, study)
        rates = [
            outcome["treatment"]["coverage"],
            outcome.rate("set covers"),
            outcome.warned(WeakIdentificationWarning),
            outcome.warned(OneWaySwitchingWarning),
        ]
        rows.append([design, outcome.n, *map(percent, rates)])
    header = ["Design", "n", "Wald", "Set", "Warned: weak", "Warned: one-way"]
    return table(header, rows)


def _tests(runner: Runner) -> str:
    rows = []
    for kind in ("null", "constant"):
        for effect in EFFECTS:
            true_null = {
                "no effects": True,
                "valid 1600": kind == "constant",
                "waning": kind == "constant" and effect == "direct",
            }
            rows.append([f"`test_{kind}`, {effect}"])
            for study, size in true_null.items():
                row = _default(runner, study)[f"{kind} test {effect}"]
                rate = percent(row["rejection"])
                rows[-1].append(rate if size else f"*{rate}*")
    return table(["Test", "No effects", "Constant", "Waning"], rows)


def bias_and_coverage(outcome: Outcome | None, quantity: str) -> str:
    """Write a bias, with the coverage in brackets."""
    if outcome is None:
        return "-"
    row = outcome[quantity]
    return f"{number(row['bias'])} ({percent(row['coverage'])})"


def _methods(runner: Runner) -> str:
    fits = ["default", "published", "default, exclusion", "published, exclusion"]
    rows = [
        [design, *(bias_and_coverage(found.get(fit), "treatment(2)") for fit in fits)]
        for study, design in METHODS.items()
        for found in [outcomes(runner, study)]
    ]
    header = [fit.replace("default", "stabilized").capitalize() for fit in fits]
    return table(["Design", *header], rows)


def _options(runner: Runner) -> str:
    rows = []
    for study, (option, effect) in OPTIONS.items():
        found = outcomes(runner, study)
        cells = (bias_and_coverage(found[fit], effect) for fit in ("without", "option"))
        rows.append([option, found["option"].n, effect, *cells])
    return table(["Option", "n", "Effect", "Without", "With"], rows)


def _precision(runner: Runner) -> str:
    study, changes = outcomes(runner, "prognostic covariate"), []
    for fit, effect in [("", "treatment"), ("", "total"), (", exclusion", "treatment")]:
        plain, adjusted = (
            study[name + fit][effect]["empirical_se"] for name in ("plain", "option")
        )
        changes.append(f"{1 - (adjusted / plain) ** 2:.0%}")
    return (
        "A strongly prognostic covariate takes {} off the variance of the treatment "
        "effect, {} off that of the total\neffect, and {} with `exclusion=True` (200 "
        "trials of 1,600)."
    ).format(*changes)


TABLES = {
    "intervals": _intervals,
    "small": _curves,
    "sets": _sets,
    "tests": _tests,
    "methods": _methods,
    "options": _options,
    "precision": _precision,
}
