"""Parametric survival over a lifetime, from any analysis's weighted rows."""

from scsmiv._extrapolation.data import LifetimeData
from scsmiv._extrapolation.extrapolable import Extrapolable

__all__ = ["Extrapolable", "LifetimeData"]
