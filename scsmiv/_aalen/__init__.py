"""Aalen's additive hazards model."""

from scsmiv._aalen.model import Aalen
from scsmiv._aalen.results import AalenResults

__all__ = ["Aalen", "AalenResults"]
