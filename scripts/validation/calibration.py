"""The coverage, size, power and warnings of the stabilized method."""

from pages import table

from scsmiv import OneWaySwitchingWarning, WeakIdentificationWarning
from validation.catalogue import outcomes
from validation.cells import bias, number, percent
from validation.estimators import ARMS, EFFECTS
from validation.runner import Runner

TIMES = (1, 2, 3)
SETS = {
    "valid 400": "Valid",
    "valid 1600": "Valid",
    "valid 3200": "Valid",
    "equal switching": "Equal switching",
    "OPTIONS-sized": "OPTIONS-sized",
    "unequal dropout, set": "Unequal dropout",
    "changing dose, set": "Changing dose",
    "cluster randomized, set": "Cluster randomized",
    "prognostic crossover, set": "One-way crossover (the model is false)",
}


def _intervals(runner: Runner) -> str:
    valid = outcomes(runner, "valid 1600")["default"]
    rows = [
        [
            effect,
            percent(valid[effect]["coverage"]),
            *(percent(valid[f"{effect}({t})"]["coverage"]) for t in TIMES),
            percent(valid.rate(f"band {effect}")),
        ]
        for effect in EFFECTS
    ]
    return table(["Effect", "Constant", "t = 1", "t = 2", "t = 3", "Band"], rows)


def _tests(runner: Runner) -> str:
    tests = {
        f"`test_{kind}`, {effect}": (f"{kind} test {effect}", kind, effect)
        for kind in ("null", "constant")
        for effect in EFFECTS
    }
    tests |= {f"Wald, {effect}": (effect, "null", effect) for effect in EFFECTS}
    tests["Wald, both effects"] = ("joint test", "null", "both")
    rows = []
    for label, (quantity, kind, effect) in tests.items():
        true_null = {
            "no effects": True,
            "valid 1600": kind == "constant",
            "waning": kind == "constant" and effect == "direct",
        }
        rates = (
            (outcomes(runner, study)["default"][quantity]["rejection"], size)
            for study, size in true_null.items()
        )
        cells = (percent(x) if size else f"*{percent(x)}*" for x, size in rates)
        rows.append([label, *cells])
    return table(["Test", "No effects", "Constant effects", "Waning effect"], rows)


def _sets(runner: Runner) -> str:
    rows = []
    for study, design in SETS.items():
        outcome = outcomes(runner, study)["default"]
        rows.append(
            [
                design,
                outcome.n,
                f"{outcome['treatment']['fitted']:.0f}/{outcome.trials}",
                percent(outcome["treatment"]["coverage"]),
                percent(outcome.rate("set covers")),
                percent(outcome.rate("set unbounded")),
                percent(outcome.warned(WeakIdentificationWarning)),
                percent(outcome.warned(OneWaySwitchingWarning)),
            ]
        )
    header = ["Design", "n", "Fits", "Wald covers", "Set covers", "Set unbounded"]
    return table([*header, "Warned: weak", "Warned: one-way"], rows)


def _survival(runner: Runner) -> str:
    valid = outcomes(runner, "valid 1600")["default"]
    quantities = {
        f"Survival, {arm} arm, t = {t}": f"survival_{arm}({t})"
        for arm in ARMS
        for t in TIMES
    } | {f"RMST to 3, {x}": f"rmst {x}" for x in ("control", "treated", "difference")}
    rows = [
        [label, number(row["truth"]), bias(row), percent(row["coverage"])]
        for label, quantity in quantities.items()
        for row in [valid[quantity]]
    ]
    return table(["Had nobody switched", "Truth", "Bias", "Coverage"], rows)


TABLES = {
    "intervals": _intervals,
    "tests": _tests,
    "sets": _sets,
    "survival": _survival,
}
