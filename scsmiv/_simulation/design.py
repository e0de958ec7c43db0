"""The named designs, and the one checked object that their settings become."""

from typing import Any

from scsmiv import _options
from scsmiv._simulation.additive import AdditiveDesign, Effects
from scsmiv._simulation.crossover import CrossoverDesign
from scsmiv._simulation.outcomes import OutcomesDesign
from scsmiv._simulation.populations import PaperPopulation, ValidPopulation, read_hazard

Design = AdditiveDesign | CrossoverDesign | OutcomesDesign

_COMMON = {"treatment": 0.2, "direct": 0.1, "allocation": 0.5, "dropout": 0.05}
_DEFAULTS: dict[str, dict[str, Any]] = {
    "valid": {
        **_COMMON,
        "follow_up": 3.5,
        "hazard": (0.05, 0.65),
        "switching": (0.45, 0.10),
        "confounding": 0.18,
    },
    # Ending the study at these times censors the paper's 18% of subjects.
    "paper": {**_COMMON, "follow_up": 4.1},
    "paper-amended": {**_COMMON, "direct": 0.05, "follow_up": 4.7},
    "crossover": {
        "log_hazard_ratio": -0.5,
        "time_ratio": 1.42,
        "metastasis_ratio": 0.5,
        "subsequent": None,
        "subsequent_time_ratio": 1.42,
        "switching": ((0.04, 0.1, 0.2, 0.4), 0.0),
        "allocation": 2 / 3,
        "dropout": 0.0,
        "follow_up": (600.0, 1000.0),
    },
    "outcomes": {
        "treatment": -0.015,
        "direct": 0.0,
        "allocation": 0.5,
        "dropout": 0.0,
        "follow_up": (3.5, 5.0),
        "hazard": (0.02, 0.14),
        "switching": (0.14, 0.28),
        "confounding": 1.0,
    },
}
_PAPER_DECAY = {"paper": 0.5, "paper-amended": 0.05}


def read_design(design: str = "valid", **given: Any) -> Design:
    """Fill in a named design; a setting of None takes the design's own value."""
    if not isinstance(design, str) or design not in _DEFAULTS:
        raise ValueError(f"design must be one of {list(_DEFAULTS)}, not {design!r}.")
    given = {name: value for name, value in given.items() if value is not None}
    if unknown := [name for name in given if name not in _DEFAULTS[design]]:
        raise ValueError(
            f"The {design!r} design has no setting {unknown[0]!r}. "
            f"Its settings are {', '.join(_DEFAULTS[design])}."
        )
    if "subsequent_time_ratio" in given and "subsequent" not in given:
        raise ValueError(
            "subsequent_time_ratio is the effect of a therapy that nobody starts. "
            "Give the chances of starting it too, as in subsequent=0.1."
        )
    settings = _DEFAULTS[design] | given
    allocation = _options.number("allocation", settings.pop("allocation"), 0, 1)
    dropout = _options.pair("dropout", settings.pop("dropout"))
    if design == "crossover":
        return CrossoverDesign.read(allocation, dropout, **settings)
    if design == "outcomes":
        return OutcomesDesign.read(allocation, dropout, **settings)
    population = _population(design, settings)
    effects = Effects.read(treatment=settings["treatment"], direct=settings["direct"])
    follow_up = _options.number("follow_up", settings["follow_up"])
    return AdditiveDesign(population, effects, allocation, dropout, follow_up)


def _population(
    design: str, settings: dict[str, Any]
) -> ValidPopulation | PaperPopulation:
    if design in _PAPER_DECAY:
        return PaperPopulation(_PAPER_DECAY[design])
    return ValidPopulation(
        hazard=read_hazard(settings["hazard"]),
        switching=_options.pair("switching", settings["switching"]),
        confounding=_options.number("confounding", settings["confounding"]),
    )
