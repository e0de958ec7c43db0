"""What covariates, doses, weights, clusters and censoring weights put right."""

from pages import table

from validation.catalogue import outcomes
from validation.cells import bias, number, percent
from validation.runner import Runner

# By study: the option, and the effects that leaving it out should spoil.
OPTIONS = {
    "confounded assignment": ("`+ age + C(site)`", ("treatment", "direct")),
    "changing dose": ("Dose in `tv()`", ("treatment", "direct")),
    "continuous exposure": ("Numeric `iv()`", ("treatment",)),
    "biased sampling": ("`weights=`", ("treatment", "direct")),
    "cluster randomized": ("`cluster=`", ("treatment", "total")),
    "informative censoring": ("`censoring=`", ("treatment", "total")),
}


def _options(runner: Runner) -> str:
    rows = []
    for study, (option, effects) in OPTIONS.items():
        plain, right = (
            outcomes(runner, study)["without"],
            outcomes(runner, study)["option"],
        )
        for i, quantity in enumerate([*effects, f"{effects[-1]}(2)"]):
            rows.append(
                [
                    "" if i else f"{option}, n = {right.n}",
                    quantity,
                    bias(plain[quantity]),
                    percent(plain[quantity]["coverage"]),
                    bias(right[quantity]),
                    percent(right[quantity]["coverage"]),
                    f"{right[quantity]['fitted']:.0f}/{right.trials}",
                ]
            )
    header = ["Option", "Quantity", "Without: bias", "Coverage", "With: bias"]
    return table([*header, "Coverage", "Fits"], rows)


def _precision(runner: Runner) -> str:
    study, rows = outcomes(runner, "prognostic covariate"), []
    for label, suffix, effect in [
        ("treatment", "", "treatment"),
        ("direct", "", "direct"),
        ("total", "", "total"),
        ("treatment, `exclusion=True`", ", exclusion", "treatment"),
    ]:
        plain, adjusted = (
            study[name + suffix][effect]["empirical_se"] for name in ("plain", "option")
        )
        change = f"{(adjusted / plain) ** 2 - 1:+.0%}"
        rows.append([label, number(plain), number(adjusted), change])
    return table(["Constant effect", "SE without", "SE with", "Variance"], rows)


TABLES = {"options": _options, "precision": _precision}
