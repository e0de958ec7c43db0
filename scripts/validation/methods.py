"""The stabilized method against the published one, on observed data."""

from pages import table

from validation.catalogue import outcomes
from validation.cells import bias, number, percent
from validation.runner import Runner

DESIGNS = {
    "valid 400": "Valid",
    "valid 1600": "Valid",
    "valid 3200": "Valid",
    "unequal dropout": "Unequal dropout",
    "waning": "Waning effect",
    "equal switching": "Equal switching",
    "OPTIONS-sized": "OPTIONS-sized (t = 0.5)",
    "prognostic crossover": "One-way crossover",
    "crossover at progression": "Two-way crossover at progression",
}


def _methods(runner: Runner) -> str:
    """Give a row for each design and method."""
    rows = []
    for study, design in DESIGNS.items():
        time = 0.5 if study == "OPTIONS-sized" else 2
        for i, (method, outcome) in enumerate(outcomes(runner, study).items()):
            curve, constant = outcome[f"treatment({time})"], outcome["treatment"]
            rows.append(
                [
                    "" if i else f"{design}, n = {outcome.n}",
                    method.replace("default", "stabilized"),
                    f"{curve['fitted']:.0f}/{outcome.trials}",
                    bias(curve),
                    number(curve["rmse"]),
                    percent(curve["coverage"]),
                    bias(constant),
                    percent(constant["coverage"]),
                    percent(constant["warned"]),
                ]
            )
    header = ["Design", "Method", "Fits", "B(2): bias", "RMSE", "Coverage"]
    return table([*header, "beta: bias", "Coverage", "Warned"], rows)


TABLES = {"methods": _methods}
