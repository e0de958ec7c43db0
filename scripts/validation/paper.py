"""Ying's Tables 1 and 2, beside ours."""

from functools import partial

from pages import table

from validation.catalogue import outcomes
from validation.cells import number, percent
from validation.runner import Runner

QUANTITIES = ("treatment(1)", "treatment(2)", "treatment(3)", "treatment")
MEASURES = {
    "bias": "bias",
    "empirical_se": "empirical SE",
    "mean_se": "mean SE",
    "coverage": "coverage, %",
}

# The paper's figures: a row for each measure, a column for each quantity.
PRINTED = {
    ("table 1", 1600): (
        (-0.0186, -0.0233, -0.0167, -0.0058),
        (0.0918, 0.1141, 0.1734, 0.0591),
        (0.1125, 0.1526, 0.2223, 0.0738),
        (0.940, 0.968, 0.965, 0.953),
    ),
    ("table 1", 3200): (
        (-0.0133, -0.0140, -0.0145, -0.0064),
        (0.0623, 0.0852, 0.1331, 0.0441),
        (0.0781, 0.1051, 0.1556, 0.0515),
        (0.953, 0.958, 0.955, 0.959),
    ),
    ("table 2", 1600): (
        (0.0543, 0.1227, 0.2185, 0.0704),
        (0.0385, 0.0755, 0.1439, 0.0387),
        (0.0435, 0.0861, 0.1687, 0.0451),
        (0.759, 0.719, 0.800, 0.692),
    ),
    ("table 2", 3200): (
        (0.0546, 0.1265, 0.2241, 0.0723),
        (0.0261, 0.0519, 0.0970, 0.0271),
        (0.0308, 0.0608, 0.1187, 0.0317),
        (0.587, 0.435, 0.543, 0.361),
    ),
}
DESIGNS = {
    "amended": "ours, amended",
    "printed": "ours, as printed",
    "observed": "ours, amended, observed switches only",
}


def _rows(runner: Runner, name: str, n: int) -> list[list[object]]:
    ours = {
        label: outcomes(runner, f"{design} {n}")[name]
        for design, label in DESIGNS.items()
        if name in outcomes(runner, f"{design} {n}")
    }
    rows: list[list[object]] = []
    for (measure, words), theirs in zip(
        MEASURES.items(), PRINTED[name, n], strict=True
    ):
        write = percent if measure == "coverage" else number
        rows.append([n, words, "paper", *map(write, theirs)])
        for label, outcome in ours.items():
            cells = (write(outcome[quantity][measure]) for quantity in QUANTITIES)
            rows.append(["", "", label, *cells])
    for i, (label, outcome) in enumerate(ours.items()):
        fitted = (f"{outcome[quantity]['fitted']:.0f}" for quantity in QUANTITIES)
        rows.append(["", "" if i else "fits", f"{label}, of {outcome.trials}", *fitted])
    return rows


def _table(name: str, runner: Runner) -> str:
    header = ["n", "Measure", "Source", "t = 1", "t = 2", "t = 3", "beta"]
    return table(header, _rows(runner, name, 1600) + _rows(runner, name, 3200))


TABLES = {f"paper-{k}": partial(_table, f"table {k}") for k in (1, 2)}
