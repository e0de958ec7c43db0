"""The old place of `scsmiv._curve`."""

from scsmiv._curve import REACH, Curve, steps_at

__all__ = ["REACH", "Curve", "steps_at"]
