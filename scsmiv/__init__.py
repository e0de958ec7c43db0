"""Instrumental-variable survival analysis of trials with treatment switching."""

from scsmiv._aalen import Aalen, AalenResults
from scsmiv._comparison import compare_methods
from scsmiv._errors import (
    DataError,
    DataWarning,
    FormulaError,
    IdentificationError,
    OneWaySwitchingWarning,
    WeakIdentificationWarning,
)
from scsmiv._ipcw import IPCW, IPCWResults
from scsmiv._rpsftm import RPSFTM, RPSFTMResults
from scsmiv._scsm import SCSM, SCSMResults
from scsmiv._simulation import run_study, simulate_trial, true_effects
from scsmiv._two_stage import TwoStage, TwoStageResults
from scsmiv._version import __version__

__all__ = [
    "IPCW",
    "RPSFTM",
    "SCSM",
    "Aalen",
    "AalenResults",
    "DataError",
    "DataWarning",
    "FormulaError",
    "IPCWResults",
    "IdentificationError",
    "OneWaySwitchingWarning",
    "RPSFTMResults",
    "SCSMResults",
    "TwoStage",
    "TwoStageResults",
    "WeakIdentificationWarning",
    "__version__",
    "compare_methods",
    "run_study",
    "simulate_trial",
    "true_effects",
]
