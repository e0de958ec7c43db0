"""The plain analyses: as randomized, and with switchers censored or excluded."""

from scsmiv._unadjusted.model import Unadjusted
from scsmiv._unadjusted.results import UnadjustedResults

__all__ = ["Unadjusted", "UnadjustedResults"]
