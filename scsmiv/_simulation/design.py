"""The named designs, and the one checked object that their settings become."""

from dataclasses import dataclass
from itertools import product
from typing import Any, Self

import numpy as np

from scsmiv import _options
from scsmiv._simulation.effect import Effect
from scsmiv._simulation.populations import PaperPopulation, ValidPopulation
from scsmiv._types import Floats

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
}
_PAPER_DECAY = {"paper": 0.5, "paper-amended": 0.05}


@dataclass(frozen=True)
class Design:
    """Everything that fixes the distribution of a simulated subject."""

    population: ValidPopulation | PaperPopulation
    treatment: Effect
    direct: Effect
    allocation: float
    dropout: Floats
    follow_up: float

    @classmethod
    def read(cls, design: str = "valid", **given: Any) -> Self:
        """Fill in a named design; a setting of None takes the design's own value."""
        if not isinstance(design, str) or design not in _DEFAULTS:
            raise ValueError(
                f"design must be one of {list(_DEFAULTS)}, not {design!r}."
            )
        given = {name: value for name, value in given.items() if value is not None}
        if unknown := [name for name in given if name not in _DEFAULTS[design]]:
            raise ValueError(
                f"The {design!r} design has no setting {unknown[0]!r}. "
                f"Its settings are {', '.join(_DEFAULTS[design])}."
            )
        settings = _DEFAULTS[design] | given
        return cls(
            population=_population(design, settings),
            treatment=Effect.read(settings["treatment"], "treatment"),
            direct=Effect.read(settings["direct"], "direct"),
            allocation=_options.number("allocation", settings["allocation"], 0, 1),
            dropout=_options.pair("dropout", settings["dropout"]),
            follow_up=_options.number("follow_up", settings["follow_up"]),
        )

    def __post_init__(self) -> None:
        if self.follow_up <= 0:
            raise ValueError(f"follow_up must be positive, not {self.follow_up:g}.")
        for arm, treated in product([0, 1], repeat=2):
            if treated == arm or self.population.can_switch(arm):
                self._refuse_negative_hazard(arm, treated)

    @property
    def steps(self) -> Floats:
        """The times, 0 among them, from which both effects are constant."""
        return np.union1d(self.treatment.starts, self.direct.starts)

    def _refuse_negative_hazard(self, arm: int, treated: int) -> None:
        lowest = (
            self.population.lowest_hazard
            + treated * self.treatment.rate(self.steps)
            + arm * self.direct.rate(self.steps)
        )
        if lowest.min() < -1e-12:
            raise ValueError(
                f"The effects give some subjects with Z={arm} and treatment={treated} "
                f"a negative hazard, {lowest.min():g}, from time "
                f"{self.steps[lowest.argmin()]:g}. Weaken the effects or, in the "
                "'valid' design, raise the lower end of hazard."
            )


def _population(
    design: str, settings: dict[str, Any]
) -> ValidPopulation | PaperPopulation:
    if design in _PAPER_DECAY:
        return PaperPopulation(_PAPER_DECAY[design])
    return ValidPopulation(
        hazard=_options.pair("hazard", settings["hazard"]),
        switching=_options.pair("switching", settings["switching"]),
        confounding=_options.number("confounding", settings["confounding"]),
    )
