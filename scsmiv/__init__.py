"""Instrumental-variable survival analysis of trials with treatment switching."""

from scsmiv._aalen import Aalen, AalenResults
from scsmiv._errors import (
    DataError,
    DataWarning,
    FormulaError,
    IdentificationError,
    OneWaySwitchingWarning,
    WeakIdentificationWarning,
)
from scsmiv._rpsftm import RPSFTM, RPSFTMResults
from scsmiv._scsm import SCSM, SCSMResults
from scsmiv._simulation import run_study, simulate_trial, true_effects
from scsmiv._version import __version__

__all__ = [
    "RPSFTM",
    "SCSM",
    "Aalen",
    "AalenResults",
    "DataError",
    "DataWarning",
    "FormulaError",
    "IdentificationError",
    "OneWaySwitchingWarning",
    "RPSFTMResults",
    "SCSMResults",
    "WeakIdentificationWarning",
    "__version__",
    "run_study",
    "simulate_trial",
    "true_effects",
]
