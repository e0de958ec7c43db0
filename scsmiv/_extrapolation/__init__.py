"""Parametric survival over a lifetime, from any analysis's weighted rows."""

from scsmiv._extrapolation.extrapolation import Extrapolable, Extrapolation
from scsmiv._extrapolation.fits import LifetimeData

__all__ = ["Extrapolable", "Extrapolation", "LifetimeData"]
