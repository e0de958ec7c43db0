"""Instrumental-variable survival analysis of trials with treatment switching."""

import importlib as _importlib
import typing as _typing

from scsmiv._aalen import Aalen, AalenResults
from scsmiv._errors import (
    DataError,
    DataWarning,
    FormulaError,
    IdentificationError,
    OneWaySwitchingWarning,
    WeakIdentificationWarning,
)
from scsmiv._scsm import SCSM, SCSMResults
from scsmiv._version import __version__

if _typing.TYPE_CHECKING:
    from scsmiv._comparison import compare_methods
    from scsmiv._extrapolation.extrapolation import Extrapolation
    from scsmiv._extrapolation.scenarios.scenario import Scenario
    from scsmiv._extrapolation.scenarios.states import (
        PartitionedSurvival,
        partitioned_survival,
    )
    from scsmiv._ipcw import IPCW, IPCWResults
    from scsmiv._rpsftm import RPSFTM, RPSFTMResults
    from scsmiv._simulation import run_study, simulate_trial, true_effects
    from scsmiv._two_stage import TwoStage, TwoStageResults
    from scsmiv._unadjusted import Unadjusted, UnadjustedResults

__all__ = [
    "IPCW",
    "RPSFTM",
    "SCSM",
    "Aalen",
    "AalenResults",
    "DataError",
    "DataWarning",
    "Extrapolation",
    "FormulaError",
    "IPCWResults",
    "IdentificationError",
    "OneWaySwitchingWarning",
    "PartitionedSurvival",
    "RPSFTMResults",
    "SCSMResults",
    "Scenario",
    "TwoStage",
    "TwoStageResults",
    "Unadjusted",
    "UnadjustedResults",
    "WeakIdentificationWarning",
    "__version__",
    "compare_methods",
    "partitioned_survival",
    "run_study",
    "simulate_trial",
    "true_effects",
]

# These are imported on first use, so that a user of SCSM alone does not wait for them.
_ON_FIRST_USE = {
    "compare_methods": "_comparison",
    "Extrapolation": "_extrapolation.extrapolation",
    "Scenario": "_extrapolation.scenarios.scenario",
    "PartitionedSurvival": "_extrapolation.scenarios.states",
    "partitioned_survival": "_extrapolation.scenarios.states",
    **dict.fromkeys(["IPCW", "IPCWResults"], "_ipcw"),
    **dict.fromkeys(["RPSFTM", "RPSFTMResults"], "_rpsftm"),
    **dict.fromkeys(["run_study", "simulate_trial", "true_effects"], "_simulation"),
    **dict.fromkeys(["TwoStage", "TwoStageResults"], "_two_stage"),
    **dict.fromkeys(["Unadjusted", "UnadjustedResults"], "_unadjusted"),
}

if not _typing.TYPE_CHECKING:  # or a type checker would accept any name

    def __getattr__(name: str) -> object:
        if name not in _ON_FIRST_USE:
            raise AttributeError(f"module 'scsmiv' has no attribute {name!r}")
        return getattr(_importlib.import_module(f"scsmiv.{_ON_FIRST_USE[name]}"), name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
