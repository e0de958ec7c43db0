"""The structural cumulative survival model."""

from scsmiv._scsm.model import SCSM
from scsmiv._scsm.results import SCSMResults

__all__ = ["SCSM", "SCSMResults"]
