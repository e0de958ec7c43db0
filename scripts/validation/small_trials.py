"""The limits of the curves with exclusion=False, where the trial says little."""

from functools import partial

from pages import table
from scipy.special import ndtri

from validation.catalogue import outcomes
from validation.cells import percent
from validation.estimators import EFFECTS, TIMES
from validation.runner import Runner

DESIGNS = {
    "valid 400": "Valid",
    "benefit 400": "Benefit",
    "more switching 400": "More switching",
    "less switching 400": "Less switching",
    "few events 400": "Few events",
    "waning 400": "Waning effect",
    "unequal dropout, set": "Unequal dropout",
    "changing dose, set": "Changing dose",
    "cluster randomized, set": "Cluster randomized",
    "OPTIONS-sized": "OPTIONS-sized",
    "equal switching": "Equal switching",
    "valid 3200": "Valid",
}
AT_TIMES = [f"t = {t:g}" for t in TIMES]


def _points(effect: str) -> list[str]:
    return [f"{effect}({t:g})" for t in TIMES]


def _coverage(effect: str, runner: Runner) -> str:
    rows = []
    for study, design in DESIGNS.items():
        outcome = outcomes(runner, study)["default"]
        points = [outcome[point] for point in _points(effect)]
        fits = min(point["fitted"] for point in points if point["fitted"])
        cells = (percent(point["coverage"]) for point in points)
        rows.append([design, outcome.n, f"{fits:.0f}/{outcome.trials}", *cells])
    return table(["Design", "n", "Fewest fits", *AT_TIMES], rows)


def _against_wald(runner: Runner) -> str:
    rows = []
    for study in ("valid 400", "valid 3200"):
        outcome = outcomes(runner, study)["default"]
        for effect in EFFECTS[:2]:
            covers, widths = [], []
            for point in _points(effect):
                wald = 2 * ndtri(0.975) * outcome[point]["mean_se"]
                covers.append(percent(outcome.rate(f"Wald {point}")))
                widths.append(f"{outcome.rate(f'width {point}') / wald:.2f}")
            rows.append([outcome.n, effect, "Wald coverage", *covers])
            rows.append(["", "", "Ratio of widths", *widths])
    return table(["n", "Curve", "Measure", *AT_TIMES], rows)


TABLES = {
    "small": partial(_coverage, "treatment"),
    "small-direct": partial(_coverage, "direct"),
    "wald": _against_wald,
}
