"""Ying's Tables 1 and 2, beside ours."""

from pages import table

from validation.catalogue import outcomes
from validation.cells import number, percent
from validation.runner import Runner
from validation.structural import bias_and_coverage

QUANTITIES = ("treatment(1)", "treatment(2)", "treatment(3)", "treatment")
# The paper's bias and coverage of each quantity, with 1,600 subjects.
PRINTED = {
    1: ((-0.0186, -0.0233, -0.0167, -0.0058), (0.940, 0.968, 0.965, 0.953)),
    2: ((0.0543, 0.1227, 0.2185, 0.0704), (0.759, 0.719, 0.800, 0.692)),
}
DESIGNS = {
    "amended": "amended",
    "printed": "as printed",
    "stabilized": "as printed, stabilized",
    "observed": "observed switches",
}


def _paper(runner: Runner) -> str:
    rows = []
    for k, theirs in PRINTED.items():
        cells = (f"{number(x)} ({percent(p)})" for x, p in zip(*theirs, strict=True))
        rows.append([f"Table {k}", *cells])
        for design, label in DESIGNS.items():
            if ours := outcomes(runner, design).get(f"table {k}"):
                rows.append([label, *(bias_and_coverage(ours, q) for q in QUANTITIES)])
    return table(["Source", "t=1", "t=2", "t=3", "Constant"], rows)


TABLES = {"paper": _paper}
