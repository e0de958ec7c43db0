"""Inverse probability of censoring weighting, with censoring at the switch."""

from scsmiv._ipcw.model import IPCW
from scsmiv._ipcw.results import IPCWResults

__all__ = ["IPCW", "IPCWResults"]
