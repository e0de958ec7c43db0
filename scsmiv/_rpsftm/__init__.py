"""The rank preserving structural failure time model."""

from scsmiv._rpsftm.model import RPSFTM
from scsmiv._rpsftm.results import RPSFTMResults

__all__ = ["RPSFTM", "RPSFTMResults"]
